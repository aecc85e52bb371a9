//! What goes into a step, what comes out, and what it keeps on the way.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use indexmap::IndexMap;
use serde_json::Value;
use serde_json::value::to_raw_value;
use uuid::Uuid;

use crate::event::EventType;
use crate::plan::change::{Answer, PlannedCall, Rejection};
use crate::plan::enforcement::{Enforcement, SubjectStatus};
use crate::plan::job::JobId;
use crate::plan::placement::Placement;
use crate::plan::rank::Rank;
use crate::plan::room::{RoomTask, RoomTurn};
use crate::plan::schedule::{Schedule, Urgency};
use crate::plan::snapshot::{EnforcementId, Snapshot, SubjectId};
use crate::plan::writes::{NewEvent, Writes};
use crate::provider::ProviderConfig;
use crate::rule::{Kick, Priority, Requester};
use crate::time::Timestamp;

/// What a step needs to know besides the snapshot and the changes.
pub(crate) struct Input<'a> {
    pub app_id: i32,
    /// The providers that this replica has in its settings, by ID.
    pub providers: &'a BTreeMap<i32, ProviderConfig>,
    pub join_ttl: TimeDelta,
    /// By provider ID.
    pub permits: BTreeMap<i32, LanePermits>,
    /// The fence of the claims that the step takes.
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

/// What a step has decided.
#[derive(Debug, Default)]
pub(crate) struct Output {
    pub writes: Writes,
    /// One for each change.
    pub answers: Vec<Result<Answer, Rejection>>,
    pub calls: Vec<PlannedCall>,
    /// The new tasks of each room's job whose claim goes on.
    pub room_tasks: BTreeMap<JobId, Vec<RoomTask>>,
    /// For each rule that a provider has confirmed for the first time: its ID, and the wait.
    pub times_to_enforced: Vec<(i32, TimeDelta)>,
    /// A provider's ID for each change from outside that has been put right there.
    pub repairs: Vec<i32>,
}

/// A step that is under way.
pub(super) struct Step<'a> {
    pub snapshot: &'a mut Snapshot,
    pub input: Input<'a>,
    pub output: Output,
    /// The providers whose work is planned under this replica's settings.
    pub current: BTreeMap<i32, &'a ProviderConfig>,
    /// The subjects to plan.
    pub touched: IndexMap<SubjectId, Touch>,
    /// The pools to rebalance.
    pub pools: BTreeSet<(i32, usize)>,
    /// The rooms to plan.
    pub turns: Vec<RoomTurn>,
    /// The enforcements to sum up, each as it was loaded. `None` stands for a new one.
    pub enforcements: BTreeMap<EnforcementId, Option<Enforcement>>,
    /// The kicks to sum up, in the same way.
    pub kicks: BTreeMap<Uuid, Option<Kick>>,
    /// How much work it has queued.
    pub queued: i64,
}

/// Why a subject is being planned.
pub(super) struct Touch {
    /// The placement as it was loaded.
    pub before: Placement,
    /// How urgently it is being looked at, besides what its job says.
    pub schedule: Schedule,
    /// The API key in whose turn its calls are made, if the step knows of one.
    pub key_name: Option<String>,
    pub claim: Hold,
    /// Its lease had lapsed when its last call ended.
    pub had_a_gap: bool,
    /// This step has given it to a rule.
    pub has_new_ban: bool,
    /// It is crowded, and rules that were read have changed. So others may now be the ones that count.
    pub needs_another_load: bool,
}

/// What this replica has to do with the claim on a subject's job. A claim of its own ends with the step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Hold {
    None,
    Ours,
    /// The claim before ours ran out.
    TakenOver,
    /// Our call found no permit or a paused account, so the job goes back into the queue.
    Unsent,
}

/// Who wants a subject planned, and how urgently.
#[derive(Clone, Copy)]
pub(super) struct Occasion<'a> {
    /// `None` if nothing is known to have changed.
    pub urgency: Option<Urgency>,
    /// It is empty for bangate's own work.
    pub key_name: &'a str,
}

impl Occasion<'_> {
    pub const OWN: Self = Self { urgency: None, key_name: "" };

    pub fn of(key: &Requester, urgency: Urgency) -> Occasion<'_> {
        Occasion { urgency: Some(urgency), key_name: &key.name }
    }

    /// That of a new or a changed ban, which waits as a batch's does if the key's priority is low.
    pub fn of_ban(key: &Requester, urgency: Urgency) -> Occasion<'_> {
        let is_low = key.limits.priority == Priority::Low;
        Occasion::of(key, if is_low { urgency.max(Urgency::Batch) } else { urgency })
    }
}

impl Step<'_> {
    /// Has the subject planned in this step, or if it was not loaded, in one of its own.
    pub fn touch(&mut self, id: &SubjectId) -> Option<(&mut Placement, &mut Touch)> {
        let Some(placement) = self.snapshot.placements.get_mut(id) else {
            self.output.writes.wake(JobId::subject(id), Urgency::Urgent, self.snapshot.now);
            return None;
        };
        let touch = self.touched.entry(id.clone()).or_insert_with(|| Touch {
            before: placement.clone(),
            schedule: Schedule::default(),
            key_name: None,
            claim: Hold::None,
            had_a_gap: false,
            has_new_ban: false,
            needs_another_load: false,
        });
        Some((placement, touch))
    }

    /// Touches a subject, and gives its calls their place in the queue.
    pub fn queue(&mut self, id: &SubjectId, urgency: Urgency, rank: Rank, key_name: &str) {
        let at = self.place_in_queue(rank);
        if let Some((_, touch)) = self.touch(id) {
            let is_shared = touch.key_name.as_ref().is_some_and(|other| other != key_name);
            touch.key_name = Some(if is_shared { "" } else { key_name }.to_owned());
            touch.schedule.wake(urgency, at);
        }
    }

    pub fn place_in_queue(&mut self, rank: Rank) -> Timestamp {
        self.queued += 1;
        rank.place_in_queue(self.snapshot.now, self.queued)
    }

    /// Has the enforcement summed up, and stored if it changes.
    pub fn enforcement(&mut self, id: EnforcementId) -> Option<&mut Enforcement> {
        let enforcement = self.snapshot.enforcements.get_mut(&id)?;
        self.enforcements.entry(id).or_insert_with(|| Some(enforcement.clone()));
        Some(enforcement)
    }

    /// The one way in which a rule's status on a subject changes. `None` releases the subject.
    pub fn set_status(&mut self, id: &SubjectId, number: i64, new: Option<SubjectStatus>) {
        if self.snapshot.status(id, number) != new.as_ref() {
            let old = self.snapshot.set_status(id, number, new.clone());
            self.output.writes.statuses.insert((id.clone(), number));
            if let Some(enforcement) = self.enforcement((id.0, number)) {
                enforcement.tally.replace(old.as_ref(), new.as_ref());
            }
        }
    }

    pub fn change_status(
        &mut self,
        id: &SubjectId,
        number: i64,
        change: impl FnOnce(&mut SubjectStatus),
    ) {
        if let Some(mut status) = self.snapshot.status(id, number).cloned() {
            change(&mut status);
            self.set_status(id, number, Some(status));
        }
    }

    /// The numbers of the rules that have this subject and were read.
    pub fn rules_on(&self, id: &SubjectId) -> Vec<i64> {
        self.snapshot.statuses(id).map(|(rule, _)| rule.number).collect()
    }

    /// `Publishing` or `Present`, if someone whom the subject covers is known to be in a room.
    pub fn presence(&self, id: &SubjectId) -> Option<Rank> {
        self.snapshot.whereabouts.get(id)?.presence()
    }

    pub fn wake(&mut self, job: JobId, urgency: Urgency) {
        self.output.writes.wake(job, urgency, self.snapshot.now);
    }

    pub fn next_event_id(&self) -> i64 {
        self.snapshot.last_event + self.output.writes.events.len() as i64 + 1
    }

    /// Adds an event as something that bangate did by itself, unless the caller says whose it is.
    pub fn add_event(&mut self, kind: EventType, rule: Option<i64>, data: Value) -> &mut NewEvent {
        let id = self.next_event_id();
        // Writing a JSON value cannot fail.
        let data = to_raw_value(&data).unwrap_or_default();
        let event = NewEvent { id, kind, rule_number: rule, key_name: None, actor: None, data };
        self.output.writes.events.push_mut(event)
    }
}
