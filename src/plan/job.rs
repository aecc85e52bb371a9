//! The work queue. A job names something to look at and carries no data, so a job that is woken
//! twice runs once, and whoever runs it reads the present state.
//!
//! A replica claims a job for a while, under a random fence. A claim that runs out is taken over,
//! and a replica that was only stalled finds another fence there, so its writes do not apply.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::schedule::{Schedule, Urgency};
use crate::provider::{Reconciliation, Subject};
use crate::rule::{Removal, Target};
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum JobKind {
    /// Makes a provider's rules on one subject agree with the bans.
    Subject,
    /// Hands a provider one rule, which was changed by a replica that could not plan for it.
    Rule,
    /// Hands a provider every rule, because it is new or its settings have changed.
    Backfill,
    /// See [`RemovalJob`].
    Removal,
    /// Compares a provider's listing with the saved remote rules.
    Reconciliation,
    /// Records that an app's rules have reached their end.
    Expiry,
    /// Looks again for an app's newest rules in the rooms. Someone who arrives while a rule is
    /// being committed is missed by that transaction, and does not see the rule either.
    Recheck,
    /// Sends events to one endpoint.
    Webhook,
    /// Reads a provider's rooms, while some ban is enforced on sight there.
    Sweep,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub(crate) struct JobId {
    pub kind: JobKind,
    /// The ID of a provider, an app or a webhook, as the kind says.
    pub owner_id: i32,
    /// Empty where the owner has one job of this kind.
    pub key: String,
}

impl JobId {
    pub fn of(kind: JobKind, owner_id: i32) -> Self {
        Self { kind, owner_id, key: String::new() }
    }

    pub fn subject(provider_id: i32, subject: &Subject) -> Self {
        Self { kind: JobKind::Subject, owner_id: provider_id, key: subject.key() }
    }

    /// The reverse of [`Self::subject`].
    pub fn to_subject(&self) -> Option<(i32, Subject)> {
        Some((self.owner_id, Subject::from_key(&self.key)?))
    }

    pub fn rule(provider_id: i32, number: i64) -> Self {
        Self { kind: JobKind::Rule, owner_id: provider_id, key: number.to_string() }
    }

    pub fn removal(provider_id: i32, job: &RemovalJob) -> Self {
        Self { kind: JobKind::Removal, owner_id: provider_id, key: job.key() }
    }
}

/// A job as it is stored.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub(crate) struct Job {
    /// While it is claimed, this holds only what has woken it since.
    pub schedule: Schedule,
    pub fence: Option<i64>,
    /// It cannot be claimed before then.
    pub claimed_until: Option<Timestamp>,
    /// Claims since it was last woken.
    pub attempts: u32,
    /// How far a job that walks through rules or events has come.
    pub cursor: Option<i64>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub(crate) struct Claim {
    #[serde(flatten)]
    pub job: JobId,
    pub fence: i64,
    /// No earlier than any step whose wake-up the claim has taken, so the run counts for all of them.
    pub claimed_at: Timestamp,
    /// The job's times, which the claim has taken from it.
    pub schedule: Schedule,
    /// This one included.
    pub attempts: u32,
    pub woken_at: Timestamp,
    pub cursor: Option<i64>,
    /// The claim before this one ran out, so what came of its call was never saved.
    pub is_taken_over: bool,
}

/// The end of a claim, which a step stores together with the result. A job that is left with no time,
/// no rest and no cursor is deleted.
#[derive(Clone, Debug)]
pub(crate) struct Release {
    pub claim: Claim,
    /// It is added to what has woken the job meanwhile.
    pub schedule: Schedule,
    /// However it is woken, it rests until then.
    pub not_before: Option<Timestamp>,
    pub cursor: Option<i64>,
    pub result: Option<JobResult>,
}

#[derive(Clone, Debug)]
pub(crate) enum JobResult {
    /// Rules to look at again, at one provider or at all. Those past their end expire.
    Rules { numbers: Vec<i64>, provider_id: Option<i32>, urgency: Option<Urgency> },
    /// News for the rules or the kick that wait for a removal.
    Removal(Removal),
    /// `foreign` counts the foreign rules in each pool, and is empty if the listing failed.
    Reconciliation { reconciliation: Reconciliation, foreign: Vec<i32> },
}

impl Claim {
    pub fn release(&self, schedule: Schedule) -> Release {
        Release { claim: self.clone(), schedule, not_before: None, cursor: None, result: None }
    }
}

/// What a job of the kind [`JobKind::Removal`] is for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum RemovalJob {
    /// One of a kick's targets, in the provider's terms.
    Kick(Uuid, Target),
    /// Carrying out the target's bans on whoever is there.
    Ban(Target),
    /// Learning whose a room's streams are, or inspecting its participants. No rule reports it as its removal.
    Streams { room: String },
}

impl RemovalJob {
    /// This is a stored format. No target's key starts with `k` or `?`.
    fn key(&self) -> String {
        match self {
            Self::Kick(id, target) => format!("k{id}{}", target.key()),
            Self::Ban(target) => target.key(),
            Self::Streams { room } => format!("?{room}"),
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        match key.split_at_checked(1)? {
            ("k", rest) => {
                let (id, target) = rest.split_at_checked(uuid::fmt::Hyphenated::LENGTH)?;
                Some(Self::Kick(id.parse().ok()?, Target::from_key(target)?))
            }
            ("?", room) => Some(Self::Streams { room: room.into() }),
            _ => Target::from_key(key).map(Self::Ban),
        }
    }
}
