//! The answer to a GET. It is not paged, so it is written as text: a tree of JSON values for
//! 100,000 rules is several times the size.

use rand::RngExt;
use serde_json::Value;

use super::input::PRIVILEGES;
use super::settings::UnusedField;
use super::state::Agora;
use crate::simulator::model::{Rule, Time};

impl Agora {
    pub(super) fn listing(&mut self, now: Time) -> String {
        let app_id = Value::from(self.config.app_id.as_str()).to_string();
        let loss = self.config.listing_loss;
        let mut entries = Vec::new();
        for rule in self.world.rules.all() {
            let listed = (rule.expires_at > now || self.quirks.lists_expired_rules)
                && !self.config.hidden_ids.contains(&rule.id)
                && (loss <= 0.0 || self.rng.random::<f64>() >= loss);
            if listed {
                entries.push(self.entry(rule, &app_id));
            }
        }
        format!(r#"{{"status":"success","rules":[{}]}}"#, entries.join(","))
    }

    fn entry(&self, rule: &Rule, app_id: &str) -> String {
        let uid = rule.target.user.as_deref().map(|user| match numeric_uid(user) {
            Some(uid) if !self.quirks.uids_as_strings => Value::from(uid),
            _ => Value::from(user),
        });
        let privileges: Value = PRIVILEGES
            .iter()
            .filter(|(_, privilege)| rule.denied.contains(*privilege))
            .map(|(name, _)| *name)
            .collect();
        format!(
            r#"{{"id":{},"appid":{app_id},{}"opid":1406,{}{}"ts":"{}","privileges":{privileges},"createAt":"{}","updateAt":"{}"}}"#,
            self.wire_id(rule.id),
            self.target_field("uid", uid),
            self.target_field("cname", rule.target.room.as_deref().map(Value::from)),
            self.target_field("ip", rule.target.ip.as_deref().map(Value::from)),
            self.wire_time(rule.expires_at),
            self.wire_time(rule.created_at),
            self.wire_time(rule.updated_at),
        )
    }

    /// A member with its trailing comma, or nothing.
    fn target_field(&self, name: &str, value: Option<Value>) -> String {
        let value = match (value, self.quirks.unused_field) {
            (Some(value), _) => value,
            (None, UnusedField::Absent) => return String::new(),
            (None, UnusedField::Null) => Value::Null,
            (None, UnusedField::Zero) => 0.into(),
            (None, UnusedField::ZeroOrEmpty) if name == "uid" => 0.into(),
            (None, UnusedField::Empty | UnusedField::ZeroOrEmpty) => "".into(),
        };
        format!(r#""{name}":{value},"#)
    }
}

/// The uid that a user's name is the plain decimal form of. Any other name is a string account.
pub(super) fn numeric_uid(user: &str) -> Option<u32> {
    user.parse().ok().filter(|_| !user.starts_with(['0', '+']))
}
