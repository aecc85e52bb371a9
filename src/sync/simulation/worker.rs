//! One step for one placement, in the order of `sync::worker` and `sync::settle`.

use std::rc::Rc;

use chrono::TimeDelta;

use super::world::World;
use crate::plan::seating::{Refusal, Seat};
use crate::plan::{Aftermath, Attempt, Context, Placement, Remote, State, Step};
use crate::provider::{Failure, Reply};
use crate::time::{Timestamp, millis, seconds};

const TURN_WAIT: TimeDelta = seconds(2);
const BETWEEN_TURNS: TimeDelta = millis(105);

struct Work {
    row: usize,
    fence: i64,
    /// The remote rules as they were before the intent was stored.
    remote: Option<Remote>,
    call: Option<(Attempt, Result<Reply, Failure>)>,
}

impl World {
    pub fn claim_until(&self) -> Option<Timestamp> {
        Some(self.now + TURN_WAIT + self.config().timeout + seconds(3))
    }

    pub fn claim(&mut self, index: usize) {
        let until = self.claim_until();
        let row = &mut self.store.rows[index];
        let is_taken_over = row.claimed_until.is_some();
        row.fence += 1;
        row.hold_until(until);
        let work = Work { row: index, fence: row.fence, remote: None, call: None };
        self.then(Some(index), move |world| world.prepare(work, is_taken_over));
    }

    fn is_fenced_off(&self, work: &Work) -> bool {
        self.store.rows[work.row].fence != work.fence
    }

    fn prepare(&mut self, mut work: Work, is_taken_over: bool) {
        if self.is_fenced_off(&work) {
            return;
        }
        let (scenario, now, until) = (Rc::clone(&self.scenario), self.now, self.claim_until());
        let (config, row) = (&scenario.config, &mut self.store.rows[work.row]);
        let context = Context { provider: config, bans: &row.bans, now };
        let mut placement = row.placement.clone();
        placement.review(context);
        if is_taken_over {
            placement.take_over(now);
            work.remote = Some(placement.remote.clone());
        }
        let Some(step) = placement.next_step(context) else {
            return self.then(Some(work.row), |world| world.settle(work));
        };
        let intended = Attempt { step, sent_at: now, ended_at: now + TURN_WAIT + config.timeout };
        work.remote = Some(placement.remote.clone());
        row.placement.remote = placement.intend(&intended, config.adapter.capabilities());
        row.remote_changed_at = Some(now);
        row.hold_until(until);

        let turn_at = self.next_turn_at.max(now);
        self.next_turn_at = turn_at + BETWEEN_TURNS;
        let call = intended.step.call(&placement, config.adapter.capabilities(), now);
        self.oracle.note_planning(work.row, call, now);
        self.after(turn_at - now, move |world| {
            world.then(Some(work.row), move |world| {
                if world.now > now + TURN_WAIT {
                    world.settle(work);
                } else {
                    world.call(work, &placement, intended.step);
                }
            });
        });
    }

    fn call(&mut self, mut work: Work, placement: &Placement, step: Step) {
        let sent_at = self.now;
        let call = step.call(placement, self.config().adapter.capabilities(), sent_at);
        self.trace(Some(work.row), format_args!("sends {call:?}"));
        let write = self.oracle.note_sending(work.row, &call, sent_at);
        self.send(call, Some(write), move |world, result| {
            let said = result.as_ref().map_err(|failure| &failure.code);
            world.trace(Some(work.row), format_args!("hears {said:?}"));
            work.call = Some((Attempt { step, sent_at, ended_at: world.now }, result));
            if world.gateway_back_at <= sent_at {
                world.then(Some(work.row), |world| world.settle(work));
            }
        });
    }

    fn settle(&mut self, work: Work) {
        if self.is_fenced_off(&work) {
            return;
        }
        let (scenario, now, index) = (Rc::clone(&self.scenario), self.now, work.row);
        let row = &self.store.rows[index];
        let (mut placement, bans) = (row.placement.clone(), row.bans.clone());
        if let Some(remote) = work.remote {
            placement.remote = remote;
        }
        let mut aftermath = Aftermath::default();
        if let Some((attempt, result)) = work.call {
            self.oracle.note_recorded(index, &result, now);
            aftermath = placement.record(&attempt, result, scenario.config.adapter.capabilities());
        }
        let context = Context { provider: &scenario.config, bans: &bans, now };
        placement.review(context);
        self.reseat(index, &mut placement, aftermath.refusal);
        let conclusion = placement.conclude(context, aftermath.retry_at);
        if conclusion.wants_listing || aftermath.refusal.is_some() {
            self.store.reconcile_at = self.store.reconcile_at.min(now);
        }
        let Placement { seat, remote, .. } = &placement;
        self.trace(Some(index), format_args!("saves {seat:?} {:?} {remote:?}", conclusion.changes));

        let row = &mut self.store.rows[index];
        if row.placement.remote != placement.remote {
            row.remote_changed_at = Some(now);
        }
        (row.placement, row.fence) = (placement, row.fence + 1);
        row.hold_until(None);
        for (number, state) in conclusion.changes {
            row.bans.iter_mut().find(|ban| ban.number == number).unwrap().recorded = state;
        }
        // An end is a change too, and may move another target into a freed place.
        for ban in row.bans.extract_if(.., |ban| ban.recorded == State::Released) {
            let end = ban.end.time().filter(|_| !ban.lifted);
            self.oracle.last_change_at = end.into_iter().fold(self.oracle.last_change_at, Ord::max);
        }
        if let Some(drift) = conclusion.repaired {
            self.check_repair(index, drift);
        }
        self.observe(index);
    }

    fn reseat(&mut self, index: usize, placement: &mut Placement, refusal: Option<Refusal>) {
        let row = &mut self.store.rows[index];
        let (pool, before) = (row.pool, (row.placement.seat, row.placement.places));
        let after = (placement.seat, placement.places);
        if after == before && refusal.is_none() && !matches!(after.0, Seat::Standby | Seat::Next) {
            return;
        }
        (row.placement.seat, row.placement.places) = after;
        if let Some(refusal) = refusal {
            self.store.pools[pool].refused(refusal, self.now);
            self.count("full", 1);
        }
        self.store.pools[pool].moved(before, after);
        self.rebalance(pool);
        placement.seat = self.store.rows[index].placement.seat;
    }

    /// Whether anything moved.
    pub fn rebalance(&mut self, pool: usize) -> bool {
        let max_rules = self.config().adapter.capabilities().max_rules(pool);
        let moves = self.store.rebalance(pool, max_rules, self.now);
        for &(index, seat) in &moves {
            self.trace(Some(index), format_args!("is {seat:?} in {:?}", self.store.pools[pool]));
            self.count("evictions", usize::from(seat == Seat::Leaving));
        }
        !moves.is_empty()
    }
}
