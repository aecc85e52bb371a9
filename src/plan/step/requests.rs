//! What callers ask for. Each change to a rule writes its event and is handed to every provider.

use std::slice;

use serde_json::{Value, json};

use super::context::{Occasion, Step};
use crate::event::EventType;
use crate::plan::change::{Answer, Rejection, Request};
use crate::plan::command::{
    Adopt, Amend, Answered, Command, Create, Created, Kick, KickMany, Lift, LiftMany, LiftTarget,
    Precondition, Record, Set, Suspend,
};
use crate::plan::schedule::Urgency;
use crate::plan::snapshot::IdempotencyRecord;
use crate::rule::{Amendment, Attribution, Draft, Requester, Rule, RuleIds, Target, check_lock};

/// A command's result in its stored form. Naming the command has the compiler check the result's type.
fn stored<C: Answered>(result: C::Result) -> Value {
    json!(result)
}

impl Step<'_> {
    /// The key, the change and the result are stored together, so a repeat changes nothing.
    pub(super) fn answer(&mut self, request: Request) -> Result<Answer, Rejection> {
        let Request { command, key, idempotency } = request;
        if let Some(request) = idempotency.as_ref().filter(|_| !self.is_forbidden(&command, &key))
            && let Some(record) = self.snapshot.records.get(&request.key)
        {
            let is_same = record.fingerprint == request.fingerprint;
            let answer = Answer { result: record.result.clone(), is_repeat: true };
            return is_same.then_some(answer).ok_or(Rejection::KeyReused);
        }
        self.check_not_suspended(&key)?;
        let (first_event, is_create) =
            (self.next_event_id(), matches!(command, Command::Create(_)));
        let only_asks = matches!(command, Command::Record(Record(None)));
        let result = self.carry_out(command, &key)?;
        // A request that makes nothing leaves its key free for the corrected one.
        let is_empty = only_asks || is_create && self.next_event_id() == first_event;
        if let Some(request) = idempotency.filter(|_| !is_empty) {
            let (fingerprint, result) = (request.fingerprint, result.clone());
            self.output.writes.records.insert(request.key.clone());
            self.snapshot.records.insert(request.key, IdempotencyRecord { fingerprint, result });
        }
        Ok(Answer { result, is_repeat: false })
    }

    /// Whether the key may do none of this, and so must not be told that it has, by another key's record.
    fn is_forbidden(&self, command: &Command, key: &Requester) -> bool {
        match command {
            Command::Create(Create { drafts, .. }) => {
                let mut drafts = drafts.iter().flatten().peekable();
                drafts.peek().is_some() && drafts.all(|it| self.check_draft(it, key).is_err())
            }
            Command::Kick(kick) => key.limits.check_target(&kick.target).is_err(),
            _ => false,
        }
    }

    fn carry_out(&mut self, command: Command, key: &Requester) -> Result<Value, Rejection> {
        Ok(match command {
            Command::Create(Create { drafts, urgency }) => {
                let create = |draft: Option<_>| {
                    Some(match self.admit(draft?, key) {
                        Ok(rule) => {
                            Created::Rule(self.create(rule, Occasion::of_ban(key, urgency)))
                        }
                        Err(rejection) => Created::Refused(rejection),
                    })
                };
                stored::<Create>(drafts.into_iter().map(create).collect())
            }
            Command::Set(Set { draft }) => stored::<Set>(self.set(draft, key)?),
            Command::Amend(Amend { number, amendment, precondition, protection }) => {
                let rule = self.touchable(number, &precondition, key)?;
                if !rule.is_active(self.snapshot.now) {
                    return Err(Rejection::Ended);
                } else if amendment.changes_terms() && protection.current().covers(&rule.target) {
                    return Err(Rejection::Protected);
                }
                self.amend(rule, amendment, key)?;
                stored::<Amend>(number)
            }
            Command::Lift(lift) => stored::<Lift>(self.lift_one(lift, key)?),
            Command::LiftTarget(lift) => stored::<LiftTarget>(self.lift_target(lift, key)),
            Command::LiftMany(lift) => stored::<LiftMany>(self.lift_many(lift, key)),
            Command::Kick(kick) => {
                self.check_kicks(slice::from_ref(&kick), key)?;
                stored::<Kick>(self.kick(kick, key))
            }
            Command::KickMany(KickMany { kicks }) => {
                self.check_kicks(&kicks, key)?;
                let ids: Vec<_> = kicks.into_iter().map(|it| self.kick(it, key)).collect();
                stored::<KickMany>(ids.first().copied())
            }
            Command::Adopt(adopt) => stored::<Adopt>(self.adopt_all(adopt, key)),
            Command::Record(Record(result)) => stored::<Record>(result),
            Command::Suspend(suspend) => {
                self.suspend(suspend, key);
                stored::<Suspend>(())
            }
        })
    }

    /// Returns the rule's end, in Unix seconds.
    fn set(&mut self, draft: Draft, key: &Requester) -> Result<Option<i64>, Rejection> {
        let end = draft.term.end(self.snapshot.commit_time());
        let earlier = self.active_on(|it| *it == draft.target).into_iter();
        let earlier =
            earlier.filter_map(|it| self.touchable(it, &Precondition::ONLY_PLAIN, key).ok());
        // A ban must be under the key that asked for it, or undoing another key's bans would lift it.
        let (mut own, others): (Vec<_>, Vec<_>) = earlier
            .filter(|it| it.is_replaceable)
            .partition(|it| it.key_name.as_ref().is_none_or(|name| *name == key.name));
        if let Some(rule) = own.pop() {
            let (term, privileges) = (Some(draft.term), Some(draft.privileges));
            self.amend(rule, Amendment { term, privileges, ..Default::default() }, key)?;
        } else {
            let rule = Rule { is_replaceable: true, ..self.admit(draft, key)? };
            self.create(rule, Occasion::of_ban(key, Urgency::Urgent));
        }
        let by = Attribution { actor: None, reason: Some("replaced by a later call".into()) };
        others.into_iter().for_each(|rule| self.lift(rule, &by, key, Urgency::Urgent));
        Ok(end.time().map(|at| at.timestamp()))
    }

    /// The numbers of the active rules on the targets that are named, oldest first.
    pub(super) fn active_on(&self, is_named: impl Fn(&Target) -> bool) -> Vec<i64> {
        let rules = self.snapshot.rules.values();
        let named = rules.filter(|it| is_named(&it.target) && it.is_active(self.snapshot.now));
        named.map(|rule| rule.number).collect()
    }

    /// The rule that a draft becomes, if the key may make it now.
    fn admit(&mut self, draft: Draft, key: &Requester) -> Result<Rule, Rejection> {
        self.check_draft(&draft, key)?;
        self.check_quota(key, 1)?;
        self.use_quota(key);
        Ok(self.new_rule(draft, key))
    }

    /// The rule that a draft becomes. Its number is that of the next event.
    pub(super) fn new_rule(&self, draft: Draft, key: &Requester) -> Rule {
        let (number, created_at) = (self.next_event_id(), self.snapshot.commit_time());
        let providers = self.input.providers.iter();
        Rule {
            id: (self.input.new_id)(),
            number,
            target: draft.target,
            ids: RuleIds::new(&draft.ids, providers.map(|(id, it)| (*id, &it.name))),
            privileges: draft.privileges,
            created_at,
            end: draft.term.end(created_at),
            except: draft.except,
            is_lock: draft.is_lock,
            message: draft.message,
            reason: draft.reason,
            actor: key.actor(draft.actor),
            key_name: Some(key.name.clone()),
            owner: draft.owner,
            reference: draft.reference,
            version: 0,
            metadata: draft.metadata,
            lifted: None,
            is_expiry_recorded: false,
            is_replaceable: false,
        }
    }

    /// The one way in which a rule is made. Returns its number.
    pub(super) fn create(&mut self, rule: Rule, occasion: Occasion) -> i64 {
        let (number, actor, data) = (rule.number, rule.actor.clone(), self.describe(&rule));
        self.save_rule(rule, EventType::RuleCreated, Some(occasion.key_name), actor, data);
        self.hand_to_providers(number, None, occasion);
        number
    }

    fn amend(&mut self, before: Rule, change: Amendment, key: &Requester) -> Result<(), Rejection> {
        let (mut rule, changes_terms) = (before.clone(), change.changes_terms());
        rule.end = change.term.map_or(rule.end, |term| term.end(self.snapshot.commit_time()));
        rule.privileges = change.privileges.unwrap_or(rule.privileges);
        rule.except = change.except.or(rule.except);
        rule.message = change.message.unwrap_or(rule.message);
        rule.reference = change.reference.unwrap_or(rule.reference);
        rule.reason = change.reason.or(rule.reason);
        rule.metadata = change.metadata.unwrap_or(rule.metadata);
        if rule.except.is_some() && before.except.is_none() {
            return Err(Rejection::CannotGainExcept);
        } else if rule.is_lock && check_lock(&rule.target, rule.privileges).is_err() {
            return Err(Rejection::StaysALock);
        } else if changes_terms {
            key.limits.check_ban(&rule.target, rule.created_at, rule.end)?;
        }
        if rule == before {
            return Ok(());
        }
        let mut data = self.describe(&rule);
        data["previous"] = differences(&self.describe(&before), &data);
        let has_new_terms = (rule.end, rule.privileges, &rule.except)
            != (before.end, before.privileges, &before.except);
        self.save_rule(
            rule,
            EventType::RuleUpdated,
            Some(&key.name),
            key.actor(change.actor),
            data,
        );
        if has_new_terms {
            self.reopen(&before);
            self.hand_to_providers(before.number, None, Occasion::of_ban(key, Urgency::Urgent));
        }
        Ok(())
    }
}

/// The old value of each field that differs. It is null for a field that `old` lacks.
fn differences(old: &Value, new: &Value) -> Value {
    let names = [old, new].into_iter().filter_map(Value::as_object).flat_map(|it| it.keys());
    names
        .filter(|name| old[name] != new[name])
        .map(|name| (name.clone(), old[name].clone()))
        .collect()
}
