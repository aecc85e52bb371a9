//! The actions on user rules. A target has at most one, and it acts only on the next login or publish.

use std::net::IpAddr;

use serde_json::{Value, json};

use super::failure::{Failure, Outcome};
use super::settings::SecondSet;
use super::state::Zego;
use crate::simulator::model::{Denied, Origin, Rule, Target, Time};
use crate::simulator::traffic::Query;

/// `RuleType`, from 1 to 4.
fn rule_type(target: &Target) -> usize {
    match (&target.ip, &target.room, &target.user) {
        (Some(_), _, _) => 1,
        (None, _, None) => 2,
        (None, None, Some(_)) => 3,
        (None, Some(_), Some(_)) => 4,
    }
}

fn privileges(query: &Query) -> Result<Denied, Failure> {
    const NAME: &str = "DisabledPrivilege[]";
    query.array(NAME, 2, usize::MAX)?.into_iter().try_fold(
        Denied::NOTHING,
        |all, code| match code {
            "1" => Ok(all | Denied::JOIN),
            "2" => Ok(all | Denied::PUBLISH),
            _ => Err(Failure::Invalid(NAME)),
        },
    )
}

impl Zego {
    pub(super) fn set_user_rule(&mut self, query: &Query, now: Time) -> Outcome {
        self.require_user_rules()?;
        let target = self.target(query)?;
        let mut denied = privileges(query)?;
        let expires_at = now + query.effective_time()?;
        let before = self.world.rules.denied(&target, now);
        let needs_a_place = before == Denied::NOTHING || self.quirks.refuses_renewal_at_cap;
        if needs_a_place && self.is_full(rule_type(&target), now) {
            return Err(Failure::Full);
        }
        if self.quirks.second_set == SecondSet::Adds {
            denied = denied | before;
        }
        self.put_rule(target, denied, Origin::Wire, expires_at, now);
        Ok(json!({"ExpireTime": self.wire_seconds(expires_at)}))
    }

    pub(super) fn describe_user_rules(&mut self, query: &Query, _now: Time) -> Outcome {
        self.require_user_rules()?;
        let wanted @ 1..=4 = query.parsed("RuleType")? else {
            return Err(Failure::Invalid("RuleType"));
        };
        let entries = self.rules_of_type(wanted).map(|rule| self.entry(rule)).collect();
        Ok(self.list("RuleList", entries))
    }

    pub(super) fn del_user_rule(&mut self, query: &Query, now: Time) -> Outcome {
        self.require_user_rules()?;
        let target = self.target(query)?;
        let id = self
            .world
            .rules
            .on(&target)
            .find(|rule| rule.expires_at > now || !self.quirks.refuses_deleting_expired)
            .ok_or(Failure::NoRule)?
            .id;
        self.world.rules.remove(id, now);
        Ok(Value::Null)
    }

    /// Makes this the target's one rule. A live rule keeps its ID.
    pub(super) fn put_rule(
        &mut self,
        target: Target,
        denied: Denied,
        origin: Origin,
        expires_at: Time,
        now: Time,
    ) -> u64 {
        let rules = &mut self.world.rules;
        let existing = rules.on(&target).next().map(|rule| rule.id);
        if let Some(id) = existing {
            let replace = |rule: &mut Rule| {
                rule.denied = denied;
                rule.origin = origin;
                rule.expires_at = expires_at;
            };
            if rules.update(id, now, replace) {
                return id;
            }
            rules.remove(id, now);
        }
        self.rules_made += 1;
        rules.insert(self.rules_made, target, denied, origin, expires_at, now);
        self.rules_made
    }

    fn require_user_rules(&self) -> Result<(), Failure> {
        self.config.user_rules_enabled.then_some(()).ok_or(Failure::FeatureOff)
    }

    /// Parameters that the `RuleType` does not use are ignored.
    fn target(&self, query: &Query) -> Result<Target, Failure> {
        let user = || query.text("UserId", self.config.max_user_id_bytes);
        match query.parsed::<u8>("RuleType")? {
            1 => Ok(Target::ip(&query.parsed::<IpAddr>("IP")?.to_string())),
            2 => Ok(Target::room(query.room()?)),
            3 => Ok(Target::user(user()?)),
            4 => Ok(Target::room_user(query.room()?, user()?)),
            _ => Err(Failure::Invalid("RuleType")),
        }
    }

    fn rules_of_type(&self, wanted: usize) -> impl Iterator<Item = &Rule> {
        self.world.rules.all().filter(move |rule| rule_type(&rule.target) == wanted)
    }

    fn is_full(&self, rule_type: usize, now: Time) -> bool {
        let live = self.rules_of_type(rule_type).filter(|rule| rule.expires_at > now);
        live.count() >= self.config.max_rules[rule_type - 1]
    }

    fn entry(&self, rule: &Rule) -> Value {
        let Rule { target, denied, .. } = rule;
        let privileges = [denied.join.then_some(1), (denied.audio || denied.video).then_some(2)];
        json!({
            "RuleType": rule_type(target),
            "IP": target.ip.as_deref().unwrap_or_default(),
            "RoomId": target.room.as_deref().unwrap_or_default(),
            "UserId": target.user.as_deref().unwrap_or_default(),
            "DisabledPrivilegeList": Value::from_iter(privileges.into_iter().flatten()),
            "ExpireTime": self.wire_seconds(rule.expires_at),
        })
    }
}
