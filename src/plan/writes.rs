//! What a step wants stored. Most of it names parts of the snapshot, which holds their new values.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::value::RawValue;
use uuid::Uuid;

use super::job::{Job, JobId, Release};
use super::joins::IdInRoom;
use super::room::{RemovalId, Restriction};
use super::schedule::{Schedule, Urgency};
use super::slots::Slot;
use super::snapshot::{EnforcementId, RoomId, SubjectId};
use crate::event::EventType;
use crate::provider::Reconciliation;
use crate::time::Timestamp;

/// The rows that a step has changed.
#[derive(Debug, Default)]
pub(crate) struct Writes {
    pub events: Vec<NewEvent>,
    pub rules: BTreeSet<i64>,
    pub enforcements: BTreeSet<EnforcementId>,
    /// Each with its rule's number. One that the snapshot lacks is deleted.
    pub statuses: BTreeSet<(SubjectId, i64)>,
    pub placements: Vec<SubjectId>,
    /// For placements that the step knows only as candidates of their pool.
    pub slots: Vec<(SubjectId, Slot)>,
    pub pools: BTreeSet<(i32, usize)>,
    /// One that the snapshot lacks is deleted.
    pub removals: BTreeSet<RemovalId>,
    /// Removals that the step has asked for without reading their room. If one is stored already, it
    /// keeps its failures, the earlier of the two due times and the higher priority.
    pub asked_removals: BTreeSet<RemovalId>,
    /// Each with the IDs of those who may have opened the connection. An expiry is never brought forward.
    pub restrictions: BTreeMap<IdInRoom, (Vec<String>, Restriction)>,
    pub jobs: BTreeMap<JobId, JobWrite>,
    pub kicks: BTreeSet<Uuid>,
    pub records: BTreeSet<String>,
    pub has_changed_keys: bool,
    /// The providers whose settings have changed, each with how it now names users.
    pub settings: BTreeMap<i32, &'static str>,
    pub reconciliations: BTreeMap<i32, Reconciliation>,
    /// Foreign rules that have become ours, by provider ID and their own.
    pub adopted: Vec<(i32, String)>,
    /// When a room's streams were listed.
    pub stream_listings: BTreeMap<RoomId, Timestamp>,
}

/// An event that is about to be stored.
#[derive(Debug)]
pub(crate) struct NewEvent {
    pub id: i64,
    pub kind: EventType,
    pub rule_number: Option<i64>,
    pub key_name: Option<String>,
    pub actor: Option<String>,
    /// As text, which can be a hundred times smaller than a tree.
    pub data: Box<RawValue>,
}

/// What a step does to a job.
#[derive(Debug)]
pub(crate) enum JobWrite {
    /// Adds to the stored job. The earlier of two times counts, and the cursor counts only if that job
    /// has nothing left to do. The key counts as [`Job::give_turn`] has it.
    Wake(Job),
    /// Takes the stored job's place, and ends any claim on it.
    Replace(Job),
}

impl JobWrite {
    pub fn job(&self) -> &Job {
        let (Self::Wake(job) | Self::Replace(job)) = self;
        job
    }
}

impl Writes {
    pub(super) fn wake(&mut self, id: JobId, urgency: Urgency, at: Timestamp) {
        self.job_to_wake(id).schedule.wake(urgency, at);
    }

    /// Wakes a job in the turn of an API key.
    pub(super) fn wake_for(
        &mut self,
        id: JobId,
        schedule: Schedule,
        key_name: &str,
        now: Timestamp,
    ) {
        let job = self.job_to_wake(id);
        job.give_turn(key_name, now);
        job.schedule.merge(schedule);
    }

    pub(super) fn job_to_wake(&mut self, id: JobId) -> &mut Job {
        let write = self.jobs.entry(id).or_insert_with(|| JobWrite::Wake(Job::default()));
        let (JobWrite::Wake(job) | JobWrite::Replace(job)) = write;
        job.attempts = 0;
        job
    }

    pub(super) fn has_replaced(&self, id: &JobId) -> bool {
        matches!(self.jobs.get(id), Some(JobWrite::Replace(_)))
    }

    /// Ends a claim. What has woken the job meanwhile, in this step too, stays.
    pub(super) fn release(&mut self, release: &Release, stored: &Job) {
        let id = release.claim.job.clone();
        let woken = self.jobs.get(&id).map(|write| write.job().schedule).unwrap_or_default();
        let mut job = Job {
            schedule: release.schedule,
            key_name: stored.key_name.clone(),
            fence: None,
            claimed_until: release.not_before,
            attempts: if woken.is_empty() { stored.attempts } else { 0 },
            cursor: release.cursor,
            expansion: release.expansion.clone(),
        };
        job.schedule.merge(woken);
        job.schedule.merge(stored.schedule);
        self.replace(id, job);
    }

    pub(super) fn replace(&mut self, id: JobId, job: Job) {
        self.jobs.insert(id, JobWrite::Replace(job));
    }
}
