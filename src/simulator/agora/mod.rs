//! One Agora project: the kicking-rule API, channels and notifications.

mod api;
mod callbacks;
mod input;
mod listing;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use parking_lot::Mutex;
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::model::{Callback, Denied, Origin, Request, Response, Target, Time};
use super::rooms::{Flow, RemovalCause};
use super::traffic::{RateWindow, Received};
use super::world::{Simulator, World};

pub use callbacks::sign_callback;
pub use settings::{
    APP_ID, CALLBACK_SECRET, CUSTOMER_ID, CUSTOMER_SECRET, Config, GoneId, IdenticalPost, Quirks,
    UnusedField,
};

/// `config` and `quirks` may be changed at any moment.
pub struct Agora {
    pub config: Config,
    pub quirks: Quirks,
    world: World,
    account_window: Arc<Mutex<RateWindow>>,
    rng: StdRng,
    rules_made: u64,
}

impl Default for Agora {
    fn default() -> Self {
        Self::new(Config::default(), Quirks::default())
    }
}

impl Agora {
    pub fn new(config: Config, quirks: Quirks) -> Self {
        Self {
            rng: StdRng::seed_from_u64(config.seed),
            config,
            quirks,
            world: World::default(),
            account_window: Arc::default(),
            rules_made: 0,
        }
    }

    /// Another project of the same account. It has its own rules and rooms, and shares the rate limit.
    pub fn sibling(&self, app_id: &str) -> Self {
        let config = Config { app_id: app_id.to_owned(), ..self.config.clone() };
        Self { account_window: Arc::clone(&self.account_window), ..Self::new(config, self.quirks) }
    }

    fn next_id(&mut self) -> u64 {
        self.rules_made += 1;
        self.rules_made + if self.quirks.large_ids { 1 << 33 } else { 1000 }
    }

    fn add_rule(
        &mut self,
        target: Target,
        denied: Denied,
        origin: Origin,
        expires_at: Time,
        now: Time,
    ) -> u64 {
        if denied.join && expires_at > now {
            self.world.rooms.remove(&target, RemovalCause::Rule, None, now);
        }
        let id = self.next_id();
        self.world.rules.insert(id, target, denied, origin, expires_at, now);
        id
    }
}

impl Simulator for Agora {
    fn world(&self) -> &World {
        &self.world
    }

    fn world_mut(&mut self) -> &mut World {
        &mut self.world
    }

    fn action(&self, request: &Request) -> &'static str {
        api::action(request).unwrap_or("unknown")
    }

    fn arrive(&mut self, request: &Request, now: Time) -> Option<Response> {
        let action = self.action(request);
        self.world.traffic.record(Received { at: now, action, request: request.clone() });
        let failure = self.admit(request, now).err()?;
        Some(self.respond(Err(failure), now))
    }

    fn apply(&mut self, request: &Request, now: Time) -> Response {
        let outcome = self.perform(request, now);
        self.respond(outcome, now)
    }

    /// Any mix of IP, room and user is taken, as real listings hold such rules.
    fn add_foreign(&mut self, target: Target, denied: Denied, expires_at: Time, now: Time) -> u64 {
        self.add_rule(target, denied, Origin::Foreign, expires_at, now)
    }

    fn flow(&self, room: &str, stream_id: &str, now: Time) -> Flow {
        self.world.rooms.publisher(room, stream_id).map_or(Flow::NOTHING, |(user, member)| {
            Flow::despite(self.world.rules.denied_to(room, user, &member.ip, now))
        })
    }

    fn take_callbacks(&mut self) -> Vec<Callback> {
        let events = std::mem::take(&mut self.world.rooms.events);
        events.iter().filter_map(|event| self.callback(event)).collect()
    }
}
