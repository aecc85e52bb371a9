//! The work queue. A job names something to look at, so a job that is woken twice runs once, and
//! whoever runs it reads the present state.
//!
//! A replica claims a job for a while, under a random fence. A claim that runs out is taken over,
//! and a replica that was only stalled finds another fence there, so its writes do not apply.

use serde::{Deserialize, Serialize};

use super::expansion::{Expansion, Page};
use super::room::Cause;
use super::schedule::{Schedule, Urgency};
use super::snapshot::{RoomId, SubjectId};
use crate::provider::{Reconciliation, Subject};
use crate::time::Timestamp;

/// What a job does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum JobKind {
    /// Makes a provider's rules on one subject agree with the bans.
    Subject,
    /// Hands a provider one rule again, as after a change by a replica that could not plan for it.
    Rule,
    /// Goes through the people whom a rule or a kick covers, where they are too many for one step.
    Expansion,
    /// Hands a provider every rule, because it is new or its settings have changed.
    Backfill,
    /// Carries out the removals in one room.
    Room,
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

/// The name of a job.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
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

    pub fn subject((provider_id, subject): &SubjectId) -> Self {
        Self { kind: JobKind::Subject, owner_id: *provider_id, key: subject.key() }
    }

    /// The reverse of [`Self::subject`].
    pub fn to_subject(&self) -> Option<SubjectId> {
        Some((self.owner_id, Subject::from_key(&self.key)?))
    }

    pub fn rule(provider_id: i32, number: i64) -> Self {
        Self { kind: JobKind::Rule, owner_id: provider_id, key: number.to_string() }
    }

    pub fn expansion(provider_id: i32, cause: Cause) -> Self {
        Self { kind: JobKind::Expansion, owner_id: provider_id, key: cause.key() }
    }

    pub fn room((provider_id, room): RoomId) -> Self {
        Self { kind: JobKind::Room, owner_id: provider_id, key: room }
    }
}

/// A job as it is stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Job {
    /// While it is claimed, this holds only what has woken it since.
    pub schedule: Schedule,
    /// The API key in whose turn it runs. It is empty for bangate's own work, and for work that
    /// several keys are waiting for.
    pub key_name: String,
    pub fence: Option<i64>,
    /// It cannot be claimed before then.
    pub claimed_until: Option<Timestamp>,
    /// Claims since it was last woken.
    pub attempts: u32,
    /// How far a job that walks through rules or events has come.
    pub cursor: Option<i64>,
    pub expansion: Option<Expansion>,
}

impl Job {
    /// Whether nothing is left of it to store.
    pub fn is_done(&self) -> bool {
        self.schedule.is_empty() && self.claimed_until.is_none() && self.cursor.is_none()
    }

    /// Has it run in this key's turn, unless it is due for another key already.
    pub(super) fn give_turn(&mut self, key_name: &str, now: Timestamp) {
        let is_shared = self.key_name != key_name && self.schedule.due(now).is_some();
        self.key_name = if is_shared { String::new() } else { key_name.to_owned() };
    }
}

/// A replica's hold on a job.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Claim {
    pub job: JobId,
    pub fence: i64,
    /// No earlier than any step whose wake-up the claim has taken, so the run counts for all of them.
    pub claimed_at: Timestamp,
    /// The job's times, which the claim has taken from it.
    pub schedule: Schedule,
    pub key_name: String,
    /// This one included.
    pub attempts: u32,
    pub cursor: Option<i64>,
    pub expansion: Option<Expansion>,
    /// The claim before this one ran out, so what came of its call was never saved.
    pub is_taken_over: bool,
}

/// The end of a claim, which a step stores together with the result.
#[derive(Clone, Debug)]
pub(crate) struct Release {
    pub claim: Claim,
    /// It is added to what has woken the job meanwhile.
    pub schedule: Schedule,
    /// However it is woken, it rests until then.
    pub not_before: Option<Timestamp>,
    pub cursor: Option<i64>,
    pub expansion: Option<Expansion>,
    pub result: Option<JobResult>,
}

/// What a job hands to the step that ends its claim.
#[derive(Clone, Debug)]
pub(crate) enum JobResult {
    /// Rules to look at again, at one provider or at all. Those past their end expire.
    Rules { numbers: Vec<i64>, provider_id: Option<i32>, urgency: Option<Urgency> },
    /// The same, but each in a job of its own, since they could not be stored together.
    RulesApart { numbers: Vec<i64>, provider_id: Option<i32> },
    /// The next people or subjects of a rule or a kick.
    Page { cause: Cause, page: Page },
    /// `foreign` counts the foreign rules in each pool, and is empty if the listing failed.
    Reconciliation { reconciliation: Reconciliation, foreign: Vec<i32> },
}

impl Release {
    /// For a page of rules whose step has failed: the release with which one bad rule fails alone.
    pub fn with_rules_apart(self, not_before: Timestamp) -> Option<Self> {
        match self.result {
            Some(JobResult::Rules { numbers, provider_id, .. })
                if self.claim.job.kind != JobKind::Rule =>
            {
                let result = Some(JobResult::RulesApart { numbers, provider_id });
                Some(Self { result, not_before: Some(not_before), ..self })
            }
            _ => None,
        }
    }
}

impl Claim {
    pub fn release(&self, schedule: Schedule) -> Release {
        let claim = self.clone();
        Release { claim, schedule, not_before: None, cursor: None, expansion: None, result: None }
    }

    /// The release that puts the job back as it was.
    pub fn give_back(&self) -> Release {
        let expansion = self.expansion.clone();
        Release { cursor: self.cursor, expansion, ..self.release(self.schedule) }
    }
}
