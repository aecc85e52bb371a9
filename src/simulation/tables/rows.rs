//! What is stored.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use uuid::Uuid;

use crate::event::EventType;
use crate::plan::room::{OpenRemoval, RemovalId, Restriction};
use crate::plan::{
    Enforcement, IdempotencyRecord, Job, JobId, KeyState, Occupancy, Placement, ProviderJoin,
    Remote, Schedule, SubjectStatus, Urgency,
};
use crate::provider::{Health, Subject};
use crate::rule::{Kick, Labels, Person, Rule, Target};
use crate::time::Timestamp;

/// The whole database. Apps and providers are kept by ID.
#[derive(Clone, Default)]
pub struct Tables {
    pub apps: BTreeMap<i32, AppRows>,
    pub providers: BTreeMap<i32, ProviderRows>,
    pub jobs: BTreeMap<JobId, JobRow>,
    pub removals: BTreeMap<RemovalId, OpenRemoval>,
    pub budgets: BTreeMap<String, Timestamp>,
}

/// The rows that belong to one app.
#[derive(Clone, Default)]
pub struct AppRows {
    /// Each with its rule's number. An event's ID is its position, counted from 1.
    pub events: Vec<(EventType, Option<i64>)>,
    pub rules: BTreeMap<i64, Rule>,
    pub kicks: BTreeMap<Uuid, Kick>,
    /// Each with when it was made.
    pub records: BTreeMap<String, (IdempotencyRecord, Timestamp)>,
    pub keys: BTreeMap<String, KeyState>,
    /// Those that no provider has an ID for.
    pub joins: Vec<JoinRow>,
    /// By room and user.
    pub labels: BTreeMap<(String, String), LabelsRow>,
}

/// The rows that belong to one provider.
#[derive(Clone, Default)]
pub struct ProviderRows {
    pub app_id: i32,
    pub name: String,
    pub token_grace: Option<TimeDelta>,
    pub settings: String,
    pub challenged_at: Option<Timestamp>,
    pub health: Option<Health>,
    pub enforcements: BTreeMap<i64, Enforcement>,
    /// Each subject's statuses, by rule number. A subject without any is left out.
    pub subjects: BTreeMap<Subject, BTreeMap<i64, SubjectStatus>>,
    pub placements: BTreeMap<Subject, Placement>,
    pub pools: BTreeMap<usize, Occupancy>,
    /// By room, user and stream, which is empty for being in the room.
    pub presence: BTreeMap<(String, String, String), PresenceRow>,
    pub joins: Vec<JoinRow>,
    /// By room and ID, each with its owners.
    pub restrictions: BTreeMap<(String, String), (Vec<String>, Restriction)>,
    pub stream_listings: BTreeMap<String, Timestamp>,
    pub foreign_ids: BTreeSet<String>,
}

/// A row of the table `jobs`. A claim puts its own end in as the time of [`Urgency::Review`].
#[derive(Clone, Debug, Default)]
pub struct JobRow(pub Job);

/// A row of the table `joins`.
#[derive(Clone)]
pub struct JoinRow {
    pub join: ProviderJoin,
    pub joined_at: Timestamp,
    pub token_expires_at: Timestamp,
    pub kept_until: Option<Timestamp>,
    pub issued_at: Option<Timestamp>,
}

/// A row of the table `join_labels`.
#[derive(Clone)]
pub struct LabelsRow {
    pub labels: Labels,
    pub kept_until: Timestamp,
}

/// A row of the table `presence`.
#[derive(Clone)]
pub struct PresenceRow {
    pub order: i64,
    pub is_present: bool,
    pub updated_at: Timestamp,
}

impl Tables {
    pub fn provider_mut(&mut self, id: i32) -> &mut ProviderRows {
        self.providers.get_mut(&id).unwrap()
    }

    pub fn providers_of(&self, app_id: i32) -> impl Iterator<Item = (i32, &ProviderRows)> {
        let own = self.providers.iter().filter(move |(_, it)| it.app_id == app_id);
        own.map(|(id, it)| (*id, it))
    }

    /// The joins that have this `provider_id`, which may be an app's ID made negative.
    pub fn joins_at(&self, id: i32) -> &[JoinRow] {
        if id > 0 { &self.providers[&id].joins } else { &self.apps[&-id].joins }
    }

    pub(super) fn joins_at_mut(&mut self, id: i32) -> &mut Vec<JoinRow> {
        if id > 0 { &mut self.provider_mut(id).joins } else { &mut self.app_mut(-id).joins }
    }

    pub(super) fn app_mut(&mut self, id: i32) -> &mut AppRows {
        self.apps.get_mut(&id).unwrap()
    }

    pub(super) fn joins_of_app(&self, app_id: i32) -> impl Iterator<Item = &JoinRow> {
        self.providers_of(app_id).flat_map(|(_, it)| &it.joins).chain(&self.apps[&app_id].joins)
    }
}

impl AppRows {
    /// The labels of the join's user in its room.
    pub(super) fn labels_of(&self, join: &ProviderJoin) -> &Labels {
        let row = self.labels.get(&(join.room.clone(), join.user.clone()));
        row.map_or(Labels::NONE, |row| &row.labels)
    }

    /// Whether a target in the app's terms covers the person who joins.
    pub(super) fn covers(&self, target: &Target, join: &ProviderJoin) -> bool {
        let labels = if target.labels().is_empty() { Labels::NONE } else { self.labels_of(join) };
        target.covers(Person {
            user: Some(&join.user),
            room: Some(&join.room),
            ip: join.ip,
            labels,
        })
    }

    /// The rules whose `status` column says `active`, which it does for a moment past their end.
    pub(super) fn open_rules(&self) -> impl Iterator<Item = &Rule> {
        self.rules.values().filter(|rule| rule.lifted.is_none() && !rule.is_expiry_recorded)
    }
}

impl ProviderRows {
    pub(super) fn statuses(
        &self,
        subject: &Subject,
    ) -> impl Iterator<Item = (i64, &SubjectStatus)> + use<'_> {
        self.subjects.get(subject).into_iter().flatten().map(|(number, it)| (*number, it))
    }

    /// A rule's subjects, by key.
    pub fn subjects_of(&self, number: i64) -> Vec<(&Subject, &SubjectStatus)> {
        let own = self.subjects.iter().filter_map(|(it, all)| Some((it, all.get(&number)?)));
        let mut own: Vec<_> = own.collect();
        own.sort_by_cached_key(|(subject, _)| subject.key());
        own
    }
}

impl JobRow {
    pub fn due_at(&self) -> Option<Timestamp> {
        let first = self.0.schedule.times().map(|(_, at)| at).min()?;
        Some(first).max(self.0.claimed_until)
    }

    /// The job as a step reads it, which is without the end of the claim in its schedule.
    pub(super) fn to_job(&self) -> Job {
        let mut schedule = Schedule::default();
        for (urgency, at) in self.0.schedule.times() {
            if (urgency, Some(at)) != (Urgency::Review, self.0.claimed_until) {
                schedule.wake(urgency, at);
            }
        }
        Job { schedule, ..self.0.clone() }
    }
}

/// Whether a call has been made for the placement.
pub(super) fn is_tried(placement: &Placement) -> bool {
    placement.remote != Remote::default() || placement.attempts > 0
}
