//! Who is in the rooms, as `store/presence/events.rs` and `rooms.rs` keep it.

use std::collections::BTreeSet;

use chrono::TimeDelta;

use super::rows::{PresenceRow, ProviderRows, Tables, is_tried};
use crate::plan::IdInRoom;
use crate::plan::room::{KnownStreams, Restriction};
use crate::provider::{Activity, PresenceEvent, Stream, Subject};
use crate::rule::Target;
use crate::store::{Extent, RoomListing, SweepQuery};
use crate::time::Timestamp;

/// Whether a target in the provider's terms covers this user in this room.
pub(super) fn covers(target: &Target, room: &str, user: &str) -> bool {
    target.network().is_none()
        && target.room().is_none_or(|it| it == room)
        && target.user().is_none_or(|it| it == user)
}

impl Tables {
    pub fn rooms_to_sweep(&self, query: &SweepQuery, now: Timestamp) -> Option<Vec<String>> {
        let provider = &self.providers[&query.provider_id];
        let present = provider.presence.iter().filter(|(_, row)| row.is_present);
        let mut rooms: BTreeSet<&str> = present.map(|((room, ..), _)| room.as_str()).collect();
        if !query.lists_rooms {
            let live = provider.joins.iter().filter(|it| it.token_expires_at > now);
            rooms.extend(live.map(|it| it.join.room.as_str()));
            rooms.extend(self.apps[&query.app_id].open_rules().filter_map(|it| it.target.room()));
        }
        let is_needed = provider.enforcements.values().any(|it| it.needs_sweep)
            || provider.restrictions.values().any(|(_, it)| it.expires_at > now);
        is_needed.then(|| rooms.into_iter().map(Into::into).collect())
    }
}

impl ProviderRows {
    pub fn record_presence(&mut self, event: &PresenceEvent, now: Timestamp) {
        let PresenceEvent { room, user, stream, activity, order, .. } = event.clone();
        let (key, is_present) =
            ((room, user, stream.unwrap_or_default()), activity != Activity::Stopped);
        let wins = self.presence.get(&key).is_none_or(|old| {
            (order, !is_present) > (old.order, !old.is_present)
                || is_present && old.updated_at < now - TimeDelta::minutes(2)
        });
        if wins {
            self.presence.insert(key, PresenceRow { order, is_present, updated_at: now });
        }
    }

    /// The visits and streams that go on of those whom the target covers, by room, user and stream.
    pub(super) fn present_under(
        &self,
        target: &Target,
    ) -> impl Iterator<Item = (&(String, String, String), &PresenceRow)> {
        let all = self.presence.iter();
        all.filter(|((room, user, _), row)| row.is_present && covers(target, room, user))
    }

    /// The visit and the streams of an ID, also those that have ended.
    pub(super) fn presence_of(&self, id: &IdInRoom) -> impl Iterator<Item = &PresenceRow> {
        let from = self.presence.range((id.room.clone(), id.id.clone(), String::new())..);
        from.take_while(|(key, _)| key.0 == id.room && key.1 == id.id).map(|(_, row)| row)
    }

    pub fn present_ids(&self, room: &str) -> Vec<String> {
        let room = Target::Room(room.into());
        let ids: BTreeSet<_> = self.present_under(&room).map(|((_, id, _), _)| id).collect();
        ids.into_iter().cloned().collect()
    }

    pub(super) fn restriction(&self, id: &IdInRoom, now: Timestamp) -> Option<Restriction> {
        let (_, stored) = self.restrictions.get(&(id.room.clone(), id.id.clone()))?;
        Some(*stored).filter(|it| it.expires_at > now)
    }

    /// No history has a room of several pages.
    pub fn record_room(&mut self, listing: &RoomListing) {
        let RoomListing { room, users, asked_at, .. } = listing;
        let has = |id: &String| users.iter().any(|it| it.id == *id && it.connection.is_none());
        for ((its_room, user, stream), row) in &mut self.presence {
            let is_gone =
                listing.extent == Extent::Whole && its_room == room && !has(user) && !has(stream);
            let can_be_listed =
                !listing.has_numbers_only || user.bytes().all(|it| it.is_ascii_digit());
            if is_gone && can_be_listed && row.is_present && row.updated_at < *asked_at {
                (row.is_present, row.updated_at) = (false, *asked_at);
            }
        }
        for user in users {
            let key = (room.clone(), user.id.clone(), user.connection.clone().unwrap_or_default());
            let new = PresenceRow { order: 0, is_present: true, updated_at: *asked_at };
            let row = self.presence.entry(key).or_insert(new);
            if !row.is_present && row.updated_at < *asked_at {
                (row.is_present, row.updated_at) = (true, *asked_at);
            }
        }
    }

    pub fn known_streams(&self, room: &str) -> KnownStreams {
        let mut known = KnownStreams::default();
        for ((its_room, user, id), row) in &self.presence {
            if its_room == room && !id.is_empty() {
                let list = if row.is_present { &mut known.running } else { &mut known.stopped };
                list.push(Stream { id: id.clone(), user: user.clone() });
            }
        }
        for placement in self.placements.values().filter(|it| is_tried(it)) {
            if let (Subject::Stream { room: its_room, stream }, Some(user)) =
                (&placement.subject, &placement.owner)
                && its_room == room
            {
                known.muted.push(Stream { id: stream.clone(), user: user.clone() });
            }
        }
        known
    }
}
