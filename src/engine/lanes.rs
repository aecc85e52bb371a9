//! How much work of each kind a replica takes on at once, and when it looks for more.
//!
//! A replica claims only what it is about to do, so a new urgent ban never finds a queue of claimed
//! work ahead of it. Each kind of job has its own lanes for each owner, so that one provider's
//! backlog or outage delays nothing else.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use chrono::TimeDelta;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

use crate::clock::Clock;
use crate::plan::{JobKind, Urgency};
use crate::time::{Timestamp, seconds, to_std};

/// How long other replicas' wake-ups, and the claims of dead ones, can go unnoticed.
pub(crate) const POLL: TimeDelta = seconds(1);

/// The jobs of one kind and owner that share a few permits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lane {
    pub kind: JobKind,
    pub owner_id: i32,
    /// The highest that it serves.
    pub urgency: Urgency,
}

impl Lane {
    /// Subjects have three lanes: for urgent calls, for other calls, and for what needs no call. Rooms
    /// have the first two.
    pub fn of(kind: JobKind, owner_id: i32, urgency: Urgency) -> Self {
        let urgency = match (kind, urgency) {
            (JobKind::Subject, Urgency::Review) => Urgency::Review,
            (JobKind::Subject | JobKind::Room, urgency) if urgency != Urgency::Urgent => {
                Urgency::Batch
            }
            _ => Urgency::Urgent,
        };
        Self { kind, owner_id, urgency }
    }

    fn urgencies(self) -> RangeInclusive<Urgency> {
        match (self.kind, self.urgency) {
            (JobKind::Subject, Urgency::Batch) => Urgency::Batch..=Urgency::Probe,
            (JobKind::Room, Urgency::Batch) => Urgency::Batch..=Urgency::Review,
            (JobKind::Subject | JobKind::Room, only) => only..=only,
            _ => Urgency::Urgent..=Urgency::Review,
        }
    }

    pub fn plans_calls(self) -> bool {
        self.kind == JobKind::Subject && self.urgency != Urgency::Review
    }

    /// A call gives its permit back when it goes out, so slow answers do not lower the rate.
    fn permits(self) -> usize {
        match self.kind {
            JobKind::Subject if self.plans_calls() => 2,
            JobKind::Room if self.urgency == Urgency::Urgent => 4,
            JobKind::Room | JobKind::Expansion => 2,
            _ => 1,
        }
    }

    pub fn jobs_per_permit(self) -> usize {
        match self.kind {
            JobKind::Subject | JobKind::Rule if !self.plans_calls() => 200,
            _ => 1,
        }
    }
}

#[derive(Default)]
pub(super) struct Lanes {
    state: Mutex<State>,
    poll_moved: Notify,
    /// The permits that are out, and the tasks. A shutdown waits for both.
    pub in_progress: TaskTracker,
}

#[derive(Default)]
struct State {
    usage: BTreeMap<Lane, Usage>,
    poll_at: Timestamp,
}

#[derive(Default)]
struct Usage {
    permits_out: usize,
    /// It may have work that has to wait for a permit.
    is_behind: bool,
}

pub(super) struct LanePermit {
    pub lane: Lane,
    lanes: Arc<Lanes>,
    _in_progress: TaskTrackerToken,
}

impl Lanes {
    pub fn acquire(self: &Arc<Self>, lane: Lane) -> Option<Arc<LanePermit>> {
        let mut state = self.state.lock();
        let usage = state.usage.entry(lane).or_default();
        (usage.permits_out < lane.permits()).then(|| {
            usage.permits_out += 1;
            let _in_progress = self.in_progress.token();
            Arc::new(LanePermit { lane, lanes: Arc::clone(self), _in_progress })
        })
    }

    /// Whether the lane may have work that is waiting for a permit.
    pub fn is_behind(&self, lane: Lane) -> bool {
        self.state.lock().usage.get(&lane).is_some_and(|usage| usage.is_behind)
    }

    /// The urgencies that the lane may claim now. Older tokens wait while urgent rooms keep their own
    /// lane full, or they would take steps from those who are present.
    pub fn open_urgencies(&self, lane: Lane) -> RangeInclusive<Urgency> {
        let urgent = Lane::of(lane.kind, lane.owner_id, Urgency::Urgent);
        let permits_out = self.state.lock().usage.get(&urgent).map_or(0, |it| it.permits_out);
        if lane.kind == JobKind::Room && permits_out == urgent.permits() {
            return lane.urgency..=lane.urgency;
        }
        lane.urgencies()
    }

    /// Has the runner look at the lane at that time, or else when a permit comes back.
    pub fn wake(&self, lane: Lane, at: Timestamp) {
        let mut state = self.state.lock();
        let usage = state.usage.entry(lane).or_default();
        if usage.permits_out == lane.permits() {
            usage.is_behind = true;
        } else {
            drop(state);
            self.poll_by(at);
        }
    }

    pub fn poll_by(&self, at: Timestamp) {
        let mut state = self.state.lock();
        if at < state.poll_at {
            state.poll_at = at;
            self.poll_moved.notify_one();
        }
    }

    /// Waits until it is time to look for work.
    pub async fn next_poll(&self, clock: &Clock) {
        loop {
            let wait = (self.state.lock().poll_at - clock.now()).min(POLL);
            let moved = tokio::time::timeout(to_std(wait), self.poll_moved.notified());
            if wait <= TimeDelta::zero() || moved.await.is_err() {
                break;
            }
        }
        self.state.lock().poll_at = clock.now() + POLL;
    }
}

impl Drop for LanePermit {
    fn drop(&mut self) {
        let mut state = self.lanes.state.lock();
        let usage = state.usage.entry(self.lane).or_default();
        usage.permits_out -= 1;
        if std::mem::take(&mut usage.is_behind) {
            drop(state);
            self.lanes.poll_by(Timestamp::UNIX_EPOCH);
        }
    }
}
