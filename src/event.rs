//! The audit trail: one event for every change.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::time::Timestamp;

/// One entry of an app's audit trail.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Event {
    /// The event's place in the app's trail, which also serves as `after`.
    #[serde(serialize_with = "as_text")]
    #[schema(value_type = String)]
    pub id: i64,
    #[serde(skip)]
    pub nonce: Option<i64>,
    #[serde(rename = "type")]
    pub kind: EventType,
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    /// The name of the key that made the change. Null for what bangate did by itself.
    #[schema(required)]
    pub key: Option<String>,
    #[schema(required)]
    pub actor: Option<String>,
    #[schema(value_type = Object)]
    pub data: Value,
}

impl Event {
    pub fn position(&self) -> Position {
        Position { id: self.id, nonce: self.nonce }
    }
}

/// Names one event for good. Its ID alone does not: a failover or a restore can lose the last events,
/// and their IDs are then used again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub id: i64,
    /// A random number, drawn for each commit. `None` if it is not known or the event has none.
    pub nonce: Option<i64>,
}

impl Position {
    /// Reads what [`fmt::Display`] writes.
    pub fn parse(text: &str) -> Option<Self> {
        let (id, nonce) = match text.split_once('_') {
            Some((id, nonce)) => (id, Some(u64::from_str_radix(nonce, 16).ok()?.cast_signed())),
            None => (text, None),
        };
        Some(Self { id: id.parse().ok().filter(|&id| id >= 0)?, nonce })
    }
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.nonce {
            Some(nonce) => write!(formatter, "{}_{nonce:016x}", self.id),
            None => write!(formatter, "{}", self.id),
        }
    }
}

fn as_text<S: serde::Serializer>(id: &i64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(id)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[sqlx(type_name = "event_type")]
pub(crate) enum EventType {
    #[serde(rename = "rule.created")]
    #[sqlx(rename = "rule.created")]
    RuleCreated,
    #[serde(rename = "rule.updated")]
    #[sqlx(rename = "rule.updated")]
    RuleUpdated,
    #[serde(rename = "rule.lifted")]
    #[sqlx(rename = "rule.lifted")]
    RuleLifted,
    #[serde(rename = "rule.expired")]
    #[sqlx(rename = "rule.expired")]
    RuleExpired,
    #[serde(rename = "enforcement.changed")]
    #[sqlx(rename = "enforcement.changed")]
    EnforcementChanged,
    #[serde(rename = "drift.repaired")]
    #[sqlx(rename = "drift.repaired")]
    DriftRepaired,
    #[serde(rename = "kick.requested")]
    #[sqlx(rename = "kick.requested")]
    KickRequested,
    #[serde(rename = "kick.finished")]
    #[sqlx(rename = "kick.finished")]
    KickFinished,
    #[serde(rename = "data.erased")]
    #[sqlx(rename = "data.erased")]
    DataErased,
    #[serde(rename = "key.suspended")]
    #[sqlx(rename = "key.suspended")]
    KeySuspended,
    #[serde(rename = "key.resumed")]
    #[sqlx(rename = "key.resumed")]
    KeyResumed,
}

impl EventType {
    pub fn parse(name: &str) -> Result<Self, String> {
        serde_json::from_value(name.into()).map_err(|_| {
            "must be one of rule.created, rule.updated, rule.lifted, rule.expired, \
             enforcement.changed, drift.repaired, kick.requested, kick.finished, data.erased, \
             key.suspended, key.resumed"
                .into()
        })
    }
}
