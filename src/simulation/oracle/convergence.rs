//! What must become true once faults stop, and stay true without further work.

use std::sync::Arc;

use chrono::TimeDelta;

use super::terms::{OVERRUN, RECOVERY, denied_by_ours};
use crate::plan::Slot;
use crate::provider::RuleCall;
use crate::rule::{End, Privileges, State};
use crate::simulation::scenario::privileges;
use crate::simulation::world::World;
use crate::simulator::{Origin, Rule};
use crate::time::{Timestamp, seconds};

/// A time in which no ban, join or foreign rule begins or ends.
pub struct Rest {
    pub span: TimeDelta,
    since: Timestamp,
    was_room_known: bool,
    /// How many remote rules each target had.
    rules: Vec<usize>,
}

impl World {
    /// With `per_stream`, a ban on audio and one on video are enforced without the rule that they
    /// would share.
    fn is_on_standby(&self, target: usize) -> bool {
        let has_no_slot = self.placement(target).is_some_and(|it| it.slot == Slot::Standby);
        let (shown, settings) =
            (self.shown(&self.site.scenario.targets[target]), &self.site.intended);
        shown.iter().any(|(_, progress)| progress.state == State::Standby)
            || has_no_slot
                && shown
                    .iter()
                    .all(|(it, _)| settings.carried(&it.target, it.privileges).is_empty())
    }

    pub fn is_quiet(&self) -> bool {
        self.last_fault_at.max(self.last_change_at) < self.now - RECOVERY && !self.is_rolling_out
    }

    /// A refusal is believed for an hour, and a foreign rule's end shows only in the next listing.
    fn is_room_known(&self) -> bool {
        let every = self.site.scenario.reconcile_every + RECOVERY;
        self.site.records.last_full_at.max(self.last_rewind_at) + TimeDelta::hours(1) + every
            < self.now
            && self.site.records.last_foreign_end + every < self.now
    }

    /// No rule waits for long unless something has gone wrong lately. Call it while no job is due.
    pub fn check_progress(&mut self) {
        if !self.is_quiet() {
            return;
        }
        self.check_sessions();
        self.check_permissions();
        self.check_kicks();
        if !self.joins_need_listings() {
            self.check_joins();
        }
        let scenario = Arc::clone(&self.site.scenario);
        for on in scenario.targets.iter().chain(&scenario.people) {
            let target = scenario.position(on);
            for (rule, progress) in self.shown(on) {
                let recorded = self.stored().enforcements.get(&rule.number).map(|it| it.state);

                let is_right = match progress.state {
                    state if target.is_some() && !self.site.intended.supports(on) => {
                        state == State::Unsupported
                    }
                    State::Unsupported => !self.site.intended.supports(on),
                    State::Enforced => !self.site.intended.choices.drain,
                    State::Standby => {
                        let lacks_an_id = progress.failure.is_some_and(|it| it.code == "no_id");
                        self.site.intended.choices.drain
                            || self.cap().is_some()
                            || lacks_an_id
                                && target.is_none()
                                && self.site.intended.choices.other_ids
                    }

                    _ => false,
                };
                if !is_right || recorded != Some(progress.state) {
                    let (number, state) = (rule.number, progress.state);
                    let detail = format!("rule {number} stays {state:?}, recorded as {recorded:?}");
                    return self.fail("progress", target, detail);
                }
            }
        }
    }

    pub fn check_converged(&mut self) {
        self.site.records.withdraw_excuses();
        self.check_progress();
        let live = self.site.provider.live_rules(self.now);
        for target in 0..self.site.scenario.targets.len() {
            let rules = self.observe(target);
            self.check_union(target, &rules);
            self.check_slot(target, &live);
        }
        self.check_joins();
        self.check_swept();
    }

    fn check_union(&mut self, target: usize, rules: &[Rule]) {
        let on = &self.site.scenario.targets[target];
        let is_on_standby = self.is_on_standby(target);
        let asked = if is_on_standby { Privileges::NONE } else { self.asked(target) };
        let wanted = self.site.intended.wanted(on, asked);
        let denied: Privileges = rules.iter().map(|rule| privileges(rule.denied)).collect();
        let ours = || rules.iter().filter(|rule| rule.origin == Origin::Wire);
        let carried: usize = ours().map(|rule| privileges(rule.denied).iter().count()).sum();
        let last_end = self.active_rules(on).map(|rule| rule.end).max();
        let names_another = |rule: &Rule| {
            let has_string_uids = self.site.records.on_string_uids.contains(&rule.id);
            // The simulator would give a create in one naming the ID of a rule in the other.
            on.user().is_some()
                && !self.site.scenario.post_returns_same_id
                && has_string_uids != self.site.intended.choices.string_uids
        };

        let failed = if !denied.contains(wanted) || ours().any(names_another) {
            "union"
        } else if !wanted.contains(denied_by_ours(rules, self.now))
            || carried > wanted.iter().count()
        {
            "no leftovers"
        } else if ours().any(|rule| Some(End::At(rule.expires_at - OVERRUN)) > last_end) {
            "fails safe"
        } else {
            return;
        };
        self.fail(failed, Some(target), format!("wants {wanted:?} but has {rules:?}"));
    }

    /// The cap is kept, and a target is on standby only for targets that were seen later.
    fn check_slot(&mut self, target: usize, live: &[Rule]) {
        let (Some(cap), Some(placement)) = (self.cap(), self.placement(target)) else { return };
        let (scenario, choices) = (&self.site.scenario, self.site.intended.choices);
        let on = &self.site.records.watches[target].target;
        let pool = || live.iter().filter(|rule| scenario.share_a_pool(&rule.target, on));
        let has_ours = pool().any(|rule| rule.origin == Origin::Wire);
        let is_on_standby = self.is_on_standby(target) && !choices.drain;
        // Making a vanished rule again at the cap looks like a refused renewal.
        let faults = self.setup.faults;
        let can_vanish = faults.meddling + faults.late_write + faults.rewind > 0.0;
        let spare = usize::from(
            scenario.real_cap.is_some() && (scenario.refuses_renewal_at_cap || can_vanish),
        );
        let has_room = pool().count() + placement.slots as usize + spare <= cap;
        let outranks = |other: usize| {
            self.placement(other).is_some_and(|it| {
                (it.pool, it.slot) == (placement.pool, Slot::Held)
                    && it.seen_at < placement.seen_at
                    && it.slots >= placement.slots
            })
        };

        let detail = if has_ours && choices.max_rules.is_some_and(|it| pool().count() > it) {
            "the configured cap is passed"
        } else if is_on_standby && self.is_room_known() && has_room {
            "on standby although there is room"
        } else if is_on_standby && (0..scenario.targets.len()).any(outranks) {
            "on standby although it was seen later than one that has a slot"
        } else {
            return;
        };
        self.fail("capacity", Some(target), detail.into());
    }

    pub fn begin_rest(&mut self) -> Rest {
        self.trace(None, format_args!("REST"));
        let (since, lease) = (self.now, self.site.scenario.lease);
        self.site.records.watches.iter_mut().for_each(|watch| watch.calls.clear());
        let foreign = self.site.provider.live_rules_from(Origin::Foreign, since);
        let bans = self.app().rules.values().filter(|rule| rule.is_active(since));
        let ends =
            bans.filter_map(|it| it.end.time()).chain(foreign.iter().map(|it| it.expires_at));
        let joins = self.stored().joins.iter().map(|it| it.token_expires_at);
        // A join that has outlived its token can end at any time, and free a slot.
        let may_free_a_slot = joins.clone().any(|end| end <= since);
        let ends = ends.chain(joins.filter(|&end| end > since));
        Rest {
            span: ends
                .min()
                .map_or(lease, |end| (end - since - seconds(1)).clamp(seconds(0), lease)),
            since,
            was_room_known: self.cap().is_none() || self.is_room_known() && !may_free_a_slot,
            rules: self.site.records.watches.iter().map(|watch| watch.rules.len()).collect(),
        }
    }

    /// With nothing changing, each remote rule costs one call in half a lease at most.
    pub fn check_rest(&mut self, rest: &Rest) {
        // A cap below the configured one is tried again every hour.
        if !rest.was_room_known || self.site.records.last_full_at > rest.since {
            return;
        }
        for (target, rules) in rest.rules.iter().enumerate() {
            let calls = &self.site.records.watches[target].calls;
            let is_renewal = |call: &RuleCall| match call {
                RuleCall::Create { .. } => !self.site.scenario.is_agora(),
                other => matches!(other, RuleCall::Renew { .. }),
            };
            if calls.len() > 3 * rules || !calls.iter().all(is_renewal) {
                self.fail("no churn", Some(target), format!("sent {calls:?} at rest"));
            }
        }
        self.count("rests", 1);
    }
}
