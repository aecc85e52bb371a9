//! As much of an app's stored state as one step needs. The step changes it in place.

use std::collections::{BTreeMap, BTreeSet};

use chrono::SubsecRound;
use indexmap::IndexSet;
use serde_json::Value;
use uuid::Uuid;

use super::enforcement::{Enforcement, SubjectStatus};
use super::expansion::CoveredJoin;
use super::job::{Job, JobId};
use super::joins::{Holder, IdInRoom};
use super::keys::KeyState;
use super::placement::{Ban, Placement};
use super::rank::Whereabouts;
use super::room::{Cause, OpenRemoval, RemovalId, Restriction};
use super::slots::Pool;
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{Kick, Privileges, Rule, Target};
use crate::time::Timestamp;

/// A provider's ID, and a subject there.
pub(crate) type SubjectId = (i32, Subject);
/// A provider's ID, and a rule's number.
pub(crate) type EnforcementId = (i32, i64);
/// A provider's ID, and a room there. The empty name stands for removals that name no room.
pub(crate) type RoomId = (i32, String);

/// The stored rows that a [`super::Scope`] names or brings along.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Snapshot {
    /// The database's time when it was read.
    pub now: Timestamp,
    pub last_event: i64,
    pub last_nonce: Option<i64>,
    /// The settings that each provider's work is planned under, by its ID. A provider that no
    /// replica serves any more is left out.
    pub settings: BTreeMap<i32, String>,
    pub webhook_ids: Vec<i32>,
    /// By name. A key that has no quota, and has never been suspended, is left out.
    pub keys: BTreeMap<String, KeyState>,
    /// By number.
    pub rules: BTreeMap<i64, Rule>,
    pub enforcements: BTreeMap<EnforcementId, Enforcement>,
    /// Those of each rule's subjects that were read. [`Self::set_status`] writes it.
    statuses: BTreeMap<EnforcementId, BTreeMap<Subject, SubjectStatus>>,
    /// The same, the other way round: the numbers of each subject's rules.
    rules_on: BTreeMap<SubjectId, BTreeSet<i64>>,
    /// The subjects that have more rules than were read.
    pub crowded: BTreeSet<SubjectId>,
    /// Every subject whose placement was read, also if nothing is stored about it.
    pub placements: BTreeMap<SubjectId, Placement>,
    pub whereabouts: BTreeMap<SubjectId, Whereabouts>,
    /// By provider ID and position among its pools.
    pub pools: BTreeMap<(i32, usize), Pool>,
    /// All joins that each target covers, the newest first. A target without any is left out.
    pub joins: BTreeMap<Target, Vec<CoveredJoin>>,
    /// The targets that cover more joins than one step takes. None of them is in `joins`.
    pub widespread: BTreeSet<Target>,
    pub holders: BTreeMap<IdInRoom, Holder>,
    /// The streams of each ID that have a placement.
    pub streams: BTreeMap<IdInRoom, Vec<Subject>>,
    pub rooms: BTreeMap<RoomId, RoomEntry>,
    /// Those of the rooms that were read, and those that the step has asked for.
    pub removals: BTreeMap<RemovalId, OpenRemoval>,
    /// For each rule and kick, the most pressing of its removals that are not in `removals`.
    pub other_removals: BTreeMap<(i32, Cause), OpenRemoval>,
    pub restrictions: BTreeMap<IdInRoom, Restriction>,
    pub jobs: BTreeMap<JobId, Job>,
    pub kicks: BTreeMap<Uuid, Kick>,
    /// By key.
    pub records: BTreeMap<String, IdempotencyRecord>,
}

/// What is stored about a room's work.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RoomEntry {
    pub removals: BTreeSet<RemovalId>,
    /// It has more removals than were read. Of each key's, those that are due first were.
    pub has_more: bool,
    pub streams_listed_at: Option<Timestamp>,
}

/// What the first request with an `Idempotency-Key` was, and what it was answered.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct IdempotencyRecord {
    pub fingerprint: Vec<u8>,
    pub result: Value,
}

impl Snapshot {
    /// The time that rules and events are stamped with.
    pub fn commit_time(&self) -> Timestamp {
        self.now.trunc_subsecs(3)
    }

    /// Whether these are the settings that the provider's work is planned under. A replica with
    /// others leaves that work alone, so two replicas never undo each other's calls.
    pub fn is_current(&self, provider_id: i32, provider: &ProviderConfig) -> bool {
        self.settings.get(&provider_id) == Some(&provider.planning_settings())
    }

    pub fn status(&self, id: &SubjectId, number: i64) -> Option<&SubjectStatus> {
        self.statuses.get(&(id.0, number))?.get(&id.1)
    }

    /// Puts a status in, or with `None` takes it out. Returns the one that was there.
    pub fn set_status(
        &mut self,
        id: &SubjectId,
        number: i64,
        status: Option<SubjectStatus>,
    ) -> Option<SubjectStatus> {
        let of_rule = self.statuses.entry((id.0, number)).or_default();
        let numbers = self.rules_on.entry(id.clone()).or_default();
        match status {
            Some(status) => {
                numbers.insert(number);
                of_rule.insert(id.1.clone(), status)
            }
            None => {
                numbers.remove(&number);
                of_rule.remove(&id.1)
            }
        }
    }

    /// Those of a rule's subjects that were read.
    pub fn subjects_of(
        &self,
        id: EnforcementId,
    ) -> impl Iterator<Item = (&Subject, &SubjectStatus)> {
        self.statuses.get(&id).into_iter().flatten()
    }

    /// The IDs that have joins which the target covers, each once, the newest first.
    pub(super) fn joined_ids(
        &self,
        target: &Target,
        provider_id: i32,
    ) -> impl Iterator<Item = &IdInRoom> + use<'_> {
        let ids = self.joins.get(target).into_iter().flatten().map(|join| &join.id);
        ids.filter(|id| id.provider_id == provider_id).collect::<IndexSet<_>>().into_iter()
    }

    /// The numbers of the rules of which some subject was read.
    pub(super) fn rules_with_subjects(&self) -> impl Iterator<Item = i64> {
        self.statuses.keys().map(|(_, number)| *number)
    }

    /// The rules that have this subject and were read, oldest first.
    pub(super) fn statuses(&self, id: &SubjectId) -> impl Iterator<Item = (&Rule, &SubjectStatus)> {
        let numbers = self.rules_on.get(id).into_iter().flatten();
        numbers.filter_map(|number| Some((self.rules.get(number)?, self.status(id, *number)?)))
    }

    pub(super) fn bans(&self, id: &SubjectId, provider: &ProviderConfig) -> Vec<Ban> {
        self.statuses(id).map(|(rule, status)| status.ban(rule, provider)).collect()
    }

    /// What one rule takes now from someone in a room whom this subject of its covers.
    pub(super) fn taken(
        &self,
        rule: &Rule,
        status: &SubjectStatus,
        provider: &ProviderConfig,
    ) -> Privileges {
        // Where a session outlives its token, only a read of the room ends a join.
        let has_run_out =
            provider.token_grace().is_none() && status.until.is_some_and(|at| at <= self.now);
        let is_in_force = rule.is_active(self.now) && status.is_needed && !has_run_out;
        if is_in_force && !provider.drain {
            taken_from_those_present(rule)
        } else {
            Privileges::NONE
        }
    }

    /// What the bans on these subjects take now from someone who is in a room.
    pub(super) fn denied(
        &self,
        subjects: impl IntoIterator<Item = SubjectId>,
        provider: &ProviderConfig,
    ) -> Privileges {
        let denied_on = |id| -> Privileges {
            self.statuses(&id).map(|(rule, status)| self.taken(rule, status, provider)).collect()
        };
        subjects.into_iter().map(denied_on).collect()
    }

    /// The most pressing of the removals of a rule or a kick that have no outcome yet.
    pub(super) fn open_removal(&self, provider_id: i32, cause: Cause) -> Option<&OpenRemoval> {
        let first = RemovalId { provider_id, cause, target: Target::Ip([0; 4].into()) };
        let from_first = self.removals.range(first..);
        let own =
            from_first.take_while(|(id, _)| (id.provider_id, id.cause) == (provider_id, cause));
        let all = own.map(|(_, it)| it).chain(self.other_removals.get(&(provider_id, cause)));
        all.min_by_key(|it| (it.is_background, std::cmp::Reverse(it.attempts)))
    }
}

/// What a rule takes from those who are in a room already. A ban on a room that was made through
/// ZEGO's drop-in route only keeps others from joining, as it does at ZEGO.
fn taken_from_those_present(rule: &Rule) -> Privileges {
    let spares_those_inside = rule.is_replaceable && matches!(rule.target, Target::Room(_));
    if spares_those_inside { rule.privileges - Privileges::JOIN } else { rule.privileges }
}
