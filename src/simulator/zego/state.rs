//! What a simulated ZEGO AppId holds.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::rngs::StdRng;
use serde::Serialize;
use serde_json::{Value, json};

use super::settings::{Config, EmptyList, Quirks};
use crate::simulator::model::{Denied, Time};
use crate::simulator::traffic::RateWindow;
use crate::simulator::world::World;

/// A rule that mutes one stream.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct StreamRule {
    pub room: String,
    pub stream_id: String,
    pub denied: Denied,
    pub created_at: Time,
    pub expires_at: Time,
}

/// `config` and `quirks` may be changed at any moment.
pub struct Zego {
    pub config: Config,
    pub quirks: Quirks,
    pub(super) world: World,
    /// By room and stream ID.
    pub(super) stream_rules: BTreeMap<(String, String), StreamRule>,
    pub(super) windows: BTreeMap<&'static str, RateWindow>,
    pub(super) streams_listed_at: BTreeMap<String, Time>,
    pub(super) rng: StdRng,
    pub(super) rules_made: u64,
}

impl Default for Zego {
    fn default() -> Self {
        Self::new(Config::default(), Quirks::default())
    }
}

impl Zego {
    pub fn new(config: Config, quirks: Quirks) -> Self {
        Self {
            rng: StdRng::seed_from_u64(config.seed),
            config,
            quirks,
            world: World::default(),
            stream_rules: BTreeMap::new(),
            windows: BTreeMap::new(),
            streams_listed_at: BTreeMap::new(),
            rules_made: 0,
        }
    }

    /// The stream rules in force, by room and stream ID.
    pub fn live_stream_rules(&self, now: Time) -> Vec<StreamRule> {
        self.stream_rules.values().filter(|rule| rule.expires_at > now).cloned().collect()
    }

    /// False if there is no such rule.
    pub fn delete_stream_rule(&mut self, room: &str, stream_id: &str) -> bool {
        self.stream_rules.remove(&(room.to_owned(), stream_id.to_owned())).is_some()
    }

    /// Plays a publisher who loses the network and reconnects: `stream_close`, then
    /// `stream_create` with `recreate=1`. False if there is no such stream.
    pub fn interrupt_stream(&mut self, room: &str, stream_id: &str, now: Time) -> bool {
        self.world.rooms.interrupt_stream(room, stream_id, now)
    }

    pub(super) fn stream_rule(
        &self,
        room: &str,
        stream_id: &str,
        now: Time,
    ) -> Option<&StreamRule> {
        self.stream_rules
            .get(&(room.to_owned(), stream_id.to_owned()))
            .filter(|rule| rule.expires_at > now)
    }

    pub(super) fn wire_seconds(&self, time: Time) -> i64 {
        (time + self.config.clock_skew).timestamp()
    }

    /// A `Data` that holds one list.
    pub(super) fn list(&self, name: &str, entries: Vec<Value>) -> Value {
        let mut data = json!({});
        match (entries.is_empty(), self.quirks.empty_list) {
            (true, EmptyList::Absent) => {}
            (true, EmptyList::Null) => data[name] = Value::Null,
            _ => data[name] = Value::Array(entries),
        }
        data
    }
}
