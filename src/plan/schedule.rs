//! When a placement next needs attention, and how badly.

use crate::time::Timestamp;

/// Who goes first when calls are scarce.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Urgency {
    /// Single requests, repairs, and leases about to lapse.
    Urgent,
    Batch,
    /// Renewals with time to spare.
    Routine,
    /// Confirming what a listing left out.
    Probe,
}

impl Urgency {
    pub const ALL: [Self; 4] = [Self::Urgent, Self::Batch, Self::Routine, Self::Probe];
}

/// A time for each urgency, so that work that is kept waiting rises by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Schedule([Option<Timestamp>; 4]);

impl Schedule {
    /// Takes the times in the order of [`Urgency::ALL`].
    pub fn new(times: [Option<Timestamp>; 4]) -> Self {
        Self(times)
    }

    pub fn at(&self, urgency: Urgency) -> Option<Timestamp> {
        self.0[urgency as usize]
    }

    pub fn wake(&mut self, urgency: Urgency, at: Timestamp) {
        let slot = &mut self.0[urgency as usize];
        *slot = Some(slot.map_or(at, |earlier| earlier.min(at)));
    }

    /// The highest urgency whose time has come.
    pub fn due(&self, now: Timestamp) -> Option<Urgency> {
        Urgency::ALL.into_iter().find(|&urgency| self.at(urgency).is_some_and(|at| at <= now))
    }

    pub(super) fn not_before(self, earliest: Timestamp) -> Self {
        Self(self.0.map(|at| at.map(|at| at.max(earliest))))
    }
}
