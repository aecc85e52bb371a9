//! What a call on rules may do.

use super::terms::{OVERRUN, RECOVERY};
use crate::provider::{Call, Failure, FailureKind, Listed, Reply, RuleCall};
use crate::rule::{End, Target};
use crate::simulation::process::Process;
use crate::simulation::records::Write;
use crate::simulation::scenario::{privileges, simulated};
use crate::simulation::world::World;
use crate::simulator::{Origin, Request, Rule};
use crate::time::{Timestamp, seconds};

impl World {
    /// Returns the write, if the call changes a target's rules.
    pub fn note_sending(
        &mut self,
        from: &Process,
        call: &Call,
        request: &Request,
    ) -> Option<Write> {
        let target = match call {
            Call::Rule(RuleCall::Create { subject, .. } | RuleCall::Delete { subject, .. }) => {
                subject.target().and_then(|target| self.site.scenario.position(target))
            }
            Call::Rule(RuleCall::Renew { id, .. }) => {
                self.site.records.targets_by_id.get(id).copied()
            }
            _ => None,
        };
        self.trace(target, format_args!("{} sends {call:?}", from.name));
        self.check_call(call, request);
        let call = match call {
            Call::Rule(call) => call.clone(),
            Call::Room(call) => {
                self.check_removal(call, request);
                return None;
            }
        };
        self.check_budget(request);

        let (target, sent_at) = (target?, self.now);
        let watch = &mut self.site.records.watches[target];
        watch.is_in_doubt |= watch.awaits_an_id;
        watch.calls.push(call.clone());
        if let RuleCall::Create { privileges, lease_seconds, .. } = call {
            watch.unanswered.push((privileges, sent_at + seconds(lease_seconds.into())));
        }
        let last_end = watch.planned_end;
        let has_string_uids = from.settings[&self.site.provider_id].choices.string_uids;
        Some(Write { target, call, sent_at, last_end, has_string_uids, is_late: false })
    }

    /// Both replicas together send no more calls in a second than `rate_limit` allows.
    fn check_budget(&mut self, request: &Request) {
        let limit =
            if self.site.scenario.is_agora() { "all" } else { self.site.provider.action(request) };
        let (sent, since) =
            (self.site.records.sent.entry(limit).or_default(), self.now - seconds(1));
        sent.retain(|&at| at > since);
        sent.push_back(self.now);
        // A rewind forgets the permits that were handed out for the next two seconds.
        if sent.len() > self.site.scenario.rate_limit && self.last_rewind_at + seconds(3) < since {
            let detail = format!("{} calls of {limit} in a second", sent.len());
            self.fail("within budget", None, detail);
        }
    }

    pub fn note_answer(
        &mut self,
        by: char,
        write: Option<&Write>,
        answer: &Result<Reply, Failure>,
    ) {
        let said = answer.as_ref().map(drop).map_err(|failure| &failure.code);
        self.trace(write.map(|write| write.target), format_args!("{by} hears {said:?}"));
        if answer.as_ref().is_err_and(|failure| failure.kind == FailureKind::Full) {
            self.site.records.last_full_at = self.now;
            self.count("full", 1);
        }
        // An answer that comes after a stall may be that of an earlier claim.
        if let Some(write) = write.filter(|write| self.last_stall_end < write.sent_at) {
            self.site.records.watches[write.target].has_heard_of_create =
                answer.is_ok() && matches!(write.call, RuleCall::Create { .. });
        }
    }

    /// Judges a write that has just landed, by the rules on its target before it did.
    pub fn check_write(&mut self, write: &Write, before: &[Rule]) {
        let (now, target) = (self.now, write.target);
        let after = self.site.provider.rules_on(&self.site.records.watches[target].target, now);
        self.trace(Some(target), format_args!("{:?} lands, leaving {after:?}", write.call));
        self.excuse_for(write, before);
        self.check_foreign_rules(write, before, &after);

        let shortest =
            End::At(write.sent_at + seconds(if self.site.scenario.is_agora() { 10 } else { 1 }));
        for rule in after.iter().filter(|rule| !before.contains(rule)) {
            self.site.records.targets_by_id.insert(rule.id.to_string(), target);
            match (&write.call, write.has_string_uids) {
                (RuleCall::Create { .. }, true) => self.site.records.on_string_uids.insert(rule.id),
                (RuleCall::Create { .. }, false) => {
                    self.site.records.on_string_uids.remove(&rule.id)
                }
                _ => false,
            };
            let asked_until = rule.expires_at - (now - write.sent_at) - seconds(1);
            if End::At(asked_until) > write.last_end.map_or(shortest, |end| end.max(shortest)) {
                self.fail("fails safe", Some(target), format!("{rule:?} outlasts every ban"));
            }
            let watch = &self.site.records.watches[target];
            // An ID that the gateway has is tried with a renewal before the rule is made again.
            let is_untried_twin = |old: &Rule| {
                (old.origin, old.denied) == (Origin::Wire, rule.denied)
                    && old.updated_at == old.created_at
                    && old.expires_at > now + RECOVERY
                    && !watch.let_go.contains(&old.id.to_string())
            };
            let is_new = before.iter().all(|old| old.id != rule.id);
            if is_new && !watch.is_in_doubt && before.iter().any(is_untried_twin) {
                self.fail("absence proves nothing", Some(target), format!("{rule:?} is a copy"));
            }
        }
        self.observe(target);
    }

    /// Notes what a write makes it impossible to guarantee.
    fn excuse_for(&mut self, write: &Write, before: &[Rule]) {
        let (scenario, watch) = (&self.site.scenario, &mut self.site.records.watches[write.target]);
        let is_overtaken = watch.latest_landed_write > Some(write.sent_at);
        watch.latest_landed_write = watch.latest_landed_write.max(Some(write.sent_at));
        let can_hit_a_newer_rule = !scenario.is_agora()
            || scenario.post_returns_same_id
            || matches!(write.call, RuleCall::Renew { .. });
        watch.is_disturbed |= is_overtaken && can_hit_a_newer_rule;
        watch.is_in_doubt |= write.is_late;
        match write.call {
            RuleCall::Create { .. } if scenario.is_agora() => watch.awaits_an_id = true,
            // What the foreign rule denied is added to bangate's.
            RuleCall::Create { .. } if scenario.second_set_adds => {
                watch.is_disturbed |= before.iter().any(|rule| rule.origin == Origin::Foreign);
            }
            // Only a delete narrows such a rule.
            RuleCall::Delete { .. } if scenario.second_set_adds => watch.promises.clear(),
            _ => {}
        }
        self.count("overtaken", is_overtaken.into());
    }

    fn check_foreign_rules(&mut self, write: &Write, before: &[Rule], after: &[Rule]) {
        for rule in before.iter().filter(|it| it.origin == Origin::Foreign && !after.contains(it)) {
            // The gateway counts it as foreign until the next listing.
            self.site.records.last_foreign_end = self.now;
            let watch = &self.site.records.watches[write.target];
            // Nothing tells it from what a create without an answer would have made.
            let looks_like_ours = watch.unanswered.iter().any(|(asked, end)| {
                (!self.site.scenario.is_agora() || *asked == privileges(rule.denied))
                    && (-OVERRUN..seconds(660)).contains(&(rule.expires_at - *end))
            });
            let is_create = matches!(write.call, RuleCall::Create { .. });
            if looks_like_ours || self.site.scenario.post_returns_same_id && is_create {
                self.site.records.handed_over.insert(rule.id);
            }
            let is_excused = if self.site.scenario.is_agora() {
                self.site.records.handed_over.contains(&rule.id)
            } else {
                // A target has one rule, so it is bangate's for as long as it has a ban.
                write.is_late
                    || watch.last_unreleased_at >= Some(rule.updated_at)
                    || looks_like_ours
            };
            if !is_excused {
                self.fail("not ours, not touched", Some(write.target), format!("changed {rule:?}"));
            }
        }
    }

    /// A rule that the gateway made and then takes for foreign would never be deleted.
    pub fn check_disowned(&mut self, foreign: &[Listed], listed_from: Timestamp) {
        for entry in foreign {
            let on = simulated(&Target::try_from(&entry.target).unwrap());
            let watches = &self.site.records.watches;
            let Some(target) = watches.iter().position(|it| it.target == on) else { continue };
            let is_ours = |rule: &Rule| {
                rule.origin == Origin::Wire
                    && rule.updated_at < listed_from
                    && rule.expires_at > self.now + OVERRUN
                    && entry.id.as_ref().is_none_or(|id| *id == rule.id.to_string())
            };
            let disowned = self.site.provider.rules_on(&on, self.now).into_iter().find(is_ours);
            if let Some(rule) = disowned.filter(|_| !watches[target].was_meddled_with) {
                self.fail("no orphans", Some(target), format!("{rule:?} is taken for foreign"));
            }
        }
    }
}
