//! What must become true once faults stop, and stay true without further work.

use chrono::TimeDelta;

use super::oracle::{OVERRUN, RECOVERY, denied_by_ours, is_active};
use super::scenario::privileges;
use super::world::World;
use crate::plan::{Context, State};
use crate::provider::Call;
use crate::rule::{End, Privileges};
use crate::simulator::{Origin, Rule};
use crate::time::seconds;

/// A deleted rule whose renewals "succeed" takes three to be made anew.
const LISTINGS_TO_CONVERGE: i32 = 5;

impl World {
    fn states(&self, target: usize) -> Vec<State> {
        let row = &self.store.rows[target];
        let context = Context { provider: self.config(), bans: &row.bans, now: self.now };
        row.bans.iter().map(|ban| row.placement.shown_state(ban, context)).collect()
    }

    fn is_quiet(&self) -> bool {
        let since = self.now - RECOVERY;
        let mut ends = self.store.rows.iter().flat_map(|row| &row.bans).map(|ban| ban.end.time());
        self.oracle.last_fault_at.max(self.oracle.last_change_at) < since
            && !ends.any(|end| end.is_some_and(|end| (since..=self.now).contains(&end)))
    }

    /// A refusal is believed for an hour, and a foreign rule's end shows only in the next listing.
    fn is_room_known(&self) -> bool {
        let every = self.config().reconcile_every + RECOVERY;
        self.oracle.last_full_at + TimeDelta::hours(1) + every < self.now
            && self.oracle.last_foreign_end + every < self.now
    }

    /// No rule waits for long unless something has gone wrong lately.
    pub fn check_progress(&mut self) {
        if !self.is_quiet() || !self.is_free_of_work() {
            return;
        }
        for target in 0..self.store.rows.len() {
            let states = self.states(target);
            let may_wait = self.scenario.cap().is_some();
            if !states.iter().all(|&it| it == State::Enforced || it == State::Standby && may_wait) {
                self.fail("progress", Some(target), format!("the rules stay {states:?}"));
            }
        }
    }

    fn is_free_of_work(&self) -> bool {
        self.store.rows.iter().all(|row| row.due_at.is_none_or(|at| at > self.now + seconds(1)))
    }

    pub fn calm(&mut self) {
        self.trace(None, format_args!("CALM"));
        let outage = (self.oracle.last_fault_at - self.now).max(TimeDelta::zero());
        self.pass(outage + seconds(600) + self.config().reconcile_every * LISTINGS_TO_CONVERGE);
        for _ in 0..1000 {
            if self.is_quiet() && self.is_idle_for(OVERRUN) && self.is_unclaimed() {
                return;
            }
            self.pass(seconds(7));
        }
        self.fail("no churn", None, "it never comes to rest".into());
    }

    fn is_unclaimed(&self) -> bool {
        self.store.rows.iter().all(|row| row.claimed_until.is_none())
    }

    pub fn check_converged(&mut self) {
        self.oracle.withdraw_excuses();
        self.check_progress();
        let live = self.provider.live_rules(self.now);
        for target in 0..self.store.rows.len() {
            let rules = self.observe(target);
            self.check_union(target, &rules);
            self.check_place(target, &live);
        }
    }

    fn check_union(&mut self, target: usize, rules: &[Rule]) {
        let (now, watch) = (self.now, &self.oracle.watches[target]);
        let is_on_standby = self.states(target).contains(&State::Standby);
        let wanted =
            if is_on_standby { Privileges::NONE } else { self.scenario.widened(watch.asked(now)) };
        let denied: Privileges = rules.iter().map(|rule| privileges(rule.denied)).collect();
        let ours = || rules.iter().filter(|rule| rule.origin == Origin::Wire);
        let carried: usize = ours().map(|rule| privileges(rule.denied).iter().count()).sum();
        let active = watch.bans.values().filter(|ban| is_active(ban, now));
        let last_end = active.map(|ban| ban.end).max();

        let failed = if !denied.contains(wanted) {
            "union"
        } else if !wanted.contains(denied_by_ours(rules, now)) || carried > wanted.iter().count() {
            "no leftovers"
        } else if ours().any(|rule| Some(End::At(rule.expires_at - OVERRUN)) > last_end) {
            "fails safe"
        } else {
            return;
        };
        self.fail(failed, Some(target), format!("wants {wanted:?} but has {rules:?}"));
    }

    /// The cap is kept, and a target is on standby only for targets that were seen later.
    fn check_place(&mut self, target: usize, live: &[Rule]) {
        let Some(cap) = self.scenario.cap() else { return };
        let (scenario, oracle, rows) = (&self.scenario, &self.oracle, &self.store.rows);
        let on = &oracle.watches[target].target;
        let pool = || live.iter().filter(|rule| scenario.share_a_pool(&rule.target, on));
        let has_ours = pool().any(|rule| rule.origin == Origin::Wire);
        let is_on_standby = self.states(target).contains(&State::Standby);
        let places = rows[target].placement.places as usize;
        // Making a vanished rule again at the cap looks like a refused renewal.
        let can_vanish = scenario.faults.meddling + scenario.faults.late_write > 0.0;
        let spare = usize::from(
            scenario.real_cap.is_some() && (scenario.refuses_renewal_at_cap || can_vanish),
        );
        let outranks = |other: usize| {
            rows[other].pool == rows[target].pool
                && rows[other].seen_at < rows[target].seen_at
                && rows[other].placement.places >= rows[target].placement.places
                && self.states(other).contains(&State::Enforced)
        };

        let detail = if has_ours && scenario.configured_cap.is_some_and(|it| pool().count() > it) {
            "the configured cap is passed"
        } else if is_on_standby && self.is_room_known() && pool().count() + places + spare <= cap {
            "on standby although there is room"
        } else if is_on_standby && (0..rows.len()).any(outranks) {
            "on standby although it was seen later than one that has a place"
        } else {
            return;
        };
        self.fail("capacity", Some(target), detail.into());
    }

    /// With nothing changing, each remote rule costs one call in half a lease at most.
    pub fn rest(&mut self) {
        self.trace(None, format_args!("REST"));
        let (since, lease) = (self.now, self.config().adapter.capabilities().lease);
        let was_room_known = self.scenario.cap().is_none() || self.is_room_known();
        let rows = 0..self.store.rows.len();
        let before: Vec<_> = rows.clone().map(|target| self.observe(target).len()).collect();
        let live = self.provider.live_rules_from(Origin::Foreign, since);
        let mut ends: Vec<_> = live.iter().map(|rule| End::At(rule.expires_at)).collect();
        for watch in &mut self.oracle.watches {
            watch.calls.clear();
            ends.extend(watch.bans.values().filter(|ban| is_active(ban, since)).map(|ban| ban.end));
        }
        // It ends before the next ban or foreign rule does.
        let first_end = ends.into_iter().min().and_then(End::time);
        self.pass(
            first_end.map_or(lease, |end| (end - since - seconds(1)).min(lease)).max(seconds(0)),
        );

        // A cap below the configured one is tried again every hour.
        if !was_room_known || self.oracle.last_full_at > since {
            return;
        }
        for target in rows {
            let calls = &self.oracle.watches[target].calls;
            let is_renewal = |call: &Call| match call {
                Call::Create { .. } => !self.scenario.is_agora,
                other => matches!(other, Call::Renew { .. }),
            };
            if calls.len() > 3 * before[target] || !calls.iter().all(is_renewal) {
                self.fail("no churn", Some(target), format!("sent {calls:?} at rest"));
            }
        }
        self.count("rests", 1);
    }
}
