//! Turns the difference between wishes and remote rules into steps.

use chrono::TimeDelta;

use super::remote::{Condition, Held};
use super::seating::Seat;
use super::wish::{Wish, wishes};
use super::{Context, Placement, Schedule, State, Urgency, scaled, spread};
use crate::provider::{Addressing, Call, Capabilities};
use crate::rule::{End, Privileges};
use crate::time::{Timestamp, seconds};

/// A lease is asked for in whole seconds and takes a moment to arrive.
const ROUNDING: TimeDelta = seconds(2);
/// The listing that was asked for may say nothing of the rule, having come while it was busy.
const ASK_AGAIN_AFTER: TimeDelta = seconds(10);

/// One call. `held` is a position in [`super::Remote::held`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Makes a rule, or writes `held` again.
    Write {
        held: Option<usize>,
        privileges: Privileges,
        end: End,
    },
    Delete {
        held: usize,
    },
}

impl Step {
    /// The call as it would be sent at `now`, which the length of the lease depends on.
    pub fn call(&self, placement: &Placement, capabilities: &Capabilities, now: Timestamp) -> Call {
        let id_of =
            |index: usize| placement.remote.held.get(index).and_then(|held| held.id.clone());
        let subject = placement.subject.clone();
        match *self {
            Self::Delete { held } => Call::Delete { subject, id: id_of(held) },
            Self::Write { held, privileges, end } => {
                let lease_seconds = lease_for(end, capabilities, now).num_seconds() as u32;
                match held.and_then(id_of) {
                    Some(id) => Call::Renew { id, lease_seconds },
                    None => Call::Create { subject, privileges, lease_seconds },
                }
            }
        }
    }
}

/// Up to the end and no further, so that bans end even while bangate is down.
pub(super) fn lease_for(end: End, capabilities: &Capabilities, now: Timestamp) -> TimeDelta {
    let whole_seconds_left =
        end.time().map(|at| seconds((at - now - TimeDelta::nanoseconds(1)).num_seconds() + 1));
    whole_seconds_left.unwrap_or(capabilities.lease).clamp(seconds(1), capabilities.lease)
}

#[derive(Debug, Default)]
pub(super) struct Plan {
    /// Steps that are safe in any order. Those that must wait for them come in a later plan.
    pub steps: Vec<Step>,
    /// Whether any of the steps is more than a renewal or a probe.
    pub is_changing: bool,
    pub awaits_listing: bool,
    /// Privileges that the provider may deny beyond the wishes, or for longer.
    pub excess: Privileges,
    pub lapses_at: Option<Timestamp>,
    wake_ups: Schedule,
}

impl Plan {
    pub fn schedule(
        &self,
        previous: Schedule,
        now: Timestamp,
        retry_at: Option<Timestamp>,
    ) -> Schedule {
        let mut schedule = self.wake_ups;
        if self.is_changing {
            // A change that takes several calls keeps its urgency and its place in the queue.
            let urgency = previous.due(now).unwrap_or(Urgency::Urgent).min(Urgency::Batch);
            schedule.wake(urgency, previous.at(urgency).map_or(now, |at| at.min(now)));
        }
        match retry_at {
            Some(at) if !self.steps.is_empty() => schedule.not_before(at),
            _ => schedule,
        }
    }

    fn change(&mut self, step: Step) {
        self.steps.push(step);
        self.is_changing = true;
    }
}

pub(super) fn plan(placement: &Placement, context: Context) -> Plan {
    let has_place = placement.seat == Seat::Seated || placement.subject.target().is_none();
    let wishes = if has_place { wishes(&placement.subject, context) } else { Vec::new() };
    let mut planner = Planner {
        placement,
        capabilities: context.provider.adapter.capabilities(),
        now: context.now,
        has_new_ban: context.bans.iter().any(|ban| ban.recorded == State::Pending),
        plan: Plan::default(),
    };
    let carriers: Vec<Option<usize>> = wishes.iter().map(|&wish| planner.fulfil(wish)).collect();
    let unfulfilled = wishes.iter().zip(&carriers).filter(|(_, carrier)| carrier.is_none());
    planner.remove_the_rest(&carriers, unfulfilled.map(|(wish, _)| wish.privileges).collect());
    planner.watch_doubts();
    planner.watch_ends(context);
    let wished: Privileges = wishes.iter().map(|wish| wish.privileges).collect();
    if !wished.contains(planner.plan.excess) {
        // Any ended ban may have asked for it, before its privileges were changed.
        planner.plan.excess = Privileges::ALL;
    }
    planner.plan
}

struct Planner<'a> {
    placement: &'a Placement,
    capabilities: &'a Capabilities,
    now: Timestamp,
    has_new_ban: bool,
    plan: Plan,
}

impl Planner<'_> {
    /// Plans for one wish, and returns the remote rule that carries it.
    fn fulfil(&mut self, wish: Wish) -> Option<usize> {
        let (remote, now) = (&self.placement.remote, self.now);
        let can_carry = |held: &Held| match self.capabilities.addressing {
            _ if held.condition == Condition::Condemned => false,
            Addressing::BySubject => true,
            // A lapsed rule is made anew, since renewing it may succeed without reviving it.
            Addressing::ById => {
                held.surely_denies(now) == wish.privileges && held.may_deny == wish.privileges
            }
        };
        let carrier = remote.held.iter().enumerate().find(|(_, held)| can_carry(held));
        let write = Step::Write {
            held: carrier.map(|(index, _)| index),
            privileges: wish.privileges,
            end: wish.end,
        };
        if let Some((index, held)) = carrier {
            self.maintain(held, wish, write);
            return Some(index);
        }
        let is_in_the_way =
            self.capabilities.addressing == Addressing::BySubject && !remote.held.is_empty();
        let mut doubts = remote.doubts.iter().filter(|doubt| doubt.privileges == wish.privileges);
        if !is_in_the_way && !doubts.any(|doubt| doubt.look_until > Some(now)) {
            self.plan.change(write);
        }
        None
    }

    fn maintain(&mut self, held: &Held, wish: Wish, write: Step) {
        let now = self.now;
        let shortest_end = End::At(now + self.capabilities.shortest_lease);
        let outlives_the_ban = End::At(held.until - ROUNDING) > wish.end.max(shortest_end);
        let too_much = held.may_deny - wish.privileges;
        let is_unsure = held.condition == Condition::Unsure;
        self.plan.excess = self.plan.excess | too_much;
        if outlives_the_ban || is_unsure {
            self.plan.excess = self.plan.excess | held.may_deny;
        }

        let mut is_due = false;
        if End::At(held.until) < wish.end {
            let lease = self.capabilities.lease;
            let left = scaled(lease, (2.0 + spread(self.placement.subject.key())) / 6.0);
            let about_to_lapse = (lease / 24).max(TimeDelta::minutes(5)).min(left);
            self.plan.wake_ups.wake(Urgency::Routine, held.until - left);
            self.plan.wake_ups.wake(Urgency::Urgent, held.until - about_to_lapse);
            self.plan.lapses_at =
                self.plan.lapses_at.into_iter().chain([held.until]).filter(|&at| at > now).min();
            is_due = held.until - left <= now;
        }

        let is_unnarrowed = !too_much.is_empty() && held.condition != Condition::Narrowed;
        if held.surely_denies(now) != wish.privileges
            || outlives_the_ban
            || is_unsure
            || is_unnarrowed
        {
            self.plan.change(write);
        } else if is_due {
            // A new ban on an old lease waits for this as it would for a create.
            self.plan.is_changing |= self.has_new_ban;
            self.plan.steps.push(write);
        } else if held.condition == Condition::Unlisted {
            self.plan.wake_ups.wake(Urgency::Probe, now);
            self.plan.steps.push(write);
        } else if !too_much.is_empty() {
            self.plan.awaits_listing = true;
            self.plan.wake_ups.wake(Urgency::Batch, now + ASK_AGAIN_AFTER);
        }
    }

    /// Make before break: a rule stays while it may deny something that has no carrier yet.
    fn remove_the_rest(&mut self, carriers: &[Option<usize>], unfulfilled: Privileges) {
        for (index, held) in self.placement.remote.held.iter().enumerate() {
            if carriers.contains(&Some(index)) {
                continue;
            }
            self.plan.excess = self.plan.excess | held.may_deny;
            let can_be_replaced_first = self.capabilities.addressing == Addressing::ById;
            if !(can_be_replaced_first && held.may_deny.overlaps(unfulfilled)) {
                self.plan.change(Step::Delete { held: index });
            }
        }
    }

    fn watch_doubts(&mut self) {
        let Placement { subject, remote, .. } = self.placement;
        for doubt in &remote.doubts {
            self.plan.wake_ups.wake(Urgency::Probe, doubt.ends_at(subject));
            if let Some(until) = doubt.look_until.filter(|&until| until > self.now) {
                self.plan.awaits_listing = true;
                self.plan.excess = self.plan.excess | doubt.privileges;
                self.plan.wake_ups.wake(Urgency::Urgent, until);
            }
        }
        for departed in &remote.departed {
            self.plan.wake_ups.wake(Urgency::Probe, departed.gone_by);
        }
    }

    /// Comes back when the first ban ends: urgently, unless the leases end then by themselves.
    fn watch_ends(&mut self, context: Context) {
        let held = &self.placement.remote.held;
        for ban in context.bans.iter().filter(|ban| ban.is_active(self.now)) {
            let Some(end) = ban.end.time() else { continue };
            let is_outlived = held.iter().any(|held| held.gone_by > end + ROUNDING);
            self.plan
                .wake_ups
                .wake(if is_outlived { Urgency::Urgent } else { Urgency::Batch }, end);
        }
    }
}
