//! Reads who is in one room, and has the bans act on them.

use futures_util::future::try_join_all;

use crate::plan::{Change, PERMIT_WAIT, Scope, Urgency};
use crate::provider::{
    Activity, Call, Failure, FailureKind, PresenceEvent, Reply, RoomCall, UserPage,
};
use crate::rule::parse_name;
use crate::store::{self, RoomListing, Storage};
use crate::sync::client::Client;
use crate::sync::engine::Engine;

/// 20,000 users at ZEGO. A room that has more is read in part.
const MAX_PAGES: usize = 100;
const USERS_PER_READ: usize = 500;

impl<S: Storage> Engine<S> {
    /// What was read before a failure is kept, but proves nobody's absence.
    pub async fn read_room(
        &self,
        client: &Client<S>,
        room: &str,
        urgency: Urgency,
    ) -> store::Result<Result<(), Failure>> {
        let mut listing = RoomListing {
            provider_id: client.id,
            room: room.to_owned(),
            users: Vec::new(),
            is_complete: false,
            asked_at: self.replica.clock.now(),
        };
        let (mut marker, mut result, mut participants) = (None, Ok(()), Vec::new());
        for pages_before in 0..MAX_PAGES {
            let call = RoomCall::ListUsers { room: room.to_owned(), marker: marker.take() };
            let page = match self.query(client, call, urgency).await? {
                Ok(Reply::Users(page)) => page,
                Err(failure) if failure.kind == FailureKind::Gone => UserPage::default(),
                other => {
                    result = Err(other
                        .err()
                        .unwrap_or_else(|| Failure::unreadable(client.config.adapter.title())));
                    break;
                }
            };
            listing.users.extend(page.users.into_iter().filter(|user| parse_name(user).is_ok()));
            participants.extend(page.participants);
            marker = page.next;
            if marker.is_none() {
                // Someone who leaves between two pages can push another out of both.
                listing.is_complete = !page.is_partial && pages_before == 0;
                break;
            }
        }
        if result.is_ok() || !listing.users.is_empty() {
            self.replica.store.record_room(&listing).await?;
        }
        if client.config.narrows_permissions() {
            self.inspect_if_needed(client, room, participants).await?;
        } else {
            for users in listing.users.chunks(USERS_PER_READ) {
                self.enforce_on(client.id, room, users).await?;
            }
        }
        Ok(result)
    }

    /// Makes a call that only reads, inside the room's limit and the account's.
    pub(super) async fn query(
        &self,
        client: &Client<S>,
        call: RoomCall,
        urgency: Urgency,
    ) -> store::Result<Result<Reply, Failure>> {
        let room_limit = client.config.adapter.rooms().and_then(|rooms| rooms.room_limit(&call));
        let (call, deadline) = (Call::Room(call), || self.replica.clock.now() + PERMIT_WAIT);
        let has_room_permit = match &room_limit {
            Some(limit) => client.take_permit_of(limit, Urgency::Urgent, deadline()).await?,
            None => true,
        };
        if !has_room_permit
            || !client.admit()
            || !client.take_permit(&call, urgency, deadline()).await?
        {
            let paused = client.health().map(|health| health.failure);
            return Ok(Err(paused.unwrap_or_else(Failure::no_permit)));
        }
        let result = client.send(&call, true).await;
        // The provider counts from the call's arrival, which may have been well after the permit.
        if let Some(limit) = &room_limit {
            self.replica.store.pause_limit(&limit.key, limit.interval).await?;
        }
        Ok(result)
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
