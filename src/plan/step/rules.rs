//! Storing a rule with its event, and handing it to the providers.

use serde_json::{Value, json};

use super::context::{Occasion, Step};
use crate::event::EventType;
use crate::plan::enforcement::{Enforcement, objection};
use crate::plan::expansion::Phase;
use crate::plan::job::JobId;
use crate::plan::joins::goes_by_joins;
use crate::plan::rank::Rank;
use crate::plan::room::Cause;
use crate::plan::schedule::{Schedule, Urgency};
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{Rule, State, Target};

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
        let optional = [
            ("except", json!(rule.except)),
            ("lock", json!(rule.is_lock.then_some(true))),
            ("message", json!(rule.message)),
            ("owner", json!(rule.owner)),
            ("reference", json!(rule.reference)),
        ];
        optional.into_iter().filter(|it| !it.1.is_null()).for_each(|(name, it)| data[name] = it);
        for (provider_id, provider) in self.input.providers {
            if let Some(id) = rule.ids.at(*provider_id, &provider.name) {
                data["ids"][&provider.name] = json!(id);
            }
        }
        data
    }

    pub(super) fn save_rule(
        &mut self,
        mut rule: Rule,
        kind: EventType,
        key_name: Option<&str>,
        actor: Option<String>,
        data: Value,
    ) {
        rule.version += 1;
        let event = self.add_event(kind, Some(rule.number), data);
        (event.key_name, event.actor) = (key_name.map(Into::into), actor);
        self.output.writes.rules.insert(rule.number);
        self.snapshot.rules.insert(rule.number, rule);
    }

    /// Looks at a rule again, at one provider or at all. If its end has passed, it expires.
    pub(super) fn refresh_rule(&mut self, number: i64, at: Option<i32>, occasion: Occasion) {
        let Some(rule) = self.snapshot.rules.get(&number) else { return };
        if rule.is_active(self.snapshot.now) || rule.lifted.is_some() || rule.is_expiry_recorded {
            return self.hand_to_providers(number, at, occasion);
        }
        let (data, expired) =
            (self.describe(rule), Rule { is_expiry_recorded: true, ..rule.clone() });
        self.save_rule(expired, EventType::RuleExpired, None, None, data);
        // A subject wakes itself urgently at an end where its lease would outlive the ban.
        self.hand_to_providers(
            number,
            None,
            Occasion { urgency: Some(Urgency::Batch), ..Occasion::OWN },
        );
    }

    /// Has the providers confirm a changed rule again. Its subjects follow as they are planned.
    pub(super) fn reopen(&mut self, before: &Rule) {
        let Some(privileges) = self.snapshot.rules.get(&before.number).map(|it| it.privileges)
        else {
            return;
        };
        for provider_id in self.current.clone().into_keys() {
            if let Some(enforcement) = self.enforcement((provider_id, before.number)) {
                enforcement.state = State::Pending;
                enforcement.removal.take_if(|_| !before.privileges.contains(privileges));
            }
        }
    }

    /// Hands a rule to one provider, or to all. Where this replica cannot plan, that is left to a job.
    pub(super) fn hand_to_providers(&mut self, number: i64, only: Option<i32>, occasion: Occasion) {
        let is_lock = self.snapshot.rules.get(&number).is_some_and(|rule| rule.is_lock);
        let all = self.snapshot.settings.keys().copied().filter(|_| !is_lock);
        for provider_id in all.filter(|id| only.is_none_or(|it| it == *id)).collect::<Vec<_>>() {
            if let Some(&provider) = self.current.get(&provider_id) {
                self.enforce((provider_id, provider), number, occasion);
            } else {
                let now = self.snapshot.now;
                let schedule = Schedule::once(occasion.urgency.unwrap_or(Urgency::Batch), now);
                let job = JobId::rule(provider_id, number);
                self.output.writes.wake_for(job, schedule, occasion.key_name, now);
            }
        }
    }

    /// Gives the rule the subjects that it needs at the provider, and has those that it has planned.
    /// If the step has read only some of either, an expansion does the rest.
    fn enforce(
        &mut self,
        (provider_id, provider): (i32, &ProviderConfig),
        number: i64,
        occasion: Occasion,
    ) {
        let (id, now) = ((provider_id, number), self.snapshot.now);
        let Some(rule) = self.snapshot.rules.get(&number) else { return };
        let (target, is_active) = (rule.target.clone(), rule.is_active(now));
        let own = self.own_subject(rule, (provider_id, provider));
        let can_reach = is_active && objection(rule, provider).is_none();
        let is_first = is_active && !self.snapshot.enforcements.contains_key(&id);
        // A read comes after the commit, so a recheck has nothing to add to it.
        let is_recheck = occasion.urgency.is_none() && !is_first;
        let room_to_read = rule.target.room().filter(|_| can_reach && rule.except.is_some());
        let room_to_read = room_to_read.filter(|_| !is_recheck).map(str::to_owned);
        let by_joins =
            can_reach && goes_by_joins(rule) && !(is_recheck && rule.is_for_publishers());
        if is_first {
            let is_new = number > self.snapshot.last_event;
            self.snapshot.enforcements.insert(id, Enforcement::new(State::Pending, is_new));
            self.enforcements.insert(id, None);
        }
        let known: Vec<Subject> = self.snapshot.subjects_of(id).map(|(it, _)| it.clone()).collect();
        let is_widespread = by_joins && self.snapshot.widespread.contains(&target);
        let Some(enforcement) = self.enforcement(id) else { return };
        if !is_active && enforcement.state != State::Released {
            enforcement.state = State::Releasing;
        }
        enforcement.has_left_out &= is_widespread;
        let has_unread_subjects = known.len() < enforcement.tally.total();

        let joins = self.snapshot.joined_ids(&target, provider_id).filter(|_| by_joins);
        let joins = joins.enumerate().map(|(newer, id)| (id.subject().1, Rank::of_join(newer)));
        let first = own.clone().map(|own| (own, Rank::Connecting));
        let others = known.into_iter().map(|subject| (subject, Rank::Token));
        let mut subjects = indexmap::IndexMap::new();
        for (subject, rank) in first.into_iter().chain(joins).chain(others) {
            subjects.entry(subject).or_insert(rank);
        }
        for (subject, rank) in subjects {
            self.reach_or_look(&(provider_id, subject), number, rank, occasion);
        }
        if let Some(room) = room_to_read {
            let cause = (provider_id, Cause::Ban(number));
            self.ask_for_removal(cause, Target::Room(room), Rank::Publishing, occasion.key_name);
        }
        if is_widespread || has_unread_subjects {
            let phase = if is_widespread {
                Phase::Present { after: None }
            } else {
                Phase::Subjects { after: None }
            };
            let own = own.as_ref().and_then(Subject::target);
            self.start_expansion(
                (provider_id, Cause::Ban(number)),
                (&target, own),
                phase,
                occasion,
            );
        }
    }
}
