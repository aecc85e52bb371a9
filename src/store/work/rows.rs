//! The rows that `load.sql` reads and `apply.sql` writes, as JSON with the columns' names.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use uuid::Uuid;

use crate::plan::{Enforcement, SubjectStatus};
use crate::provider::Subject;
use crate::rule::{
    Attribution, Kick, Lift, Privileges, Removal, Rule, RuleIds, State, Status, Target,
};
use crate::store::encoding::{from_json, target_of};
use crate::store::error::{Error, Result};
use crate::time::Timestamp;

#[derive(Serialize, Deserialize)]
pub(super) struct RuleRow {
    number: i64,
    id: Uuid,
    target: String,
    user_id: Option<String>,
    room: Option<String>,
    ip: Option<String>,
    ids: Option<RuleIds>,
    privileges: i16,
    status: Status,
    created_at: Timestamp,
    expires_at: Option<Timestamp>,
    reason: Option<String>,
    actor: Option<String>,
    /// Left unparsed, so that its depth does not add to that of the rows around it.
    metadata: Box<RawValue>,
    ended_at: Option<Timestamp>,
    lifted_actor: Option<String>,
    lifted_reason: Option<String>,
    is_replaceable: bool,
}

impl RuleRow {
    pub fn new(rule: &Rule) -> Result<Self> {
        let (status, ended_at) = match &rule.lifted {
            Some(lift) => (Status::Lifted, Some(lift.at)),
            None if rule.is_expiry_recorded => (Status::Expired, rule.end.time()),
            None => (Status::Active, None),
        };
        Ok(Self {
            number: rule.number,
            id: rule.id,
            target: rule.target.key(),
            user_id: rule.target.user().map(Into::into),
            room: rule.target.room().map(Into::into),
            ip: rule.target.ip_text(),
            ids: Some(rule.ids.clone()).filter(|ids| !ids.is_empty()),
            privileges: rule.privileges.bits(),
            status,
            created_at: rule.created_at,
            expires_at: rule.end.time(),
            reason: rule.reason.clone(),
            actor: rule.actor.clone(),
            metadata: to_raw_value(&rule.metadata).map_err(|error| Error::Encode(error.into()))?,
            ended_at,
            lifted_actor: rule.lifted.as_ref().and_then(|lift| lift.actor.clone()),
            lifted_reason: rule.lifted.as_ref().and_then(|lift| lift.reason.clone()),
            is_replaceable: rule.is_replaceable,
        })
    }

    pub fn read(self) -> Result<Rule> {
        let lift = |at| Lift { at, actor: self.lifted_actor, reason: self.lifted_reason };
        Ok(Rule {
            id: self.id,
            number: self.number,
            target: target_of(&self.target)?,
            ids: self.ids.unwrap_or_default(),
            privileges: Privileges::from_bits(self.privileges),
            created_at: self.created_at,
            end: self.expires_at.into(),
            reason: self.reason,
            actor: self.actor,
            metadata: from_json(self.metadata.get())?,
            lifted: self.ended_at.filter(|_| self.status == Status::Lifted).map(lift),
            is_expiry_recorded: self.status == Status::Expired,
            is_replaceable: self.is_replaceable,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct EnforcementRow {
    provider_id: i32,
    rule_number: i64,
    target: String,
    state: State,
    is_new: bool,
    statuses: Option<BTreeMap<Subject, SubjectStatus>>,
    #[serde(skip_deserializing)]
    subjects: Option<Vec<Subject>>,
}

impl EnforcementRow {
    pub fn new(key: (i32, i64), target: &Target, enforcement: &Enforcement) -> Self {
        let Enforcement { state, is_new, subjects } = enforcement;
        let is_plain = *enforcement == Enforcement::plain(target, *state, *is_new);
        let others: Vec<Subject> =
            subjects.keys().filter(|subject| subject.target() != Some(target)).cloned().collect();
        Self {
            provider_id: key.0,
            rule_number: key.1,
            target: target.key(),
            state: *state,
            is_new: *is_new,
            statuses: (!is_plain).then(|| subjects.clone()),
            subjects: (!others.is_empty()).then_some(others),
        }
    }

    pub fn read(self) -> Result<((i32, i64), Enforcement)> {
        let Self { state, is_new, .. } = self;
        let enforcement = match self.statuses {
            Some(subjects) => Enforcement { state, is_new, subjects },
            None => Enforcement::plain(&target_of(&self.target)?, state, is_new),
        };
        Ok(((self.provider_id, self.rule_number), enforcement))
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct KickRow {
    id: Uuid,
    target: String,
    actor: Option<String>,
    reason: Option<String>,
    created_at: Timestamp,
    removals: BTreeMap<i32, BTreeMap<String, Removal>>,
}

impl KickRow {
    pub fn new(kick: &Kick) -> Self {
        let Kick { id, target, by: Attribution { actor, reason }, created_at, removals } =
            kick.clone();
        Self { id, target: target.key(), actor, reason, created_at, removals }
    }

    pub fn read(self) -> Result<Kick> {
        let Self { id, target, actor, reason, created_at, removals } = self;
        let by = Attribution { actor, reason };
        Ok(Kick { id, target: target_of(&target)?, by, created_at, removals })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct RecordRow {
    pub key: String,
    /// In hex.
    pub fingerprint: String,
    /// As text, since it may quote a caller's NUL, which Postgres takes only inside a JSON text.
    pub result: String,
}
