//! When a job next needs attention, and how badly.

use serde::{Deserialize, Serialize};

use crate::time::Timestamp;

/// Who goes first when calls are scarce.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Urgency {
    /// Single requests, repairs, and leases about to lapse.
    Urgent,
    Batch,
    /// Renewals with time to spare.
    Routine,
    /// Confirming what a listing left out.
    Probe,
    /// A state may have changed. That needs no call, so it waits for no rate limit.
    Review,
}

impl Urgency {
    pub const ALL: [Self; 5] =
        [Self::Urgent, Self::Batch, Self::Routine, Self::Probe, Self::Review];
}

/// A time for each urgency, so that work that is kept waiting rises by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Schedule([Option<Timestamp>; 5]);

impl From<[Option<Timestamp>; 5]> for Schedule {
    fn from(times: [Option<Timestamp>; 5]) -> Self {
        Self(times)
    }
}

impl Schedule {
    pub fn once(urgency: Urgency, at: Timestamp) -> Self {
        let mut schedule = Self::default();
        schedule.wake(urgency, at);
        schedule
    }

    pub fn at(&self, urgency: Urgency) -> Option<Timestamp> {
        self.0[urgency as usize]
    }

    pub fn times(self) -> impl Iterator<Item = (Urgency, Timestamp)> {
        Urgency::ALL.into_iter().filter_map(move |urgency| Some((urgency, self.at(urgency)?)))
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn wake(&mut self, urgency: Urgency, at: Timestamp) {
        let time = &mut self.0[urgency as usize];
        *time = Some(time.map_or(at, |earlier| earlier.min(at)));
    }

    pub fn merge(&mut self, other: Self) {
        other.times().for_each(|(urgency, at)| self.wake(urgency, at));
    }

    /// The highest urgency whose time has come.
    pub fn due(&self, now: Timestamp) -> Option<Urgency> {
        self.times().find(|&(_, at)| at <= now).map(|(urgency, _)| urgency)
    }

    /// Puts off everything that would make a call.
    pub(super) fn put_off(&mut self, earliest: Timestamp) {
        for time in self.0[..Urgency::Review as usize].iter_mut().flatten() {
            *time = earliest.max(*time);
        }
    }
}
