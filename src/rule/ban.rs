//! A rule, from the request for it to its end.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::details::Metadata;
use super::end::{End, Term};
use super::ids::{NamedIds, RuleIds};
use super::privileges::Privileges;
use super::target::Target;
use crate::time::Timestamp;

/// A rule that someone asks for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Draft {
    pub target: Target,
    pub ids: NamedIds,
    pub privileges: Privileges,
    pub term: Term,
    pub reason: Option<String>,
    pub actor: Option<String>,
    pub metadata: Metadata,
}

/// One decision to ban. It is never deleted by a call, only lifted.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub id: Uuid,
    /// Unique within the app, and larger for a newer rule.
    pub number: i64,
    pub target: Target,
    pub ids: RuleIds,
    pub privileges: Privileges,
    pub created_at: Timestamp,
    pub end: End,
    pub reason: Option<String>,
    pub actor: Option<String>,
    pub metadata: Metadata,
    pub lifted: Option<Lift>,
    /// Its `rule.expired` event has been written, which trails its end by a moment.
    pub is_expiry_recorded: bool,
    /// It was made by a call that replaces its earlier self, as ZEGO's `SetForbidUserRule` does.
    pub is_replaceable: bool,
}

impl Rule {
    pub fn is_active(&self, now: Timestamp) -> bool {
        self.status(now) == Status::Active
    }

    pub fn status(&self, now: Timestamp) -> Status {
        match self.lifted {
            Some(_) => Status::Lifted,
            None if self.is_expiry_recorded || self.end <= End::At(now) => Status::Expired,
            None => Status::Active,
        }
    }
}

/// Who ended a rule early, when and why.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Lift {
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    pub actor: Option<String>,
    pub reason: Option<String>,
}

/// Who does something, and why.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Attribution {
    pub actor: Option<String>,
    pub reason: Option<String>,
}

/// A change to an active rule. `None` leaves that part as it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Amendment {
    pub term: Option<Term>,
    pub privileges: Option<Privileges>,
    pub reason: Option<String>,
    pub metadata: Option<Metadata>,
    pub actor: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Active,
    Expired,
    Lifted,
}
