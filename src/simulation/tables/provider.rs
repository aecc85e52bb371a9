//! `store/work/providers.rs`, `budgets.rs` and `foreign.rs`.

use std::time::Duration;

use chrono::TimeDelta;

use super::rows::{PROVIDER_ID, Tables};
use crate::plan::Claim;
use crate::provider::Listed;
use crate::store::Heartbeat;
use crate::time::{Timestamp, seconds};

/// Postgres keeps microseconds.
fn rounded(span: Duration) -> TimeDelta {
    TimeDelta::microseconds((span.as_secs_f64() * 1e6).round() as i64)
}

impl Tables {
    pub fn heartbeat(&mut self, settings: &str, now: Timestamp) -> Heartbeat {
        let is_current = self.settings == settings;
        let is_abandoned =
            !is_current && self.challenged_at.is_some_and(|at| at < now - seconds(5));
        self.challenged_at = self.challenged_at.or(Some(now)).filter(|_| !is_current);
        Heartbeat {
            provider_id: PROVIDER_ID,
            health: self.health.clone(),
            is_current,
            is_abandoned,
        }
    }

    pub fn reserve(
        &mut self,
        key: &str,
        interval: Duration,
        horizon: Duration,
        now: Timestamp,
    ) -> Option<Timestamp> {
        let next_at = self.budgets.entry(key.into()).or_insert(now);
        let at = Some(now.max(*next_at)).filter(|&at| at <= now + rounded(horizon))?;
        *next_at = at + rounded(interval);
        Some(at)
    }

    pub fn pause_limit(&mut self, key: &str, span: Duration, now: Timestamp) {
        if let Some(next_at) = self.budgets.get_mut(key) {
            *next_at = (now + rounded(span)).max(*next_at);
        }
    }

    /// Postgres makes up an ID for a rule that has none. The engine never looks one of those up.
    pub fn replace_foreign_rules(&mut self, claim: &Claim, listed: &[Listed]) {
        if self.is_held(claim) {
            self.foreign_ids = listed.iter().filter_map(|entry| entry.id.clone()).collect();
        }
    }
}
