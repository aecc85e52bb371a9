//! What goes into a step, what comes out, and what it keeps on the way.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use indexmap::IndexMap;
use serde_json::Value;
use serde_json::value::to_raw_value;
use uuid::Uuid;

use crate::event::EventType;
use crate::plan::change::{Answer, PlannedCall, Rejection};
use crate::plan::enforcement::Enforcement;
use crate::plan::job::JobId;
use crate::plan::placement::Placement;
use crate::plan::schedule::{Schedule, Urgency};
use crate::plan::snapshot::{Snapshot, SubjectId};
use crate::plan::writes::{NewEvent, Writes};
use crate::provider::ProviderConfig;

pub(crate) struct Input<'a> {
    pub app_id: i32,
    /// Those that this replica has in its settings, by ID.
    pub providers: &'a BTreeMap<i32, ProviderConfig>,
    /// By provider ID.
    pub permits: BTreeMap<i32, LanePermits>,
    /// For the claims that the step takes.
    pub fence: i64,
    pub new_id: fn() -> Uuid,
}

/// How many calls this replica can start at once. The rest are left in the queue.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LanePermits {
    /// Kept for urgent calls.
    pub urgent: usize,
    pub any: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Output {
    pub writes: Writes,
    /// One for each change.
    pub answers: Vec<Result<Answer, Rejection>>,
    pub calls: Vec<PlannedCall>,
    /// For each rule that a provider has confirmed for the first time: its ID, and the wait.
    pub times_to_enforced: Vec<(i32, TimeDelta)>,
    /// A provider's ID for each change from outside that has been put right there.
    pub repairs: Vec<i32>,
}

pub(super) struct Step<'a> {
    pub snapshot: &'a mut Snapshot,
    pub input: Input<'a>,
    pub output: Output,
    /// The providers whose work is planned under this replica's settings.
    pub current: BTreeMap<i32, &'a ProviderConfig>,
    /// The subjects to plan. The first to be touched get the permits.
    pub touched: IndexMap<SubjectId, Touch>,
    /// The pools to rebalance.
    pub pools: BTreeSet<(i32, usize)>,
}

pub(super) struct Touch {
    /// As it was loaded.
    pub before: Placement,
    /// Why it is being looked at, besides what its job says.
    pub schedule: Schedule,
    /// The claim on its job is this replica's, and ends with the step.
    pub is_ours: bool,
    pub is_taken_over: bool,
    /// Its last call found no permit or a paused account, so it goes back into the queue.
    pub must_wait: bool,
    /// Its lease had lapsed when its last call ended.
    pub had_a_gap: bool,
    /// A rule that this step has made needs it.
    pub has_new_ban: bool,
}

impl Step<'_> {
    /// Has the subject planned in this step, or if it was not loaded, in one of its own.
    pub fn touch(&mut self, id: &SubjectId) -> Option<(&mut Placement, &mut Touch)> {
        let Some(entry) = self.snapshot.subjects.get_mut(id) else {
            self.output.writes.wake(
                JobId::subject(id.0, &id.1),
                Urgency::Urgent,
                self.snapshot.now,
            );
            return None;
        };
        let touch = self.touched.entry(id.clone()).or_insert_with(|| Touch {
            before: entry.placement.clone(),
            schedule: Schedule::default(),
            is_ours: false,
            is_taken_over: false,
            must_wait: false,
            had_a_gap: false,
            has_new_ban: false,
        });
        Some((&mut entry.placement, touch))
    }

    pub fn enforcement(&mut self, provider_id: i32, number: i64) -> Option<&mut Enforcement> {
        let enforcement = self.snapshot.enforcements.get_mut(&(provider_id, number))?;
        self.output.writes.enforcements.insert((provider_id, number));
        Some(enforcement)
    }

    pub fn wake(&mut self, job: JobId, urgency: Urgency) {
        self.output.writes.wake(job, urgency, self.snapshot.now);
    }

    pub fn next_event_id(&self) -> i64 {
        self.snapshot.last_event + self.output.writes.events.len() as i64 + 1
    }

    /// As something that bangate did by itself, unless the caller says whose it is.
    pub fn add_event(&mut self, kind: EventType, rule: Option<i64>, data: Value) -> &mut NewEvent {
        let id = self.next_event_id();
        // Writing a JSON value cannot fail.
        let data = to_raw_value(&data).unwrap_or_default();
        let event = NewEvent { id, kind, rule_number: rule, key_name: None, actor: None, data };
        self.output.writes.events.push_mut(event)
    }
}
