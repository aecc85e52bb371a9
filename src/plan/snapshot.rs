//! As much of an app's stored state as one step needs. The step changes it in place.

use std::collections::{BTreeMap, BTreeSet};

use chrono::SubsecRound;
use serde_json::Value;
use uuid::Uuid;

use super::enforcement::{Enforcement, SubjectStatus};
use super::job::{Job, JobId};
use super::placement::{Ban, Placement};
use super::slots::Pool;
use super::subjects::LiveJoin;
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{Kick, Privileges, Rule, Target};
use crate::time::Timestamp;

/// A provider's ID, and a subject there.
pub(super) type SubjectId = (i32, Subject);

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Snapshot {
    /// The database's time when it was read.
    pub now: Timestamp,
    pub last_event: i64,
    /// The settings that each provider's work is planned under, by its ID. A provider that no
    /// replica serves any more is left out.
    pub settings: BTreeMap<i32, String>,
    pub webhook_ids: Vec<i32>,
    /// By number.
    pub rules: BTreeMap<i64, Rule>,
    /// By provider ID and rule number.
    pub enforcements: BTreeMap<(i32, i64), Enforcement>,
    /// Every subject that was loaded, also if nothing is stored about it.
    pub subjects: BTreeMap<SubjectId, SubjectEntry>,
    /// By provider ID and position among its pools.
    pub pools: BTreeMap<(i32, usize), Pool>,
    /// The joins that each target covers, the last to end first. A target without any is left out.
    pub joins: BTreeMap<Target, Vec<LiveJoin>>,
    /// The targets whose joins, and whose rules' further subjects, were too many to be read too.
    pub postponed: BTreeSet<Target>,
    pub jobs: BTreeMap<JobId, Job>,
    pub kicks: BTreeMap<Uuid, Kick>,
    /// By key.
    pub records: BTreeMap<String, IdempotencyRecord>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SubjectEntry {
    pub placement: Placement,
    pub job: Option<Job>,
    /// The rooms in which someone whom it covers is known to be, or holds a token for.
    pub rooms: Vec<String>,
    /// The last such join. For a room, it is any one of them.
    pub joined_at: Option<Timestamp>,
    /// When the last of those who are present arrived. For a room, it is any one of them.
    pub arrived_at: Option<Timestamp>,
    /// The numbers of the rules that have it as a subject. [`Snapshot::indexed`] fills it in.
    pub rule_numbers: BTreeSet<i64>,
}

impl SubjectEntry {
    pub fn new(placement: Placement, rooms: Vec<String>) -> Self {
        Self {
            placement,
            job: None,
            rooms,
            joined_at: None,
            arrived_at: None,
            rule_numbers: BTreeSet::new(),
        }
    }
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

    /// Adds the subjects that a second load has read, with their rules.
    pub fn merged(mut self, mut more: Self) -> Self {
        self.rules.append(&mut more.rules);
        self.enforcements.append(&mut more.enforcements);
        self.subjects.append(&mut more.subjects);
        self.indexed()
    }

    pub fn indexed(mut self) -> Self {
        for (&(provider_id, number), enforcement) in &self.enforcements {
            for subject in enforcement.subjects.keys() {
                if let Some(entry) = self.subjects.get_mut(&(provider_id, subject.clone())) {
                    entry.rule_numbers.insert(number);
                }
            }
        }
        self
    }

    /// Whether these are the settings that the provider's work is planned under. A replica with
    /// others leaves that work alone, so two replicas never undo each other's calls.
    pub fn is_current(&self, provider_id: i32, provider: &ProviderConfig) -> bool {
        self.settings.get(&provider_id) == Some(&provider.planning_settings())
    }

    pub(super) fn joins_of(&self, target: &Target) -> &[LiveJoin] {
        self.joins.get(target).map_or(&[], Vec::as_slice)
    }

    /// The rules that have this subject, oldest first.
    pub(super) fn statuses(&self, id: &SubjectId) -> impl Iterator<Item = (&Rule, &SubjectStatus)> {
        let numbers = self.subjects.get(id).into_iter().flat_map(|entry| &entry.rule_numbers);
        numbers.filter_map(|number| {
            let status = self.enforcements.get(&(id.0, *number))?.subjects.get(&id.1)?;
            Some((self.rules.get(number)?, status))
        })
    }

    pub(super) fn bans(&self, id: &SubjectId) -> Vec<Ban> {
        self.statuses(id).map(|(rule, status)| status.ban(rule)).collect()
    }

    /// What the active bans on these subjects take from someone who is in a room.
    pub fn denied(
        &self,
        provider_id: i32,
        subjects: impl IntoIterator<Item = Subject>,
    ) -> Privileges {
        let denied_on = |subject| -> Privileges {
            let id = (provider_id, subject);
            let active =
                self.statuses(&id).filter(|(rule, status)| status.ban(rule).is_active(self.now));
            active.map(|(rule, _)| taken_from_those_present(rule)).collect()
        };
        subjects.into_iter().map(denied_on).collect()
    }
}

/// What a rule takes from those who are in a room already. A ban on a room that was made through
/// ZEGO's drop-in route only keeps others from joining, as it does at ZEGO.
pub(super) fn taken_from_those_present(rule: &Rule) -> Privileges {
    let is_a_lock = rule.is_replaceable && matches!(rule.target, Target::Room(_));
    if is_a_lock { rule.privileges - Privileges::JOIN } else { rule.privileges }
}
