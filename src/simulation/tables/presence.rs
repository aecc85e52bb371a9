//! `store/presence.rs`.

use std::cmp::Reverse;

use chrono::TimeDelta;
use indexmap::IndexSet;

use super::load::is_tried;
use super::rows::{PresenceRow, Tables};
use crate::plan::streams::KnownStreams;
use crate::provider::{Activity, PresenceEvent, Stream, Subject};
use crate::rule::Target;
use crate::time::Timestamp;

impl Tables {
    pub fn record_presence(&mut self, event: &PresenceEvent, now: Timestamp) {
        let PresenceEvent { room, user, stream, activity, order } = event.clone();
        let (key, is_present) =
            ((room, user, stream.unwrap_or_default()), activity == Activity::Started);
        let wins = self.presence.get(&key).is_none_or(|old| {
            (order, !is_present) > (old.order, !old.is_present)
                || is_present && old.updated_at < now - TimeDelta::minutes(2)
        });
        if wins {
            self.presence.insert(key, PresenceRow { order, is_present, updated_at: now });
        }
    }

    /// Where someone whom the target covers is present, the latest first.
    pub(super) fn rooms_of(&self, target: &Target) -> Vec<String> {
        let covered = self.presence.iter().filter(|((room, user, _), row)| {
            row.is_present
                && target.ip().is_none()
                && target.room().is_none_or(|it| it == room)
                && target.user().is_none_or(|it| it == user)
        });
        let mut rooms: Vec<_> =
            covered.map(|(key, row)| (Reverse(row.updated_at), &key.0)).collect();
        rooms.sort();
        let distinct: IndexSet<_> = rooms.into_iter().map(|(_, room)| room).collect();
        distinct.into_iter().cloned().collect()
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
