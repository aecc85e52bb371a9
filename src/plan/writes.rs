//! What a step wants stored. Most of it names parts of the snapshot, which holds their new values.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::value::RawValue;
use uuid::Uuid;

use super::job::{Job, JobId, Release};
use super::schedule::{Schedule, Urgency};
use super::slots::Slot;
use super::snapshot::SubjectId;
use crate::event::EventType;
use crate::provider::Reconciliation;
use crate::time::Timestamp;

#[derive(Debug, Default)]
pub(crate) struct Writes {
    pub events: Vec<NewEvent>,
    pub rules: BTreeSet<i64>,
    pub enforcements: BTreeSet<(i32, i64)>,
    pub placements: Vec<SubjectId>,
    /// For placements that the step knows only as candidates of their pool.
    pub slots: Vec<(SubjectId, Slot)>,
    pub pools: BTreeSet<(i32, usize)>,
    pub jobs: BTreeMap<JobId, JobWrite>,
    pub kicks: BTreeSet<Uuid>,
    pub records: BTreeSet<String>,
    /// The providers whose settings have changed, each with how it now names users.
    pub settings: BTreeMap<i32, &'static str>,
    pub reconciliations: BTreeMap<i32, Reconciliation>,
    /// Foreign rules that have become ours, by provider ID and their own.
    pub adopted: Vec<(i32, String)>,
    /// When a room's streams were listed, by provider ID and room.
    pub stream_listings: BTreeMap<(i32, String), Timestamp>,
}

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

#[derive(Debug, Default)]
pub(crate) struct JobWrite {
    pub job: Job,
    /// It takes the stored job's place and ends any claim on it. Otherwise it only wakes that job:
    /// the earlier of two times counts, and a cursor counts only if that job has nothing left to do.
    pub replaces: bool,
    /// `None` if this step wakes it. A later time that is stored stays.
    pub woken_at: Option<Timestamp>,
}

impl Writes {
    pub(super) fn wake(&mut self, id: JobId, urgency: Urgency, at: Timestamp) {
        self.wake_by(id, Schedule::once(urgency, at));
    }

    pub(super) fn wake_by(&mut self, id: JobId, schedule: Schedule) -> &mut Job {
        let write = self.jobs.entry(id).or_default();
        (write.job.attempts, write.woken_at) = (0, None);
        write.job.schedule.merge(schedule);
        &mut write.job
    }

    /// Returns what has woken the job while it was claimed, or `None` if this step has replaced it.
    pub(super) fn release(&mut self, release: &Release, stored: &Job) -> Option<Schedule> {
        let write = self.jobs.entry(release.claim.job.clone()).or_default();
        if std::mem::replace(&mut write.replaces, true) {
            return None;
        }
        let job = &mut write.job;
        if job.schedule.is_empty() {
            (job.attempts, write.woken_at) = (stored.attempts, Some(release.claim.woken_at));
        }
        job.schedule.merge(stored.schedule);
        let wake_ups = job.schedule;
        job.schedule.merge(release.schedule);
        (job.claimed_until, job.cursor) = (release.not_before, release.cursor);
        Some(wake_ups)
    }

    pub(super) fn replace(&mut self, id: JobId, job: Job) {
        self.jobs.insert(id, JobWrite { job, replaces: true, woken_at: None });
    }
}
