//! What is stored.

use std::collections::{BTreeMap, BTreeSet};

use uuid::Uuid;

use crate::event::EventType;
use crate::plan::restriction::Restriction;
use crate::plan::{
    Enforcement, IdempotencyRecord, Job, JobId, Occupancy, Placement, ProviderJoin, Schedule,
    Urgency,
};
use crate::provider::{Health, Subject};
use crate::rule::{Kick, Rule};
use crate::time::Timestamp;

pub const APP_ID: i32 = 1;
/// Not the app's, so that taking one for the other shows.
pub const PROVIDER_ID: i32 = 7;

#[derive(Clone, Default)]
pub struct Tables {
    /// Each with its rule's number. An event's ID is its position, counted from 1.
    pub events: Vec<(EventType, Option<i64>)>,
    pub rules: BTreeMap<i64, Rule>,
    pub enforcements: BTreeMap<i64, Enforcement>,
    pub placements: BTreeMap<Subject, Placement>,
    pub pools: BTreeMap<usize, Occupancy>,
    pub jobs: BTreeMap<JobId, JobRow>,
    pub kicks: BTreeMap<Uuid, Kick>,
    /// Each with when it was made.
    pub records: BTreeMap<String, (IdempotencyRecord, Timestamp)>,
    /// By room, user and stream, which is empty for being in the room.
    pub presence: BTreeMap<(String, String, String), PresenceRow>,
    pub joins: Vec<JoinRow>,
    /// By room and ID.
    pub restrictions: BTreeMap<(String, String), Restriction>,
    pub stream_listings: BTreeMap<String, Timestamp>,
    pub foreign_ids: BTreeSet<String>,
    pub budgets: BTreeMap<String, Timestamp>,
    pub settings: String,
    pub challenged_at: Option<Timestamp>,
    pub health: Option<Health>,
}

#[derive(Clone, Debug, Default)]
pub struct JobRow {
    /// A claim puts its own end in as the time of [`Urgency::Review`].
    pub schedule: Schedule,
    pub fence: Option<i64>,
    pub claimed_until: Option<Timestamp>,
    pub attempts: u32,
    pub woken_at: Timestamp,
    pub cursor: Option<i64>,
}

impl JobRow {
    pub fn due_at(&self) -> Option<Timestamp> {
        let first = self.schedule.times().map(|(_, at)| at).min()?;
        Some(first).max(self.claimed_until)
    }

    /// The schedule without the end of the claim.
    pub fn wake_ups(&self) -> Schedule {
        let mut schedule = Schedule::default();
        for (urgency, at) in self.schedule.times() {
            if (urgency, Some(at)) != (Urgency::Review, self.claimed_until) {
                schedule.wake(urgency, at);
            }
        }
        schedule
    }

    pub fn to_job(&self) -> Job {
        let Self { fence, claimed_until, attempts, cursor, .. } = *self;
        Job { schedule: self.wake_ups(), fence, claimed_until, attempts, cursor }
    }
}

#[derive(Clone)]
pub struct JoinRow {
    pub join: ProviderJoin,
    pub joined_at: Timestamp,
    pub expires_at: Timestamp,
}

#[derive(Clone)]
pub struct PresenceRow {
    pub order: i64,
    pub is_present: bool,
    pub updated_at: Timestamp,
}
