//! Who asks for a change, and what their API key may do.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::end::End;
use super::target::Target;
use crate::time::Timestamp;

/// The API key behind a request.
#[derive(Clone, Debug, Default)]
pub(crate) struct Requester {
    pub name: String,
    pub limits: KeyLimits,
}

/// The settings that narrow a key. By default there are none.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct KeyLimits {
    pub own_rules_only: bool,
    pub targets: Option<BTreeSet<TargetKind>>,
    /// Counted from a rule's creation.
    pub max_duration: Option<TimeDelta>,
    pub max_rules_per_minute: Option<u32>,
    /// It is recorded whatever a request says.
    pub actor: Option<String>,
    pub priority: Priority,
}

/// `labels` is needed, beside the kind of the rest, wherever a target has labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TargetKind {
    User,
    RoomUser,
    Room,
    Ip,
    Range,
    Labels,
}

/// The single bans of a key with `low` wait as a batch's do, and evict no slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Priority {
    #[default]
    Normal,
    Low,
}

/// Why a request goes past what its key or its `owner` may do. This is a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Forbidden {
    #[error("the rule is another key's, and this key has own_rules_only")]
    OtherKey,
    #[error("the rule is not this owner's")]
    OtherOwner,
    #[error("this kind of target is not among this key's targets")]
    Target,
    #[error("the rule would last longer than this key's max_duration, counted from its creation")]
    Duration,
    #[error("this call would get around the key's limits, so it needs a key without any")]
    Unlimited,
}

impl TargetKind {
    fn of(target: &Target) -> Self {
        match target {
            Target::User(_) => Self::User,
            Target::RoomUser { .. } => Self::RoomUser,
            Target::Room(_) => Self::Room,
            Target::Ip(_) => Self::Ip,
            Target::Range(_) => Self::Range,
            Target::Labeled { .. } => Self::Labels,
        }
    }
}

impl KeyLimits {
    /// Whether there is any ban or lift that the key may not make.
    pub fn is_narrow(&self) -> bool {
        self.own_rules_only
            || self.targets.is_some()
            || self.max_duration.is_some()
            || self.max_rules_per_minute.is_some()
    }

    pub fn check_target(&self, target: &Target) -> Result<(), Forbidden> {
        let mut needed = [target].into_iter().chain(target.unlabeled()).map(TargetKind::of);
        let is_allowed =
            self.targets.as_ref().is_none_or(|it| needed.all(|kind| it.contains(&kind)));
        is_allowed.then_some(()).ok_or(Forbidden::Target)
    }

    /// Checks a rule that is made at `created_at`, or was.
    pub fn check_ban(
        &self,
        target: &Target,
        created_at: Timestamp,
        end: End,
    ) -> Result<(), Forbidden> {
        self.check_target(target)?;
        let latest = End::from(self.max_duration.map(|span| created_at + span));
        (end <= latest).then_some(()).ok_or(Forbidden::Duration)
    }
}

impl Requester {
    /// Checks that it may change or lift a rule on `target` which the key `made_by` has made.
    pub fn check_touch(&self, target: &Target, made_by: Option<&str>) -> Result<(), Forbidden> {
        if self.limits.own_rules_only && made_by != Some(&self.name) {
            return Err(Forbidden::OtherKey);
        }
        self.limits.check_target(target)
    }

    /// The actor to record, where the request names this one.
    pub fn actor(&self, named: Option<String>) -> Option<String> {
        self.limits.actor.clone().or(named)
    }
}
