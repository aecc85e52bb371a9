//! Who is in which room, and with which streams.
//!
//! Every change is noted as an [`Event`], which each provider words as its own callback.

use std::collections::{BTreeMap, VecDeque};

use serde::Serialize;

use super::model::{Denied, Target, Time};
use super::traffic::push_bounded;

const EVENTS_KEPT: usize = 50_000;
const REMOVALS_KEPT: usize = 50_000;

/// Why a user could not join or publish.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refused {
    #[error("a rule in force forbids it")]
    Banned,
    #[error("the user is not in the room")]
    NotInRoom,
    #[error("the room already has a stream with this ID")]
    StreamExists,
}

/// What the others in a room receive of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Flow {
    pub audio: bool,
    pub video: bool,
}

impl Flow {
    pub const BOTH: Self = Self::despite(Denied::NOTHING);
    pub const AUDIO_ONLY: Self = Self::despite(Denied::VIDEO);
    pub const VIDEO_ONLY: Self = Self::despite(Denied::AUDIO);
    pub const NOTHING: Self = Self::despite(Denied::PUBLISH);

    pub(super) const fn despite(denied: Denied) -> Self {
        Self { audio: !denied.audio, video: !denied.video }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RemovalCause {
    /// An Agora `join_channel` rule.
    Rule,
    /// An Agora rule with time 0, ZEGO's `KickoutUser`, or LiveKit's `RemoveParticipant`.
    Kick,
    /// ZEGO's `CloseRoom`, or LiveKit's `DeleteRoom`.
    RoomClosed,
}

/// A user whom the provider put out of a room.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Removal {
    pub at: Time,
    pub room: String,
    pub user: String,
    pub cause: RemovalCause,
    /// ZEGO's `CustomReason`, which the user's client is shown.
    pub shown_reason: Option<String>,
}

/// The number and time of a change. Numbers grow across all rooms.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub seq: u64,
    pub at: Time,
}

pub(super) struct Member {
    pub ip: String,
    pub joined: Stamp,
    pub streams: BTreeMap<String, Stamp>,
}

pub(super) struct Room {
    pub opened: Stamp,
    pub members: BTreeMap<String, Member>,
}

pub(super) enum Change {
    RoomOpened,
    RoomEmptied,
    Joined,
    Left { removed: bool },
    StreamStarted { id: String, first: bool },
    StreamEnded { id: String, started: Stamp, last: bool },
    StreamResumed { id: String, started: Stamp },
}

pub(super) struct Event {
    pub change: Change,
    pub stamp: Stamp,
    pub room: String,
    pub room_opened: Stamp,
    pub user: String,
    pub joined: Stamp,
}

#[derive(Default)]
pub(super) struct Rooms {
    pub open: BTreeMap<String, Room>,
    pub events: VecDeque<Event>,
    pub removals: VecDeque<Removal>,
    last_seq: u64,
}

impl Rooms {
    pub fn member(&self, room: &str, user: &str) -> Option<&Member> {
        self.open.get(room)?.members.get(user)
    }

    pub fn publisher(&self, room: &str, stream_id: &str) -> Option<(&String, &Member)> {
        let members = &self.open.get(room)?.members;
        members.iter().find(|(_, member)| member.streams.contains_key(stream_id))
    }

    /// A user who is in the room already starts a new session.
    pub fn join(&mut self, room: &str, user: &str, ip: &str, now: Time) {
        self.leave(room, user, false, now);
        let joined = self.next_stamp(now);
        let is_new = !self.open.contains_key(room);
        let member = Member { ip: ip.to_owned(), joined, streams: BTreeMap::new() };
        self.open
            .entry(room.to_owned())
            .or_insert_with(|| Room { opened: joined, members: BTreeMap::new() })
            .members
            .insert(user.to_owned(), member);
        if is_new {
            self.note(room, user, Change::RoomOpened, now);
        }
        self.note(room, user, Change::Joined, now);
    }

    pub fn leave(&mut self, room: &str, user: &str, removed: bool, now: Time) -> bool {
        let Some(member) = self.member(room, user) else {
            return false;
        };
        for stream_id in member.streams.keys().cloned().collect::<Vec<_>>() {
            self.end_stream(room, user, &stream_id, now);
        }
        self.note(room, user, Change::Left { removed }, now);
        match self.open.get_mut(room) {
            Some(open) if open.members.len() > 1 => {
                open.members.remove(user);
            }
            _ => {
                self.note(room, user, Change::RoomEmptied, now);
                self.open.remove(room);
            }
        }
        true
    }

    pub fn start_stream(&mut self, room: &str, user: &str, stream_id: &str, now: Time) {
        let started = self.next_stamp(now);
        if let Some(streams) = self.streams_mut(room, user) {
            let first = streams.is_empty();
            let id = stream_id.to_owned();
            streams.insert(id.clone(), started);
            self.note(room, user, Change::StreamStarted { id, first }, now);
        }
    }

    pub fn end_stream(&mut self, room: &str, user: &str, stream_id: &str, now: Time) -> bool {
        let Some(streams) = self.streams_mut(room, user) else {
            return false;
        };
        let Some((id, started)) = streams.remove_entry(stream_id) else {
            return false;
        };
        let last = streams.is_empty();
        self.note(room, user, Change::StreamEnded { id, started, last }, now);
        true
    }

    /// The stream ends and comes back as the same stream, with its first start time.
    pub fn interrupt_stream(&mut self, room: &str, stream_id: &str, now: Time) -> bool {
        let Some((user, member)) = self.publisher(room, stream_id) else {
            return false;
        };
        let (user, id, started) = (user.clone(), stream_id.to_owned(), member.streams[stream_id]);
        self.note(room, &user, Change::StreamEnded { id: id.clone(), started, last: false }, now);
        self.note(room, &user, Change::StreamResumed { id, started }, now);
        true
    }

    /// Puts out everyone whom the target matches, and says how many they were.
    pub fn remove(
        &mut self,
        target: &Target,
        cause: RemovalCause,
        shown_reason: Option<&str>,
        now: Time,
    ) -> usize {
        let fits = |part: &Option<String>, value: &str| part.as_ref().is_none_or(|p| p == value);
        let mut matches = Vec::new();
        for (name, room) in self.open.iter().filter(|(name, _)| fits(&target.room, name)) {
            for (user, member) in &room.members {
                if fits(&target.user, user) && fits(&target.ip, &member.ip) {
                    matches.push((name.clone(), user.clone()));
                }
            }
        }
        let count = matches.len();
        for (room, user) in matches {
            self.leave(&room, &user, true, now);
            let shown_reason = shown_reason.map(str::to_owned);
            let removal = Removal { at: now, room, user, cause, shown_reason };
            push_bounded(&mut self.removals, removal, REMOVALS_KEPT);
        }
        count
    }

    fn streams_mut(&mut self, room: &str, user: &str) -> Option<&mut BTreeMap<String, Stamp>> {
        Some(&mut self.open.get_mut(room)?.members.get_mut(user)?.streams)
    }

    fn next_stamp(&mut self, at: Time) -> Stamp {
        self.last_seq += 1;
        Stamp { seq: self.last_seq, at }
    }

    fn note(&mut self, room: &str, user: &str, change: Change, now: Time) {
        let stamp = self.next_stamp(now);
        if let (Some(open), Some(member)) = (self.open.get(room), self.member(room, user)) {
            let event = Event {
                change,
                stamp,
                room: room.to_owned(),
                room_opened: open.opened,
                user: user.to_owned(),
                joined: member.joined,
            };
            push_bounded(&mut self.events, event, EVENTS_KEPT);
        }
    }
}
