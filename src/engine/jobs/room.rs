//! Reads who is in one room, and has the bans act on them.

use futures_util::future::try_join_all;

use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::plan::{Change, PERMIT_WAIT, Scope, Urgency};
use crate::provider::{
    Activity, Call, Failure, FailureKind, PresenceEvent, Reply, RoomCall, UserPage,
};
use crate::rule::parse_name;
use crate::store::{self, Extent, RoomListing, Storage};

/// 20,000 users at ZEGO. A room that has more is read in part.
const MAX_PAGES: usize = 100;
const USERS_PER_READ: usize = 500;

impl<S: Storage> Engine<S> {
    /// Each page is acted on as it comes, since a large room takes a second for each.
    pub async fn read_room(
        &self,
        client: &Client<S>,
        room: &str,
        urgency: Urgency,
    ) -> store::Result<Result<(), Failure>> {
        let asked_at = self.replica.clock.now();
        let (mut marker, mut everyone) = (None, Vec::new());
        for pages_before in 0..MAX_PAGES {
            let call = RoomCall::ListUsers { room: room.to_owned(), marker: marker.take() };
            let mut page = match self.query(client, call, urgency).await? {
                Ok(Reply::Users(page)) => page,
                Ok(_) => return Ok(Err(Failure::unreadable(client.config.adapter.title()))),
                Err(failure) if failure.kind == FailureKind::Gone => UserPage::default(),
                Err(failure) => return Ok(Err(failure)),
            };
            page.users.retain(|user| parse_name(user).is_ok());
            everyone.extend_from_slice(&page.users);
            let (extent, users) = match page.next {
                None if !page.is_partial => {
                    let extent = if pages_before == 0 { Extent::Whole } else { Extent::AllPages };
                    (extent, std::mem::take(&mut everyone))
                }
                _ => (Extent::Part, page.users.clone()),
            };
            let listing = RoomListing {
                provider_id: client.id,
                room: room.to_owned(),
                users,
                extent,
                has_numbers_only: page.has_numbers_only,
                asked_at,
            };
            self.replica.store.record_room(&listing).await?;
            if client.config.narrows_permissions() {
                self.inspect_if_needed(client, room, page.participants).await?;
            } else {
                for users in page.users.chunks(USERS_PER_READ) {
                    self.enforce_on(client.id, room, users).await?;
                }
            }
            marker = page.next;
            if marker.is_none() {
                break;
            }
        }
        Ok(Ok(()))
    }

    /// Makes a call that only reads, inside the room's limit and the account's.
    pub(super) async fn query(
        &self,
        client: &Client<S>,
        call: RoomCall,
        urgency: Urgency,
    ) -> store::Result<Result<Reply, Failure>> {
        let (call, deadline) = (Call::Room(call), || self.replica.clock.now() + PERMIT_WAIT);
        let has_room_permit = match client.room_limit(&call) {
            Some(limit) => client.take_permit_of(&limit, Urgency::Urgent, deadline()).await?,
            None => true,
        };
        let is_admitted = || {
            if client.shows_health(&call) {
                client.admit()
            } else {
                client.paused_until().is_none()
            }
        };
        if !has_room_permit
            || !is_admitted()
            || !client.take_permit(&call, urgency, deadline()).await?
        {
            let paused = client.health().map(|health| health.failure);
            return Ok(Err(paused.unwrap_or_else(Failure::no_permit)));
        }
        Ok(client.send(&call, true).await)
    }

    async fn enforce_on(
        &self,
        provider_id: i32,
        room: &str,
        users: &[String],
    ) -> store::Result<()> {
        let (mut scope, mut events) = (Scope::default(), Vec::new());
        for user in users {
            let (room, user, activity) = (room.to_owned(), user.clone(), Activity::Listed);
            let event = PresenceEvent { room, user, stream: None, activity, order: 0 };
            scope.add_presence(provider_id, &event);
            events.push(event);
        }
        let snapshot = self.replica.store.read(self.app_id, &scope).await?;
        events.retain(|event| !snapshot.denied(provider_id, event.subjects()).is_empty());
        let submitted =
            events.into_iter().map(|event| self.submit(Change::Seen { provider_id, event }));
        try_join_all(submitted.collect::<Vec<_>>()).await.map(drop)
    }
}
