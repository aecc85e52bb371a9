//! Turns the difference between desired rules and remote rules into actions.

use chrono::TimeDelta;

use super::desired::{DesiredRule, desired_rules};
use super::jitter::{scaled, spread};
use super::placement::{Placement, Situation};
use super::remote::{Condition, RemoteRule};
use super::schedule::{Schedule, Urgency};
use super::slots::Slot;
use crate::provider::{Addressing, RuleCall, RuleSupport};
use crate::rule::{End, Privileges, State};
use crate::time::{Timestamp, seconds};

/// A lease is asked for in whole seconds and takes a moment to arrive.
const ROUNDING: TimeDelta = seconds(2);
/// The listing that was asked for may say nothing of the rule, having come while it was busy.
const ASK_AGAIN_AFTER: TimeDelta = seconds(10);

/// One call. `rule` is a position among the placement's remote rules.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Makes a rule, or writes `rule` again.
    Write {
        rule: Option<usize>,
        privileges: Privileges,
        end: End,
    },
    Delete {
        rule: usize,
    },
}

impl Action {
    /// The call as it would be sent at `now`, which the length of the lease depends on.
    pub fn call(&self, placement: &Placement, support: &RuleSupport, now: Timestamp) -> RuleCall {
        let id_of =
            |index: usize| placement.remote.rules.get(index).and_then(|rule| rule.id.clone());
        let subject = placement.subject.clone();
        match *self {
            Self::Delete { rule } => RuleCall::Delete { subject, id: id_of(rule) },
            Self::Write { rule, privileges, end } => {
                let lease_seconds = lease_for(end, support, now).num_seconds() as u32;
                match rule.and_then(id_of) {
                    Some(id) => RuleCall::Renew { id, lease_seconds },
                    None => RuleCall::Create { subject, privileges, lease_seconds },
                }
            }
        }
    }
}

/// Up to the end and no further, so that bans end even while bangate is down.
pub(super) fn lease_for(end: End, support: &RuleSupport, now: Timestamp) -> TimeDelta {
    let whole_seconds_left =
        end.time().map(|at| seconds((at - now - TimeDelta::nanoseconds(1)).num_seconds() + 1));
    whole_seconds_left.unwrap_or(support.lease).clamp(seconds(1), support.lease)
}

#[derive(Debug, Default)]
pub(super) struct Plan {
    /// Actions that are safe in any order. Those that must wait for them come in a later plan.
    pub actions: Vec<Action>,
    /// Whether any of the actions is more than a renewal or a probe.
    pub is_changing: bool,
    pub awaits_listing: bool,
    /// Privileges that the provider may deny beyond the desired rules, or for longer.
    pub excess: Privileges,
    pub lapses_at: Option<Timestamp>,
    pub wake_ups: Schedule,
}

impl Plan {
    fn change(&mut self, action: Action) {
        self.actions.push(action);
        self.is_changing = true;
    }

    /// Comes back when a ban ends. That is urgent unless the leases end then by themselves.
    fn watch_ends(&mut self, placement: &Placement, situation: Situation) {
        for ban in situation.bans.iter().filter(|ban| ban.is_active(situation.now)) {
            let Some(end) = ban.end.time() else { continue };
            if placement.remote.rules.iter().any(|rule| rule.gone_by > end + ROUNDING) {
                self.wake_ups.wake(Urgency::Urgent, end);
            } else if ban.ends_early {
                self.wake_ups.wake(Urgency::Review, end);
            }
        }
    }
}

pub(super) fn plan(placement: &Placement, situation: Situation) -> Plan {
    let mut plan = Plan::default();
    plan.watch_ends(placement, situation);
    let Some(support) = situation.provider.rules() else { return plan };
    let has_slot = placement.slot == Slot::Held || placement.subject.target().is_none();
    let desired = if has_slot { desired_rules(&placement.subject, situation) } else { Vec::new() };
    let has_new_ban = situation.bans.iter().any(|ban| ban.recorded == State::Pending);
    let mut planner = Planner { placement, support, now: situation.now, has_new_ban, plan };

    let carriers: Vec<Option<usize>> = desired.iter().map(|&it| planner.fulfil(it)).collect();
    let unfulfilled = desired.iter().zip(&carriers).filter(|(_, carrier)| carrier.is_none());
    planner.remove_the_rest(&carriers, unfulfilled.map(|(it, _)| it.privileges).collect());
    planner.watch_unconfirmed();
    let wanted: Privileges = desired.iter().map(|it| it.privileges).collect();
    if !wanted.contains(planner.plan.excess) {
        // Any ended ban may have asked for it, before its privileges were changed.
        planner.plan.excess = Privileges::ALL;
    }
    planner.plan
}

struct Planner<'a> {
    placement: &'a Placement,
    support: &'a RuleSupport,
    now: Timestamp,
    has_new_ban: bool,
    plan: Plan,
}

impl Planner<'_> {
    /// Plans for one desired rule, and returns the remote rule that carries it.
    fn fulfil(&mut self, desired: DesiredRule) -> Option<usize> {
        let (remote, now) = (&self.placement.remote, self.now);
        let DesiredRule { privileges, end } = desired;
        let can_carry = |rule: &RemoteRule| match self.support.addressing {
            _ if rule.condition == Condition::Condemned => false,
            Addressing::BySubject => true,
            // A lapsed rule is made anew, since renewing it may succeed without reviving it.
            Addressing::ById => {
                rule.surely_denies(now) == privileges && rule.may_deny == privileges
            }
        };
        let carrier = remote.rules.iter().enumerate().find(|(_, rule)| can_carry(rule));
        let write = Action::Write { rule: carrier.map(|(index, _)| index), privileges, end };
        if let Some((index, rule)) = carrier {
            self.maintain(rule, desired, write);
            return Some(index);
        }
        let is_in_the_way =
            self.support.addressing == Addressing::BySubject && !remote.rules.is_empty();
        let mut unconfirmed = remote.unconfirmed.iter().filter(|it| it.privileges == privileges);
        if !is_in_the_way && !unconfirmed.any(|it| it.look_until > Some(now)) {
            self.plan.change(write);
        }
        None
    }

    fn maintain(&mut self, rule: &RemoteRule, desired: DesiredRule, write: Action) {
        let now = self.now;
        let shortest_end = End::At(now + self.support.shortest_lease);
        let outlives_the_ban = End::At(rule.until - ROUNDING) > desired.end.max(shortest_end);
        let too_much = rule.may_deny - desired.privileges;
        let is_unsure = rule.condition == Condition::Unsure;
        self.plan.excess = self.plan.excess | too_much;
        if outlives_the_ban || is_unsure {
            self.plan.excess = self.plan.excess | rule.may_deny;
        }

        let mut is_due = false;
        if End::At(rule.until) < desired.end {
            let lease = self.support.lease;
            let left = scaled(lease, (2.0 + spread(self.placement.subject.key())) / 6.0);
            let about_to_lapse = (lease / 24).max(TimeDelta::minutes(5)).min(left);
            self.plan.wake_ups.wake(Urgency::Routine, rule.until - left);
            self.plan.wake_ups.wake(Urgency::Urgent, rule.until - about_to_lapse);
            self.plan.lapses_at =
                self.plan.lapses_at.into_iter().chain([rule.until]).filter(|&at| at > now).min();
            is_due = rule.until - left <= now;
        }

        let is_unnarrowed = !too_much.is_empty() && rule.condition != Condition::Narrowed;
        if rule.surely_denies(now) != desired.privileges
            || outlives_the_ban
            || is_unsure
            || is_unnarrowed
        {
            self.plan.change(write);
        } else if is_due {
            // A new ban on an old lease waits for this as it would for a create.
            self.plan.is_changing |= self.has_new_ban;
            self.plan.actions.push(write);
        } else if rule.condition == Condition::Unlisted {
            self.plan.wake_ups.wake(Urgency::Probe, now);
            self.plan.actions.push(write);
        } else if !too_much.is_empty() {
            self.plan.awaits_listing = true;
            self.plan.wake_ups.wake(Urgency::Review, now + ASK_AGAIN_AFTER);
        }
    }

    /// Make before break: a rule stays while it may deny something that has no carrier yet.
    fn remove_the_rest(&mut self, carriers: &[Option<usize>], unfulfilled: Privileges) {
        for (index, rule) in self.placement.remote.rules.iter().enumerate() {
            if carriers.contains(&Some(index)) {
                continue;
            }
            self.plan.excess = self.plan.excess | rule.may_deny;
            // It may run out before there is a call to spare for it.
            self.plan.wake_ups.wake(Urgency::Review, rule.gone_by);
            let can_be_replaced_first = self.support.addressing == Addressing::ById;
            if !(can_be_replaced_first && rule.may_deny.overlaps(unfulfilled)) {
                self.plan.change(Action::Delete { rule: index });
            }
        }
    }

    fn watch_unconfirmed(&mut self) {
        let Placement { subject, remote, .. } = self.placement;
        for write in &remote.unconfirmed {
            self.plan.wake_ups.wake(Urgency::Review, write.ends_at(subject));
            if let Some(until) = write.look_until.filter(|&until| until > self.now) {
                self.plan.awaits_listing = true;
                self.plan.excess = self.plan.excess | write.privileges;
                self.plan.wake_ups.wake(Urgency::Urgent, until);
            }
        }
        for tombstone in &remote.tombstones {
            self.plan.wake_ups.wake(Urgency::Review, tombstone.gone_by);
        }
    }
}
