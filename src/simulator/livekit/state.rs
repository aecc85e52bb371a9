//! What a simulated LiveKit server holds.

use std::collections::{BTreeMap, VecDeque};

use chrono::TimeDelta;
use serde_json::{Value, json};

use super::permission::{Media, Permission, Source};
use super::settings::Config;
use crate::simulator::model::{Callback, Time};
use crate::simulator::world::World;

const COUNT_LAG: TimeDelta = TimeDelta::seconds(5);

/// `config` may be changed at any moment.
#[derive(Default)]
pub struct LiveKit {
    pub config: Config,
    /// It mirrors who is in `rooms`, for what all simulators have in common.
    pub(super) world: World,
    pub(super) rooms: BTreeMap<String, Room>,
    pub(super) outbox: VecDeque<Callback>,
    /// The latest token that each client was handed, by room and identity.
    pub(super) refreshed_tokens: BTreeMap<(String, String), String>,
    /// When the calls of the last minute came.
    pub(super) recent_calls: VecDeque<Time>,
    ids_made: u64,
}

pub(super) struct Room {
    pub sid: String,
    pub participants: BTreeMap<String, Participant>,
}

pub(super) struct Participant {
    pub sid: String,
    pub joined_at: Time,
    /// Its media is connected. Until then no webhook tells of it.
    pub is_active: bool,
    pub permission: Permission,
    pub tracks: BTreeMap<String, Track>,
    /// Of the token that it joined with, in Unix seconds.
    pub token_expires: i64,
    /// Only its record is left. It is listed, and no call about it reaches a node.
    pub is_on_dead_node: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Track {
    pub media: Media,
    /// The type that the client says it has. Nothing checks it.
    pub declared: Media,
    pub source: Source,
}

impl LiveKit {
    pub(super) fn next_id(&mut self, prefix: &str) -> String {
        self.ids_made += 1;
        format!("{prefix}_{:012}", self.ids_made)
    }

    pub(super) fn participant(&self, room: &str, identity: &str) -> Option<&Participant> {
        self.rooms.get(room)?.participants.get(identity)
    }

    pub(super) fn participant_mut(
        &mut self,
        room: &str,
        identity: &str,
    ) -> Option<&mut Participant> {
        self.rooms.get_mut(room)?.participants.get_mut(identity)
    }
}

impl Room {
    /// In the room service's spelling, as are the others here.
    pub fn describe(&self, name: &str, now: Time) -> Value {
        let counted = self.participants.values().filter(|it| now - it.joined_at >= COUNT_LAG);
        json!({
            "sid": self.sid,
            "name": name,
            "num_participants": counted.count(),
            "turn_password": "simulated-turn-password",
        })
    }
}

impl Participant {
    pub fn describe(&self, identity: &str) -> Value {
        let tracks = self.tracks.iter().map(|(sid, track)| track.describe(sid));
        json!({
            "sid": self.sid,
            "identity": identity,
            "state": if self.is_active { "ACTIVE" } else { "JOINED" },
            "kind": "STANDARD",
            "joined_at_ms": self.joined_at.timestamp_millis().to_string(),
            "permission": self.permission,
            "tracks": Value::from_iter(tracks),
        })
    }
}

impl Track {
    pub fn describe(self, sid: &str) -> Value {
        let mime_type = match self.media {
            Media::Audio => "audio/red",
            Media::Video => "video/VP8",
        };
        json!({
            "sid": sid,
            "type": self.declared,
            "source": self.source,
            "muted": false,
            "mime_type": mime_type,
            "codecs": [{"mime_type": mime_type}],
        })
    }
}
