//! Lifting rules: one, those on a target, or many.

use serde_json::json;

use super::context::{Occasion, Step};
use crate::event::EventType;
use crate::plan::change::Rejection;
use crate::plan::command::{self, LiftMany, LiftTarget, Lifted};
use crate::plan::schedule::Urgency;
use crate::rule::{Attribution, Lift, Requester, Rule, Target};

impl Step<'_> {
    pub(super) fn lift_one(
        &mut self,
        command::Lift { number, precondition, by }: command::Lift,
        key: &Requester,
    ) -> Result<i64, Rejection> {
        let rule = self.touchable(number, &precondition, key)?;
        if rule.is_active(self.snapshot.now) {
            self.lift(rule, &by, key, Urgency::Urgent);
        }
        Ok(number)
    }

    pub(super) fn lift_target(&mut self, lift: LiftTarget, key: &Requester) -> Lifted {
        let LiftTarget { target, include_rooms, precondition, by } = lift;
        let is_named = |it: &Target| *it == target || include_rooms && it.user() == target.user();
        let mut lifted = Lifted::default();
        for number in self.active_on(is_named) {
            match self.touchable(number, &precondition, key) {
                Ok(rule) => {
                    self.lift(rule, &by, key, Urgency::Urgent);
                    lifted.numbers.push(number);
                }
                Err(Rejection::Forbidden(_)) => lifted.skipped += 1,
                Err(_) => {}
            }
        }
        lifted
    }

    pub(super) fn lift_many(&mut self, lift: LiftMany, key: &Requester) -> usize {
        let mut count = 0;
        for number in lift.numbers {
            if let Ok(rule) = self.touchable(number, &lift.precondition, key)
                && rule.is_active(self.snapshot.now)
            {
                self.lift(rule, &lift.by, key, Urgency::Batch);
                count += 1;
            }
        }
        count
    }

    /// The one way in which a rule is lifted.
    pub(super) fn lift(
        &mut self,
        mut rule: Rule,
        by: &Attribution,
        key: &Requester,
        urgency: Urgency,
    ) {
        let (number, actor, reason) = (rule.number, key.actor(by.actor.clone()), by.reason.clone());
        rule.lifted = Some(Lift { at: self.snapshot.commit_time(), actor: actor.clone(), reason });
        let mut data = self.describe(&rule);
        data["lifted"] = json!(rule.lifted);
        self.save_rule(rule, EventType::RuleLifted, Some(&key.name), actor, data);
        self.hand_to_providers(number, None, Occasion::of(key, urgency));
    }
}
