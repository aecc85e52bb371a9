//! Heartbeats, rate limits and remote rules, as `store/work` keeps them.

use std::time::Duration;

use chrono::TimeDelta;

use super::rows::Tables;
use crate::plan::drift::Saved;
use crate::plan::{Claim, Remote};
use crate::provider::Listed;
use crate::store::Heartbeat;
use crate::time::{Timestamp, seconds};

/// Postgres keeps microseconds.
fn rounded(span: Duration) -> TimeDelta {
    TimeDelta::microseconds((span.as_secs_f64() * 1e6).round() as i64)
}

impl Tables {
    pub fn heartbeat(&mut self, provider_id: i32, settings: &str, now: Timestamp) -> Heartbeat {
        let provider = self.provider_mut(provider_id);
        let is_current = provider.settings == settings;
        let is_abandoned =
            !is_current && provider.challenged_at.is_some_and(|at| at < now - seconds(5));
        provider.challenged_at = provider.challenged_at.or(Some(now)).filter(|_| !is_current);
        Heartbeat { provider_id, health: provider.health.clone(), is_current, is_abandoned }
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

    /// The keys come back sorted.
    pub fn reserve_free(&mut self, keys: &[String], span: Duration, now: Timestamp) -> Vec<String> {
        let mut keys = keys.to_vec();
        keys.sort();
        keys.retain(|key| self.reserve(key, span, Duration::ZERO, now).is_some());
        keys
    }

    pub fn pause_limit(&mut self, key: &str, span: Duration, now: Timestamp) {
        if let Some(next_at) = self.budgets.get_mut(key) {
            *next_at = (now + rounded(span)).max(*next_at);
        }
    }

    /// By target.
    pub fn saved_rules(&self, provider_id: i32, since: Timestamp) -> Vec<Saved> {
        let saved = self.providers[&provider_id].placements.values().filter_map(|placement| {
            let (target, remote) = (placement.subject.target()?.clone(), placement.remote.clone());
            let is_busy = placement.changed_at >= Some(since);
            (is_busy || remote != Remote::default()).then_some(Saved { target, remote, is_busy })
        });
        saved.collect()
    }

    /// Postgres makes up an ID for a rule that has none. The engine never looks one of those up.
    pub fn replace_foreign_rules(&mut self, claim: &Claim, listed: &[Listed]) {
        if self.is_held(claim) {
            self.provider_mut(claim.job.owner_id).foreign_ids =
                listed.iter().filter_map(|entry| entry.id.clone()).collect();
        }
    }
}
