//! `store/presence/events.rs` and `rooms.rs`.

use std::collections::BTreeSet;

use chrono::TimeDelta;

use super::load::{is_open, is_tried};
use super::rows::{PresenceRow, Tables};
use crate::plan::Slot;
use crate::plan::streams::KnownStreams;
use crate::provider::{Activity, PresenceEvent, Stream, Subject};
use crate::rule::{Privileges, State, Target};
use crate::store::{Extent, RoomListing, SweepQuery};
use crate::time::Timestamp;

/// Whether a target in the provider's terms covers this user in this room.
pub(super) fn covers(target: &Target, room: &str, user: &str) -> bool {
    target.network().is_none()
        && target.room().is_none_or(|it| it == room)
        && target.user().is_none_or(|it| it == user)
}

impl Tables {
    pub fn record_presence(&mut self, event: &PresenceEvent, now: Timestamp) {
        let PresenceEvent { room, user, stream, activity, order } = event.clone();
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

    /// Where someone whom the target covers is present.
    pub(super) fn rooms_of(&self, target: &Target) -> BTreeSet<String> {
        let present = self.presence.iter().filter(|(_, row)| row.is_present);
        let covered = present.filter(|((room, user, _), _)| covers(target, room, user));
        covered.map(|((room, ..), _)| room.clone()).collect()
    }

    pub(super) fn arrival_under(&self, target: &Target) -> Option<Timestamp> {
        let covered = self
            .presence
            .iter()
            .filter(|((room, user, _), row)| row.is_present && covers(target, room, user));
        let mut times = covered.map(|(_, row)| row.updated_at);
        if target.room().is_some() { times.next() } else { times.max() }
    }

    pub fn rooms_to_sweep(&self, query: &SweepQuery, now: Timestamp) -> Option<Vec<String>> {
        let open = || self.rules.values().filter(|rule| is_open(rule));
        let is_waiting = self.placements.values().any(|it| {
            matches!(it.slot, Slot::Standby | Slot::Reserved)
                && it.subject.target().is_none_or(|target| target.network().is_none())
        });
        let on_one_medium = open().any(|rule| {
            rule.privileges.overlaps(Privileges::PUBLISH)
                && !rule.privileges.contains(Privileges::PUBLISH)
        });
        let has_any = self
            .enforcements
            .values()
            .any(|it| !matches!(it.state, State::Unsupported | State::Released));
        let present = self.presence.iter().filter(|(_, row)| row.is_present);
        let mut rooms: BTreeSet<&str> = present.map(|((room, ..), _)| room.as_str()).collect();
        if !query.lists_rooms {
            rooms.extend(
                self.joins.iter().filter(|it| it.expires_at > now).map(|it| it.join.room.as_str()),
            );
            rooms.extend(open().filter_map(|rule| rule.target.room()));
        }
        let has_restrictions = self.restrictions.values().any(|it| it.expires_at > now);
        (is_waiting
            || has_restrictions
            || query.is_per_stream && on_one_medium
            || query.holds_no_rules && has_any)
            .then(|| rooms.into_iter().map(Into::into).collect())
    }

    /// No history has a room of several pages.
    pub fn record_room(&mut self, listing: &RoomListing) {
        let RoomListing { room, users, asked_at, .. } = listing;
        for ((its_room, user, stream), row) in &mut self.presence {
            let is_listed = users.contains(user) || users.contains(stream);
            let is_gone = listing.extent == Extent::Whole && its_room == room && !is_listed;
            let can_be_listed =
                !listing.has_numbers_only || user.bytes().all(|it| it.is_ascii_digit());
            if is_gone && can_be_listed && row.is_present && row.updated_at < *asked_at {
                (row.is_present, row.updated_at) = (false, *asked_at);
            }
        }
        for user in users {
            let new = PresenceRow { order: 0, is_present: true, updated_at: *asked_at };
            let row =
                self.presence.entry((room.clone(), user.clone(), String::new())).or_insert(new);
            if !row.is_present && row.updated_at < *asked_at {
                (row.is_present, row.updated_at) = (true, *asked_at);
            }
        }
    }

    pub fn known_streams(&self, room: &str) -> KnownStreams {
        let listed_at = self.stream_listings.get(room).copied();
        let mut known = KnownStreams { listed_at, ..KnownStreams::default() };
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
