//! What to do about one placement: its slot, its next call, and the state of each of its bans.

use super::desired::desired_rules;
use super::placement::{Placement, Situation};
use super::planner::{self, Action};
use super::remote::Drift;
use super::schedule::{Schedule, Urgency};
use super::slots::Slot;
use crate::rule::State;

#[derive(Debug)]
pub(super) struct Conclusion {
    /// The next call. `schedule` says when it is due.
    pub action: Option<Action>,
    pub schedule: Schedule,
    /// The bans whose state is not the recorded one, by number.
    pub changes: Vec<(i64, State)>,
    pub repaired: Option<Drift>,
    /// A listing would confirm a write.
    pub wants_listing: bool,
}

impl Placement {
    /// Drops what has run out, and asks for or gives up a slot. The pool is rebalanced after it.
    pub(super) fn update_slot(&mut self, situation: Situation) {
        self.remote.age(&self.subject, situation.now);
        let (Some(target), Some(support)) = (self.subject.target(), situation.provider.rules())
        else {
            return;
        };
        if target.user().is_some() {
            self.remote.follow_naming(situation.provider.adapter.naming());
        }
        let wanted = desired_rules(&self.subject, situation).len() as i32;
        self.slot = match self.slot {
            Slot::Held | Slot::Evicting if !self.remote.rules.is_empty() => self.slot,
            _ if wanted == 0 => Slot::None,
            Slot::None | Slot::Evicting => Slot::Standby,
            unchanged => unchanged,
        };
        if self.slot == Slot::None {
            self.slots = 0;
        } else {
            (self.pool, self.slots) = (Some((support.pool_of)(target)), wanted.max(1));
        }
    }

    /// `previous` is the schedule that its job had.
    pub(super) fn conclude(&mut self, situation: Situation, previous: Schedule) -> Conclusion {
        let (plan, now) = (planner::plan(self, situation), situation.now);
        let is_at_rest = plan.actions.is_empty() && !plan.awaits_listing;
        if is_at_rest {
            (self.attempts, self.failure, self.retry_at) = (0, None, None);
        }
        self.lapses_at = plan.lapses_at;

        let mut schedule = plan.wake_ups;
        if plan.is_changing {
            // A change that takes several calls keeps its urgency and its position in the queue.
            let due = previous.due(self.retry_at.map_or(now, |at| at.max(now)));
            let urgency = due.unwrap_or(Urgency::Urgent).min(Urgency::Batch);
            schedule.wake(urgency, previous.at(urgency).map_or(now, |at| at.min(now)));
        }
        if let Some(at) = self.retry_at.filter(|_| !plan.actions.is_empty()) {
            schedule.put_off(at);
        }
        // Bans stop saying `enforced` then, even if no call can be made.
        plan.lapses_at.into_iter().for_each(|at| schedule.wake(Urgency::Review, at));
        if self.slot == Slot::Evicting && self.remote.rules.is_empty() {
            // Evicted before it held anything. The next review gives the slot up.
            schedule.wake(Urgency::Review, now);
        }

        let is_caught_up = !(plan.is_changing || plan.awaits_listing) || self.failure.is_some();
        let changes = situation.bans.iter().filter_map(|ban| {
            let state = self.state_of(ban, is_caught_up, plan.excess, situation);
            (state != ban.recorded).then_some((ban.number, state))
        });
        Conclusion {
            changes: changes.collect(),
            // Taking turns keeps an action that is refused from holding up the others.
            action: plan.actions.get(self.attempts as usize % plan.actions.len().max(1)).cloned(),
            schedule,
            repaired: (self.remote.drift.take_if(|_| is_at_rest))
                .filter(|_| !self.remote.rules.is_empty()),
            wants_listing: plan.awaits_listing,
        }
    }
}
