//! The tables that the sync engine uses, with the meaning that the queries in `store` give them.

use std::collections::HashSet;

use crate::plan::seating::{self, Candidate, Candidates, Occupancy, Seat};
use crate::plan::{Ban, Placement, State, Urgency};
use crate::provider::{ProviderConfig, Subject};
use crate::rule::Target;
use crate::time::Timestamp;

/// A placement, with the rules on its target that are not released.
pub(super) struct Row {
    pub placement: Placement,
    pub bans: Vec<Ban>,
    pub pool: usize,
    pub fence: i64,
    pub claimed_until: Option<Timestamp>,
    pub remote_changed_at: Option<Timestamp>,
    pub seen_at: Option<Timestamp>,
    /// The first moment at which it can be claimed.
    pub due_at: Option<Timestamp>,
}

impl Row {
    pub fn wake(&mut self, urgency: Urgency, at: Timestamp) {
        self.placement.schedule.wake(urgency, at);
        self.reindex();
    }

    pub fn hold_until(&mut self, until: Option<Timestamp>) {
        self.claimed_until = until;
        self.reindex();
    }

    fn reindex(&mut self) {
        let times = Urgency::ALL.into_iter().filter_map(|it| self.placement.schedule.at(it));
        self.due_at = times.min().map(|at| at.max(self.claimed_until.unwrap_or(at)));
    }

    /// A single change is urgent, and counts as a sighting if it bans.
    pub fn reopen(&mut self, ban: usize, state: State, urgency: Urgency, now: Timestamp) {
        self.bans[ban].recorded = state;
        if (state, urgency) == (State::Pending, Urgency::Urgent) {
            self.seen_at = Some(now);
        }
        self.wake(urgency, now);
    }

    pub fn note_seen(&mut self, now: Timestamp) {
        self.seen_at = Some(now);
        let Placement { seat, schedule, .. } = &self.placement;
        if *seat != Seat::Seated || schedule.at(Urgency::Batch).is_some() {
            self.wake(Urgency::Urgent, now);
        }
    }
}

pub(super) struct Store {
    /// One for each of the scenario's targets.
    pub rows: Vec<Row>,
    pub pools: Vec<Occupancy>,
    pub foreign_ids: HashSet<String>,
    pub reconcile_at: Timestamp,
    pub reconcile_claimed_until: Option<Timestamp>,
    pub reconcile_fence: i64,
}

impl Store {
    pub fn new(targets: &[Target], config: &ProviderConfig, now: Timestamp) -> Self {
        let capabilities = config.adapter.capabilities();
        let row = |target: &Target| Row {
            placement: Placement::new(Subject::Target(target.clone())),
            bans: Vec::new(),
            pool: (capabilities.pool_of)(target),
            fence: 0,
            claimed_until: None,
            remote_changed_at: None,
            seen_at: None,
            due_at: None,
        };
        Self {
            rows: targets.iter().map(row).collect(),
            pools: vec![Occupancy::default(); capabilities.pools.len()],
            foreign_ids: HashSet::new(),
            reconcile_at: now,
            reconcile_claimed_until: None,
            reconcile_fence: 0,
        }
    }

    /// Returns the rows whose seat has changed, with the new seat.
    pub fn rebalance(&mut self, pool: usize, max_rules: u32, now: Timestamp) -> Vec<(usize, Seat)> {
        let members = self.rows.iter().enumerate().filter(|(_, row)| row.pool == pool);
        let candidates = Candidates::sort(members.map(|(index, row)| Candidate {
            key: index.to_string(),
            seat: row.placement.seat,
            places: row.placement.places,
            seen_at: row.seen_at,
        }));
        let moves = seating::rebalance(&mut self.pools[pool], max_rules, &candidates);
        let apply = |(from, to): (&Candidate, Seat)| {
            let index: usize = from.key.parse().unwrap();
            let row = &mut self.rows[index];
            row.placement.seat = to;
            row.wake(Urgency::Batch, now);
            if from.seat == Seat::Next || to == Seat::Leaving {
                row.wake(Urgency::Urgent, now);
            }
            (index, to)
        };
        moves.into_iter().map(apply).collect()
    }
}
