//! Learning who is in the rooms, from callbacks and from the providers' lists.
//!
//! Presence is stored before the bans are read, and without the app's lock. So a ban that is made at
//! the same moment is either found here, or finds the person in its recheck. Only those about whom
//! something has to be done are handed to a step.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::future::try_join_all;

use super::app::Engine;
use super::client::Client;
use crate::plan::room::{Room, SeenParticipant, ids_of, is_due};
use crate::plan::{Change, IdInRoom, PERMIT_WAIT, Scope, Sighting, Urgency};
use crate::provider::{
    Activity, Call, Failure, FailureKind, Muting, Participant, PresenceEvent, Reply, RoomCall,
    UserPage,
};
use crate::rule::parse_name;
use crate::store::{self, Extent, ListedUser, RoomListing, Seen, Storage};
use crate::time::Timestamp;

/// 20,000 users at ZEGO. A room that has more is read in part.
const MAX_PAGES: usize = 100;
const PEOPLE_PER_READ: usize = 500;

/// One page of a room's list.
pub(super) struct ListedPage {
    pub listing: RoomListing,
    pub participants: Vec<Participant>,
    /// The marker of the next page.
    pub next: Option<String>,
}

/// What has to be done after a look at some people.
pub(super) struct Due<'a> {
    /// Each with their room.
    pub people: Vec<(&'a str, SeenParticipant)>,
    /// The rooms in which only a list of streams can tell whether a rule for publishers covers someone.
    rooms_for_streams: BTreeSet<&'a str>,
}

impl ListedPage {
    /// Reads the answer to a call for a first page. A room that is not there is empty.
    pub fn read(
        room: &str,
        asked_at: Timestamp,
        answer: Result<Reply, Failure>,
        title: &str,
    ) -> Result<Self, Failure> {
        let UserPage {
            users,
            audience,
            broadcasters,
            mut participants,
            next,
            is_partial,
            has_numbers_only,
        } = match answer {
            Ok(Reply::Users(page)) => page,
            Ok(_) => return Err(Failure::unreadable(title)),
            Err(failure) if failure.kind == FailureKind::Gone => UserPage::default(),
            Err(failure) => return Err(failure),
        };
        let shows_tracks = !participants.is_empty();
        let is_publishing = |it: &Participant| match broadcasters.contains(&it.id) {
            _ if shows_tracks => Some(!it.tracks.is_empty()),
            true => Some(true),
            false => audience.contains(&it.id).then_some(false),
        };
        if !shows_tracks {
            participants.extend(users.into_iter().map(|id| {
                let may_publish = !audience.contains(&id);
                Participant::new(id, may_publish)
            }));
        }
        let nameable = participants.iter().filter(|it| parse_name(&it.id).is_ok());
        let users = nameable.flat_map(|it| {
            let owners = it.owners.iter().map(|id| ListedUser {
                id: id.clone(),
                connection: Some(it.id.clone()),
                is_publishing: None,
            });
            owners.chain([ListedUser {
                id: it.id.clone(),
                connection: None,
                is_publishing: is_publishing(it),
            }])
        });
        let extent = if next.is_none() && !is_partial { Extent::Whole } else { Extent::Part };
        let listing = RoomListing {
            room: room.to_owned(),
            users: users.collect(),
            extent,
            has_numbers_only,
            asked_at,
        };
        Ok(Self { listing, participants, next })
    }
}

impl<S: Storage> Engine<S> {
    /// Takes in what a callback tells.
    pub async fn observe(&self, provider_id: i32, event: PresenceEvent) -> store::Result<()> {
        // No rule can name these, and no table should hold them.
        let is_name = |name: &String| parse_name(name).is_ok();
        if ![&event.room, &event.user].into_iter().chain(&event.stream).all(is_name) {
            return Ok(());
        }
        let store = &self.replica.store;
        if event.activity != Activity::Published {
            store.record_presence(provider_id, &event).await?;
        }
        // A start counts even if its stop is known already: that stop may be forged.
        if event.activity == Activity::Stopped {
            return Ok(());
        }
        let seen = [Seen {
            id: IdInRoom::new(provider_id, &event.room, &event.user),
            stream: event.stream.clone(),
            is_alias: event.is_alias,
        }];
        let Some(provider) = self.providers.get(&provider_id) else { return Ok(()) };
        let concern = store.concerned(self.app_id, provider, &seen).await?.into_values().next();
        if let Some(rule_numbers) = concern.and_then(|it| it.rules(event.may_publish)) {
            self.submit(Change::Seen(Sighting { provider_id, event, rule_numbers })).await?;
        }
        Ok(())
    }

    /// Reads who is in a room, and has the bans act on them. Each page is acted on as it comes, since a
    /// large room takes a second for each.
    pub async fn read_room(
        &self,
        client: &Client<S>,
        room: &str,
        urgency: Urgency,
    ) -> store::Result<Result<(), Failure>> {
        let (asked_at, title) = (self.replica.clock.now(), client.config.adapter.title());
        let (mut marker, mut earlier) = (None, Vec::new());
        for pages_before in 0..MAX_PAGES {
            let call = RoomCall::ListUsers { room: room.to_owned(), marker: marker.take() };
            let mut page = match ListedPage::read(
                room,
                asked_at,
                self.query(client, call, urgency).await?,
                title,
            ) {
                Ok(page) => page,
                Err(failure) => return Ok(Err(failure)),
            };
            if page.listing.extent == Extent::Part {
                earlier.extend_from_slice(&page.listing.users);
            } else if pages_before > 0 {
                page.listing.extent = Extent::AllPages;
                page.listing.users.append(&mut earlier);
            }
            marker = page.next.take();
            self.take_in(client, vec![page]).await?;
            if marker.is_none() {
                break;
            }
        }
        Ok(Ok(()))
    }

    /// Makes a call that only reads.
    pub(super) async fn query(
        &self,
        client: &Client<S>,
        call: RoomCall,
        urgency: Urgency,
    ) -> store::Result<Result<Reply, Failure>> {
        let (call, deadline) = (Call::Room(call), self.replica.clock.now() + PERMIT_WAIT * 2);
        Ok(match client.permit(&call, urgency, deadline).await? {
            Ok(permit) => permit.send(&call, true).await,
            Err(_) => Err(client.health().map_or_else(Failure::no_permit, |health| health.failure)),
        })
    }

    /// Stores what the lists of some rooms show, and hands a step those who are due for something.
    pub(super) async fn take_in(
        &self,
        client: &Client<S>,
        mut pages: Vec<ListedPage>,
    ) -> store::Result<()> {
        self.record(client, &mut pages).await?;
        let people = pages
            .iter()
            .flat_map(|page| page.participants.iter().map(|it| (&*page.listing.room, it)));
        self.act_on(client, &people.collect::<Vec<_>>()).await
    }

    /// Hands a step those of these people, each in a room, who are due for something.
    pub(super) async fn act_on(
        &self,
        client: &Client<S>,
        people: &[(&str, &Participant)],
    ) -> store::Result<()> {
        for some in people.chunks(PEOPLE_PER_READ) {
            let Due { people, rooms_for_streams } = self.find_due(client, some).await?;
            let sightings =
                people.into_iter().flat_map(|(room, seen)| sightings(client.id, room, &seen));
            let looks = rooms_for_streams
                .into_iter()
                .map(|room| Change::StreamsWanted((client.id, room.into())));
            let changes: Vec<_> = sightings.map(Change::Seen).chain(looks).collect();
            try_join_all(changes.into_iter().map(|change| self.submit(change))).await?;
        }
        Ok(())
    }

    /// Stores who is there. One who only looks like a second connection, and has an ID that the app
    /// has named, is then told apart.
    pub(super) async fn record(
        &self,
        client: &Client<S>,
        pages: &mut [ListedPage],
    ) -> store::Result<()> {
        let (store, mut in_doubt) = (&self.replica.store, Vec::new());
        store
            .record_rooms(client.id, &pages.iter().map(|it| it.listing.clone()).collect::<Vec<_>>())
            .await?;
        for ListedPage { listing, participants, .. } in pages {
            let doubtful = participants
                .iter_mut()
                .filter(|it| !it.owners.is_empty() && parse_name(&it.id).is_ok());
            in_doubt
                .extend(doubtful.map(|it| (IdInRoom::new(client.id, &listing.room, &it.id), it)));
        }
        let (ids, participants): (Vec<_>, Vec<_>) = in_doubt.into_iter().unzip();
        let users =
            if ids.is_empty() { Vec::new() } else { store.users_behind(self.app_id, &ids).await? };
        for (participant, _) in
            participants.into_iter().zip(users).filter(|(_, user)| user.is_some())
        {
            participant.owners.clear();
        }
        Ok(())
    }

    /// Those of these people, each in a room, about whom a step has anything to do.
    pub(super) async fn find_due<'a>(
        &self,
        client: &Client<S>,
        people: &[(&'a str, &Participant)],
    ) -> store::Result<Due<'a>> {
        let (provider_id, provider) = (client.id, &client.config);
        let (mut whose, mut seen) = (Vec::new(), Vec::new());
        for (position, (room, participant)) in people.iter().enumerate() {
            for id in ids_of(provider_id, room, participant) {
                whose.push(position);
                seen.push(Seen { is_alias: participant.has_alias(&id.id), id, stream: None });
            }
        }
        let (mut concerned, mut scope) = (BTreeMap::<usize, Vec<_>>::new(), Scope::of_bans());
        let (mut rooms_for_streams, shows_publishers) =
            (BTreeSet::new(), provider.muting() != Muting::Stream);
        for (index, concern) in self.replica.store.concerned(self.app_id, provider, &seen).await? {
            let (room, participant) = people[whose[index]];
            if !shows_publishers && !provider.drain && !concern.if_publishing.is_empty() {
                rooms_for_streams.insert(room);
            }
            let Some(numbers) = concern.rules(shows_publishers && participant.may_publish()) else {
                continue;
            };
            scope.add_participant(provider_id, room, participant);
            concerned
                .entry(whose[index])
                .or_default()
                .extend(numbers.into_iter().map(|it| (seen[index].id.clone(), it)));
        }
        if concerned.is_empty() {
            return Ok(Due { people: Vec::new(), rooms_for_streams });
        }
        let snapshot = &self.read(&scope).await?;
        let due = concerned.into_iter().filter_map(|(position, unreached)| {
            let (name, participant) = people[position];
            let room = Room { provider_id, provider, name, snapshot, join_ttl: self.joins.ttl };
            let is_due = !unreached.is_empty() && !provider.drain || is_due(room, participant);
            is_due.then(|| (name, SeenParticipant { participant: participant.clone(), unreached }))
        });
        Ok(Due { people: due.collect(), rooms_for_streams })
    }
}

/// One for each of the participant's IDs.
fn sightings(provider_id: i32, room: &str, seen: &SeenParticipant) -> Vec<Sighting> {
    let sighting = |id: IdInRoom| {
        let rule_numbers = seen.unreached.iter().filter(|it| it.0 == id).map(|it| it.1).collect();
        let event = PresenceEvent {
            is_publishing: None,
            may_publish: seen.participant.may_publish(),
            is_alias: seen.participant.has_alias(&id.id),
            room: id.room,
            user: id.id,
            stream: None,
            activity: Activity::Listed,
            order: 0,
        };
        Sighting { provider_id, event, rule_numbers }
    };
    ids_of(provider_id, room, &seen.participant).into_iter().map(sighting).collect()
}
