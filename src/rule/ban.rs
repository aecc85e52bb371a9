//! A rule, from the request for it to its end.

use std::collections::BTreeSet;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::details::Metadata;
use super::end::{End, Term};
use super::ids::{NamedIds, RuleIds};
use super::privileges::Privileges;
use super::target::Target;
use crate::time::Timestamp;

/// The users whom a rule spares.
pub(crate) type Except = BTreeSet<String>;

pub(crate) const MAX_EXCEPT: usize = 100;

/// A rule that someone asks for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Draft {
    pub target: Target,
    pub ids: NamedIds,
    pub privileges: Privileges,
    pub term: Term,
    pub except: Option<Except>,
    pub is_lock: bool,
    pub message: Option<String>,
    pub reason: Option<String>,
    pub actor: Option<String>,
    pub owner: Option<String>,
    pub reference: Option<String>,
    pub metadata: Metadata,
}

impl Draft {
    /// A draft with nothing but what every rule needs.
    pub fn new(target: Target, privileges: Privileges, term: Term) -> Self {
        Self {
            target,
            ids: NamedIds::new(),
            privileges,
            term,
            except: None,
            is_lock: false,
            message: None,
            reason: None,
            actor: None,
            owner: None,
            reference: None,
            metadata: Metadata::default(),
        }
    }
}

/// See [`Rule::is_for_publishers`].
pub(crate) fn is_for_publishers(except: Option<&Except>, privileges: Privileges) -> bool {
    except.is_some() && !privileges.contains(Privileges::JOIN)
}

/// Says why a rule with these terms cannot have `except`.
pub(crate) fn check_except(target: &Target) -> Result<(), &'static str> {
    target.user().map_or(Ok(()), |_| Err("needs a target without a user"))
}

/// Says why a rule with these terms cannot be a lock.
pub(crate) fn check_lock(target: &Target, privileges: Privileges) -> Result<(), &'static str> {
    let fits = matches!(target, Target::Room(_)) && privileges == Privileges::JOIN;
    fits.then_some(()).ok_or("a lock needs a target with only a room, and only the privilege join")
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
    /// With it, even if it is empty, the rule is enforced on sight. A rule never gains or loses it.
    pub except: Option<Except>,
    /// It only keeps newcomers from getting a token, and no provider hears of it.
    pub is_lock: bool,
    /// For the banned person, whereas the reason is private.
    pub message: Option<String>,
    pub reason: Option<String>,
    pub actor: Option<String>,
    /// The API key that made it, if that is known.
    pub key_name: Option<String>,
    /// Whose ban it is within the app, such as a host's.
    pub owner: Option<String>,
    pub reference: Option<String>,
    /// How many events have made, changed or ended it.
    pub version: i32,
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

    /// Whether it has no labels, no `except` and no lock. A provider's own rules and the drop-in
    /// routes can express no other.
    pub fn is_plain(&self) -> bool {
        self.target.labels().is_empty() && self.except.is_none() && !self.is_lock
    }

    /// Whether it reaches only those who are seen to publish, as "mute all but the hosts" does.
    pub fn is_for_publishers(&self) -> bool {
        is_for_publishers(self.except.as_ref(), self.privileges)
    }

    /// The version that callers see. An expiry counts from the rule's end, before it is recorded.
    pub fn version_at(&self, now: Timestamp) -> i32 {
        self.version + i32::from(self.status(now) == Status::Expired && !self.is_expiry_recorded)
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
    pub except: Option<Except>,
    /// `Some(None)` clears it, and so for the reference.
    pub message: Option<Option<String>>,
    pub reference: Option<Option<String>>,
    pub reason: Option<String>,
    pub metadata: Option<Metadata>,
    pub actor: Option<String>,
}

impl Amendment {
    /// Whether it can change whom the rule bans, from what, or for how long.
    pub fn changes_terms(&self) -> bool {
        self.term.is_some() || self.privileges.is_some() || self.except.is_some()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Active,
    Expired,
    Lifted,
}
