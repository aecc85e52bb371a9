//! Keeping each rule's enforcements in line with the rule.

use serde_json::{Value, json};

use super::context::Step;
use crate::event::EventType;
use crate::plan::enforcement::Enforcement;
use crate::plan::job::JobId;
use crate::plan::schedule::Urgency;
use crate::plan::slots::Slot;
use crate::plan::snapshot::{Snapshot, SubjectId};
use crate::plan::subjects::needed_subjects;
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{End, Privileges, Rule, State};

impl Step<'_> {
    /// The `data` of an event about a rule: the rule as it is after the event.
    pub(super) fn describe(&self, rule: &Rule) -> Value {
        let mut data = json!({
            "rule_id": rule.id,
            "target": rule.target,
            "privileges": rule.privileges,
            "expires_at": rule.end.time(),
            "reason": rule.reason,
            "metadata": rule.metadata,
        });
        for (provider_id, provider) in self.input.providers {
            if let Some(id) = rule.ids.at(*provider_id, &provider.name) {
                data["ids"][&provider.name] = json!(id);
            }
        }
        data
    }

    pub(super) fn save_rule(
        &mut self,
        rule: Rule,
        kind: EventType,
        key_name: Option<&str>,
        actor: Option<String>,
        data: Value,
    ) {
        let event = self.add_event(kind, Some(rule.number), data);
        (event.key_name, event.actor) = (key_name.map(Into::into), actor);
        self.output.writes.rules.insert(rule.number);
        self.snapshot.rules.insert(rule.number, rule);
    }

    pub(super) fn refresh_rule(&mut self, number: i64, at: Option<i32>, urgency: Option<Urgency>) {
        let Some(rule) = self.snapshot.rules.get(&number) else { return };
        if rule.is_active(self.snapshot.now) || rule.lifted.is_some() || rule.is_expiry_recorded {
            return self.hand_to_providers(number, at, urgency);
        }
        let (data, expired) =
            (self.describe(rule), Rule { is_expiry_recorded: true, ..rule.clone() });
        self.save_rule(expired, EventType::RuleExpired, None, None, data);
        // A subject wakes itself urgently at an end where its lease would outlive the ban.
        self.hand_to_providers(number, None, Some(Urgency::Batch));
    }

    /// Has the providers confirm a changed rule again. Nobody is removed again, unless it takes
    /// more away than before or was not in force.
    pub(super) fn reopen(&mut self, number: i64, takes_more: bool) {
        for (provider_id, provider) in self.current.clone() {
            // There it takes a call to give back what the rule no longer takes.
            let takes_more = takes_more || provider.narrows_permissions();
            let Some(enforcement) = self.enforcement(provider_id, number) else { continue };
            enforcement.state = State::Pending;
            for status in enforcement.subjects.values_mut() {
                status.removal.take_if(|_| takes_more || status.state != State::Enforced);
                status.state = State::Pending;
            }
        }
    }

    /// To one provider, or to all. It is left to a job if this replica cannot plan for the provider,
    /// or if the step has no room for the rule's subjects.
    pub(super) fn hand_to_providers(
        &mut self,
        number: i64,
        only: Option<i32>,
        urgency: Option<Urgency>,
    ) {
        let Snapshot { rules, postponed, settings, .. } = &*self.snapshot;
        let has_room = rules.get(&number).is_some_and(|rule| !postponed.contains(&rule.target));
        let all = settings.keys().copied();
        for provider_id in all.filter(|id| only.is_none_or(|it| it == *id)).collect::<Vec<_>>() {
            if let Some(&provider) = self.current.get(&provider_id).filter(|_| has_room) {
                self.enforce((provider_id, provider), number, urgency);
            } else {
                self.wake(JobId::rule(provider_id, number), urgency.unwrap_or(Urgency::Batch));
            }
        }
    }

    /// Gives the rule the subjects that it needs at the provider, and has all of them planned.
    fn enforce(&mut self, at: (i32, &ProviderConfig), number: i64, urgency: Option<Urgency>) {
        let (provider_id, now, seen_at) = (at.0, self.snapshot.now, self.snapshot.commit_time());
        let Some(rule) = self.snapshot.rules.get(&number) else { return };
        let (is_active, is_new) = (rule.is_active(now), number > self.snapshot.last_event);
        let (id, joins) =
            (rule.ids.at(provider_id, &at.1.name), self.snapshot.joins_of(&rule.target));
        let mut needed = if is_active {
            needed_subjects(&rule.target, id, at, joins)
        } else {
            Default::default()
        };
        let enforcement = match self.snapshot.enforcements.get_mut(&(provider_id, number)) {
            Some(enforcement) => enforcement,
            None if is_active => {
                let new = Enforcement { state: State::Pending, is_new, subjects: [].into() };
                self.snapshot.enforcements.entry((provider_id, number)).or_insert(new)
            }
            None => return,
        };
        if !is_active && !matches!(enforcement.state, State::Releasing | State::Released) {
            enforcement.state = State::Releasing;
            self.output.writes.enforcements.insert((provider_id, number));
        }
        // Its state can change although no subject's does: it has none, or the settings are new.
        if enforcement.sum_up(rule, at.1, now) != enforcement.state {
            self.output.writes.enforcements.insert((provider_id, number));
        }
        // A join's ID may be passing to someone else at this moment, unseen by both transactions.
        // A new rule has its recheck for that.
        if !is_new
            && needed.iter().any(|(it, until)| *until != End::Never && !enforcement.needs(it, now))
        {
            self.output.writes.wake(JobId::rule(provider_id, number), Urgency::Review, now);
        }
        // Streams sort last, so they follow the targets that cover them.
        let mut subjects: Vec<Subject> =
            enforcement.subjects.keys().chain(needed.keys()).cloned().collect();
        subjects.sort();
        subjects.dedup();
        for subject in subjects {
            let id = (provider_id, subject);
            let until = needed.remove(&id.1).or_else(|| self.stream_needed_until(&id, number));
            self.need(&id, number, until);
            let (Some((placement, touch)), Some(urgency)) = (self.touch(&id), urgency) else {
                continue;
            };
            touch.schedule.wake(urgency, now);
            touch.has_new_ban |= is_new;
            if urgency == Urgency::Urgent {
                placement.retry_at = None;
                placement.seen_at = placement.seen_at.max(until.map(|_| seen_at));
            }
        }
    }

    /// A stream follows the publish bans that cover its owner.
    pub(super) fn stream_needed_until(&self, id: &SubjectId, number: i64) -> Option<End> {
        let Subject::Stream { room, .. } = &id.1 else { return None };
        let owner = self.snapshot.subjects.get(id)?.placement.owner.as_ref()?;
        let (rule, now) = (self.snapshot.rules.get(&number)?, self.snapshot.now);
        let is_draining = self.input.providers.get(&id.0)?.drain;
        let mutes = rule.is_active(now) && rule.privileges.overlaps(Privileges::PUBLISH);
        let until = self.snapshot.enforcements.get(&(id.0, number))?.covers(room, owner, now);
        until.filter(|_| mutes && !is_draining)
    }

    pub(super) fn need(&mut self, id: &SubjectId, number: i64, until: Option<End>) {
        let Some(enforcement) = self.snapshot.enforcements.get_mut(&(id.0, number)) else { return };
        let before = enforcement.subjects.get(&id.1).cloned();
        enforcement.need(&id.1, until, self.snapshot.now);
        if enforcement.subjects.get(&id.1) != before.as_ref() {
            self.output.writes.enforcements.insert((id.0, number));
            self.snapshot.subjects.get_mut(id).map(|entry| entry.rule_numbers.insert(number));
        }
    }

    /// Records the state of each rule whose subjects have moved, with an event if it is a new one.
    pub(super) fn sum_up_rules(&mut self) {
        for key @ (provider_id, number) in self.output.writes.enforcements.clone() {
            let (Some(provider), Some(rule), Some(enforcement)) = (
                self.input.providers.get(&provider_id),
                self.snapshot.rules.get(&number),
                self.snapshot.enforcements.get_mut(&key),
            ) else {
                continue;
            };
            let state = enforcement.sum_up(rule, provider, self.snapshot.now);
            let previous = std::mem::replace(&mut enforcement.state, state);
            if state == previous {
                continue;
            }
            if state == State::Enforced && enforcement.is_new {
                let wait = self.snapshot.now - rule.created_at;
                self.output.times_to_enforced.push((provider_id, wait));
            }
            let is_open = matches!(state, State::Pending | State::Failed);
            enforcement.is_new &= is_open;
            let subjects = enforcement.subjects.keys();
            let mut entries =
                subjects.filter_map(|it| self.snapshot.subjects.get(&(provider_id, it.clone())));
            // The answer to a bulk load says which rules found no slot. Events would double its cost.
            if number > self.snapshot.last_event
                && state == State::Standby
                && entries
                    .clone()
                    .all(|it| it.placement.slot == Slot::Standby && it.rule_numbers.len() == 1)
            {
                continue;
            }
            let mut data = json!({
                "rule_id": rule.id,
                "target": rule.target,
                "provider": provider.name,
                "state": state,
                "previous": previous,
            });
            if is_open && let Some(failure) = entries.find_map(|it| it.placement.failure.as_ref()) {
                data["error"] = json!({"code": failure.code, "message": failure.message});
            }
            self.add_event(EventType::EnforcementChanged, Some(number), data);
        }
    }
}
