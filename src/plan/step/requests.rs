//! What callers ask for. Each change to a rule writes its event and is handed to every provider.

use serde_json::{Value, json};

use super::context::{Occasion, Step};
use crate::event::EventType;
use crate::plan::change::{Answer, Rejection, Request};
use crate::plan::command::{
    self, Adopt, Adoptable, Adopted, Amend, Answered, Command, Create, LiftTarget, Record, Set,
    Skipped,
};
use crate::plan::job::{Job, JobId, JobKind};
use crate::plan::joins::provider_target;
use crate::plan::schedule::{Schedule, Urgency};
use crate::plan::slots::Slot;
use crate::plan::snapshot::IdempotencyRecord;
use crate::provider::Subject;
use crate::rule::{Amendment, Attribution, Draft, Lift, Rule, RuleIds, Target};

/// A command's result in its stored form. Naming the command has the compiler check the result's type.
fn stored<C: Answered>(result: C::Result) -> Value {
    json!(result)
}

fn urgently(key_name: &str) -> Occasion<'_> {
    Occasion { urgency: Some(Urgency::Urgent), key_name }
}

impl Step<'_> {
    /// The key, the change and the result are stored together, so a repeat changes nothing.
    pub(super) fn answer(&mut self, request: Request) -> Result<Answer, Rejection> {
        let Request { command, key_name, idempotency } = request;
        if let Some(request) = &idempotency
            && let Some(record) = self.snapshot.records.get(&request.key)
        {
            let is_same = record.fingerprint == request.fingerprint;
            let answer = Answer { result: record.result.clone(), is_repeat: true };
            return is_same.then_some(answer).ok_or(Rejection::KeyReused);
        }
        // A request that makes nothing leaves its key free for the corrected one.
        let is_empty = match &command {
            Command::Create(Create { drafts, .. }) => drafts.iter().all(Option::is_none),
            Command::Record(Record(result)) => result.is_none(),
            _ => false,
        };
        let result = self.carry_out(command, &key_name)?;
        if let Some(request) = idempotency.filter(|_| !is_empty) {
            let (fingerprint, result) = (request.fingerprint, result.clone());
            self.output.writes.records.insert(request.key.clone());
            self.snapshot.records.insert(request.key, IdempotencyRecord { fingerprint, result });
        }
        Ok(Answer { result, is_repeat: false })
    }

    fn carry_out(&mut self, command: Command, key_name: &str) -> Result<Value, Rejection> {
        Ok(match command {
            Command::Create(Create { drafts, urgency }) => {
                let occasion = Occasion { urgency: Some(urgency), key_name };
                let create = |draft: Option<_>| {
                    let rule = self.new_rule(draft?);
                    Some(self.create(rule, occasion))
                };
                stored::<Create>(drafts.into_iter().map(create).collect())
            }
            Command::Set(Set { draft }) => stored::<Set>(self.set(draft, key_name)),
            Command::Amend(Amend { number, amendment, protected }) => {
                let rule = self.snapshot.rules.get(&number).ok_or(Rejection::NoSuchRule)?;
                let changes_terms = amendment.term.is_some() || amendment.privileges.is_some();
                if !rule.is_active(self.snapshot.now) {
                    return Err(Rejection::Ended);
                } else if changes_terms && protected.covers(&rule.target) {
                    return Err(Rejection::Protected);
                }
                self.amend(rule.clone(), amendment, key_name);
                stored::<Amend>(number)
            }
            Command::Lift(command::Lift { number, by }) => {
                let rule = self.snapshot.rules.get(&number).ok_or(Rejection::NoSuchRule)?;
                if rule.is_active(self.snapshot.now) {
                    self.lift(rule.clone(), &by, key_name);
                }
                stored::<command::Lift>(number)
            }
            Command::LiftTarget(LiftTarget { target, include_rooms, by }) => {
                let is_named =
                    |it: &Target| *it == target || include_rooms && it.user() == target.user();
                let rules = self.active_on(is_named).into_iter();
                stored::<LiftTarget>(rules.map(|rule| self.lift(rule, &by, key_name)).collect())
            }
            Command::Kick(kick) => stored::<command::Kick>(self.kick(kick, key_name)),
            Command::Adopt(adopt) => stored::<Adopt>(self.adopt_all(adopt, key_name)),
            Command::Record(Record(result)) => stored::<Record>(result),
        })
    }

    /// Returns the rule's end, in Unix seconds.
    fn set(&mut self, draft: Draft, key_name: &str) -> Option<i64> {
        let end = draft.term.end(self.snapshot.commit_time());
        let earlier =
            self.active_on(|it| *it == draft.target).into_iter().rfind(|it| it.is_replaceable);
        if let Some(rule) = earlier {
            let (term, privileges) = (Some(draft.term), Some(draft.privileges));
            self.amend(rule, Amendment { term, privileges, ..Default::default() }, key_name);
        } else {
            self.create(Rule { is_replaceable: true, ..self.new_rule(draft) }, urgently(key_name));
        }
        end.time().map(|at| at.timestamp())
    }

    fn adopt_all(&mut self, Adopt { provider_id, rules }: Adopt, key_name: &str) -> Adopted {
        let (mut adopted, occasion) =
            (Adopted::default(), Occasion { urgency: Some(Urgency::Batch), key_name });
        for Adoptable { foreign_id, remote_id, draft } in rules {
            match self.adopt(provider_id, &foreign_id, remote_id, &draft) {
                Ok(()) => adopted.numbers.push(self.create(self.new_rule(draft), occasion)),
                Err(reason) => {
                    adopted.skipped.push(Skipped { id: foreign_id, reason: reason.into() })
                }
            }
        }
        adopted
    }

    /// The active rules on the targets that are named, oldest first.
    fn active_on(&self, is_named: impl Fn(&Target) -> bool) -> Vec<Rule> {
        let rules = self.snapshot.rules.values();
        rules
            .filter(|it| is_named(&it.target) && it.is_active(self.snapshot.now))
            .cloned()
            .collect()
    }

    /// The rule that a draft becomes. Its number is that of the next event.
    fn new_rule(&self, draft: Draft) -> Rule {
        let Draft { target, ids, privileges, term, reason, actor, metadata } = draft;
        let (number, created_at) = (self.next_event_id(), self.snapshot.commit_time());
        let providers = self.input.providers.iter();
        Rule {
            id: (self.input.new_id)(),
            number,
            target,
            ids: RuleIds::new(&ids, providers.map(|(id, it)| (*id, &it.name))),
            privileges,
            created_at,
            end: term.end(created_at),
            reason,
            actor,
            metadata,
            lifted: None,
            is_expiry_recorded: false,
            is_replaceable: false,
        }
    }

    /// The one way in which a rule is made. Returns its number.
    fn create(&mut self, rule: Rule, occasion: Occasion) -> i64 {
        let (number, actor, data) = (rule.number, rule.actor.clone(), self.describe(&rule));
        self.save_rule(rule, EventType::RuleCreated, Some(occasion.key_name), actor, data);
        self.hand_to_providers(number, None, occasion);
        number
    }

    fn amend(&mut self, before: Rule, amendment: Amendment, key_name: &str) {
        let mut rule = before.clone();
        rule.end = amendment.term.map_or(rule.end, |term| term.end(self.snapshot.commit_time()));
        rule.privileges = amendment.privileges.unwrap_or(rule.privileges);
        rule.reason = amendment.reason.or(rule.reason);
        rule.metadata = amendment.metadata.unwrap_or(rule.metadata);
        let (mut data, mut previous) = (self.describe(&rule), self.describe(&before));
        let Some(fields) = previous.as_object_mut().filter(|_| rule != before) else { return };
        fields.retain(|name, old| data[name] != *old);
        data["previous"] = previous;
        let (end, privileges) = (rule.end, rule.privileges);
        self.save_rule(rule, EventType::RuleUpdated, Some(key_name), amendment.actor, data);
        if (end, privileges) != (before.end, before.privileges) {
            self.reopen(&before);
            self.hand_to_providers(before.number, None, urgently(key_name));
        }
    }

    fn lift(&mut self, mut rule: Rule, by: &Attribution, key_name: &str) -> i64 {
        let (number, Attribution { actor, reason }) = (rule.number, by.clone());
        rule.lifted = Some(Lift { at: self.snapshot.commit_time(), actor: actor.clone(), reason });
        let mut data = self.describe(&rule);
        data["lifted"] = json!(rule.lifted);
        self.save_rule(rule, EventType::RuleLifted, Some(key_name), actor, data);
        self.hand_to_providers(number, None, urgently(key_name));
        number
    }

    /// Makes a foreign rule one of its target's own, with the slot that it has, or says why not.
    fn adopt(
        &mut self,
        provider_id: i32,
        foreign_id: &str,
        remote_id: Option<String>,
        draft: &Draft,
    ) -> Result<(), &'static str> {
        const BUSY: &str = "a call on this target is under way: try again";
        let now = self.snapshot.now;
        let provider = self.current.get(&provider_id).copied();
        let provider = provider.ok_or("another replica has other settings for this provider")?;
        let target = provider_target(&draft.target, &draft.ids, provider);
        let target = target.ok_or("the provider cannot hold a rule on its target")?;
        let pool = provider.rules().map_or(0, |support| (support.pool_of)(&target));
        let id = (provider_id, Subject::Target(target));
        let (placement, _) =
            self.touch(&id).filter(|it| it.0.changed_at <= Some(now)).ok_or(BUSY)?;
        if draft.target.user().is_some() {
            placement.remote.follow_naming(provider.adapter.naming());
        }
        let expires_at = draft.term.end(now).time().unwrap_or(now);
        if !placement.remote.adopt(remote_id, draft.privileges, expires_at) {
            return Err("bangate holds this rule already");
        }
        if !placement.slot.is_taken() {
            (placement.pool, placement.slot, placement.slots) = (Some(pool), Slot::Held, 1);
        }
        self.occupancy(provider_id, pool).adopted();
        self.output.writes.adopted.push((provider_id, foreign_id.into()));
        // A reconciliation that is under way would still count the rule as foreign, so it starts over.
        let afresh = Job { schedule: Schedule::once(Urgency::Urgent, now), ..Job::default() };
        self.output.writes.replace(JobId::of(JobKind::Reconciliation, provider_id), afresh);
        Ok(())
    }
}
