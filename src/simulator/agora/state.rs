//! What a simulated Agora project holds.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::SecondsFormat;
use parking_lot::Mutex;
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::Value;

use super::settings::{Config, Quirks};
use crate::simulator::model::{Denied, Origin, Target, Time};
use crate::simulator::rooms::RemovalCause;
use crate::simulator::traffic::RateWindow;
use crate::simulator::world::World;

/// `config` and `quirks` may be changed at any moment.
pub struct Agora {
    pub config: Config,
    pub quirks: Quirks,
    pub(super) world: World,
    pub(super) account_window: Arc<Mutex<RateWindow>>,
    /// By query.
    pub(super) query_windows: BTreeMap<&'static str, RateWindow>,
    pub(super) rng: StdRng,
    pub(super) rules_made: u64,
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
            query_windows: BTreeMap::new(),
            rules_made: 0,
        }
    }

    /// Another project of the same account. It has its own rules and rooms, and shares the rate limit.
    pub fn sibling(&self, app_id: &str) -> Self {
        let config = Config { app_id: app_id.to_owned(), ..self.config.clone() };
        Self { account_window: Arc::clone(&self.account_window), ..Self::new(config, self.quirks) }
    }

    pub(super) fn next_id(&mut self) -> u64 {
        self.rules_made += 1;
        self.rules_made + if self.quirks.large_ids { 1 << 33 } else { 1000 }
    }

    pub(super) fn add_rule(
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

    pub(super) fn wire_id(&self, id: u64) -> Value {
        if self.quirks.ids_as_strings { id.to_string().into() } else { id.into() }
    }

    pub(super) fn wire_time(&self, time: Time) -> String {
        (time + self.config.clock_skew).to_rfc3339_opts(SecondsFormat::Millis, true)
    }
}
