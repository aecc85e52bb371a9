//! One ZEGO AppId: the server API for rules, rooms and streams, and its callbacks.

mod api;
mod callbacks;
mod input;
mod room_actions;
mod settings;
#[cfg(test)]
mod tests;
mod user_rules;

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::rngs::StdRng;
use serde::Serialize;

use super::model::{Callback, Denied, Origin, Request, Response, Target, Time};
use super::rooms::Flow;
use super::traffic::{Query, RateWindow, Received};
use super::world::{Simulator, World};

pub use api::sign_request;
pub use callbacks::sign_callback;
pub use settings::{
    APP_ID, CALLBACK_SECRET, CallbackEncoding, Config, EmptyList, Quirks, SERVER_SECRET, SecondSet,
};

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
    world: World,
    /// By room and stream ID.
    stream_rules: BTreeMap<(String, String), StreamRule>,
    windows: BTreeMap<&'static str, RateWindow>,
    streams_listed_at: BTreeMap<String, Time>,
    rng: StdRng,
    rules_made: u64,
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

    fn stream_rule(&self, room: &str, stream_id: &str, now: Time) -> Option<&StreamRule> {
        self.stream_rules
            .get(&(room.to_owned(), stream_id.to_owned()))
            .filter(|rule| rule.expires_at > now)
    }

    fn wire_seconds(&self, time: Time) -> i64 {
        (time + self.config.clock_skew).timestamp()
    }
}

impl Simulator for Zego {
    fn world(&self) -> &World {
        &self.world
    }

    fn world_mut(&mut self) -> &mut World {
        &mut self.world
    }

    fn action(&self, request: &Request) -> &'static str {
        api::action_name(&Query::of(request))
    }

    fn arrive(&mut self, request: &Request, now: Time) -> Option<Response> {
        let query = Query::of(request);
        let action = api::action_name(&query);
        self.world.traffic.record(Received { at: now, action, request: request.clone() });
        let failure = self.admit(request, &query, now).err()?;
        Some(self.respond(Err(failure), now))
    }

    fn apply(&mut self, request: &Request, now: Time) -> Response {
        let outcome = self.perform(&Query::of(request), now);
        self.respond(outcome, now)
    }

    /// Replaces the target's rule, if it has one. Audio or video alone denies both.
    fn add_foreign(&mut self, target: Target, denied: Denied, expires_at: Time, now: Time) -> u64 {
        let publish = denied.audio || denied.video;
        let denied = Denied::of(denied.join, publish, publish);
        self.put_rule(target, denied, Origin::Foreign, expires_at, now)
    }

    /// Only a stream rule mutes a stream that is running.
    fn flow(&self, room: &str, stream_id: &str, now: Time) -> Flow {
        if self.world.rooms.publisher(room, stream_id).is_none() {
            return Flow::NOTHING;
        }
        self.stream_rule(room, stream_id, now).map_or(Flow::BOTH, |rule| Flow::despite(rule.denied))
    }

    fn take_callbacks(&mut self) -> Vec<Callback> {
        let events = std::mem::take(&mut self.world.rooms.events);
        events.iter().filter_map(|event| self.callback(event)).collect()
    }
}
