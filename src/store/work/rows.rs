//! The rows that `load.sql` reads, and the few that `apply.sql` takes, as JSON with the columns' names.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

use crate::plan::{Enforcement, SubjectStatus};
use crate::provider::Subject;
use crate::rule::{Attribution, Kick, Lift, Privileges, Removal, Rule, RuleIds, State, Status};
use crate::store::encoding::{from_json, target_of};
use crate::store::error::Result;
use crate::time::Timestamp;

#[derive(Deserialize)]
pub(super) struct RuleRow {
    number: i64,
    id: Uuid,
    target: String,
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

#[derive(Deserialize)]
pub(super) struct EnforcementRow {
    provider_id: i32,
    rule_number: i64,
    target: String,
    state: State,
    is_new: bool,
    statuses: Option<BTreeMap<Subject, SubjectStatus>>,
}

impl EnforcementRow {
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
