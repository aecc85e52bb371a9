//! What the gateway says of a rule must be true, and must stay true.

use super::terms::{OVERRUN, RECOVERY, denied_by_ours, denied_until};
use crate::plan::Slot;
use crate::rule::{End, State};
use crate::simulation::records::Promise;
use crate::simulation::world::World;
use crate::simulator::Rule;

impl World {
    /// Checks a target, and returns its rules. Call it before and after anything changes them.
    pub fn observe(&mut self, target: usize) -> Vec<Rule> {
        let rules =
            self.site.provider.rules_on(&self.site.records.watches[target].target, self.now);
        self.narrow_promises(target);
        self.check_promises(target, &rules);
        self.check_claims(target, &rules);
        self.site.records.watches[target].rules.clone_from(&rules);
        rules
    }

    /// A promise covers only what its rule and the settings still ask for.
    fn narrow_promises(&mut self, target: usize) {
        let (settings, rules) = (self.in_force(), &self.tables.apps[&self.site.app_id].rules);
        self.site.records.watches[target].promises.retain(|number, promise| {
            let rule = &rules[number];
            let wanted = rule.privileges & settings.wanted(&rule.target, rule.privileges);
            (promise.privileges, promise.end) =
                (promise.privileges & wanted, promise.end.min(rule.end));
            rule.lifted.is_none()
        });
    }

    fn check_promises(&mut self, target: usize, rules: &[Rule]) {
        let is_evicted = self.has_had_a_cap()
            && self.placement(target).is_none_or(|placement| placement.slot != Slot::Held);
        let back_at = self.gateway_back_at.max(self.site.back_at).max(self.database_back_at);
        let (now, last_fault_at) = (self.now, self.last_fault_at);
        let (watch, mut gap) = (&mut self.site.records.watches[target], None);
        watch.promises.retain(|number, promise| {
            let lapsed_at = denied_until(&watch.rules, promise.privileges);
            let lost_at = lapsed_at.min(now);
            if lapsed_at > now && denied_until(rules, promise.privileges) > now {
                return promise.end > End::At(now) && !is_evicted;
            }
            let had_no_chance = lapsed_at <= now
                && (back_at + RECOVERY > lost_at
                    || promise.made_at.min(last_fault_at) + RECOVERY > lost_at);
            if promise.end > End::At(lost_at)
                && !(watch.is_disturbed || is_evicted || had_no_chance)
            {
                gap = Some(format!("rule {number} stopped being enforced at {lost_at}"));
            }
            false
        });
        if let Some(gap) = gap {
            self.fail("no gap", Some(target), gap);
        }
    }

    fn has_had_a_cap(&self) -> bool {
        let mut settings = self.site.all_settings.values();
        self.site.scenario.real_cap.is_some() || settings.any(|it| it.choices.max_rules.is_some())
    }

    fn check_claims(&mut self, target: usize, rules: &[Rule]) {
        let (now, settings, shown) =
            (self.now, self.in_force(), self.shown(&self.site.scenario.targets[target]));
        let wanted = settings.carried(&self.site.scenario.targets[target], self.asked(target));
        let is_settled = self.placement(target).is_none_or(|it| it.failure.is_none())
            && shown.iter().all(|(_, progress)| progress.state == State::Enforced);
        let (watch, mut lie) = (&mut self.site.records.watches[target], None);
        if !shown.is_empty() {
            watch.last_unreleased_at = Some(now);
        }
        for (rule, progress) in shown.iter().filter(|(_, it)| it.state == State::Enforced) {
            let carried = rule.privileges & settings.carried(&rule.target, rule.privileges);
            let (until, claimed) = (denied_until(rules, carried), progress.until);
            let falls_short = Some(until) < claimed && End::At(until) < rule.end;
            if (until <= now || falls_short) && !watch.is_disturbed {
                lie = Some(format!("rule {} is not enforced until {claimed:?}", rule.number));
            }
            let (privileges, end) = (carried & settings.wanted(&rule.target, carried), rule.end);
            let known = watch.promises.get(&rule.number);
            if known.is_none_or(|it| (it.privileges, it.end) != (privileges, end)) {
                watch.promises.insert(rule.number, Promise { privileges, end, made_at: now });
            }
        }
        let excess = denied_by_ours(rules, now + OVERRUN) - wanted;
        let is_excused = watch.is_disturbed || watch.is_in_doubt || watch.awaits_an_id;
        if let Some(lie) = lie {
            self.fail("honest", Some(target), lie);
        } else if is_settled && !is_excused && !excess.is_empty() && self.faults_are_over() {
            self.fail("no leftovers", Some(target), format!("released, but denies {excess:?}"));
        }
    }

    /// While calls fail, a rule that was narrowed is shown as `enforced` although it denies more.
    fn faults_are_over(&self) -> bool {
        self.last_fault_at.max(self.site.records.last_full_at) + RECOVERY < self.now
            && !self.is_rolling_out
    }
}
