//! Agora's `kicking-rule` API.

use http::Method;
use serde_json::{Value, json};

use super::account::{Agora, RULES_PATH};
use super::answer;
use crate::provider::adapter::HoldsRules;
use crate::provider::call::{Reply, Request, Response, RuleCall};
use crate::provider::failure::Failure;
use crate::provider::query::url_encoded;
use crate::provider::support::{RateLimit, RuleSupport};
use crate::time::Timestamp;

fn rule_id(id: &str) -> Value {
    id.parse::<u64>().map_or_else(|_| id.into(), Value::from)
}

impl HoldsRules for Agora {
    fn support(&self) -> &RuleSupport {
        &self.rule_support
    }

    fn rate_limit(&self, _: &RuleCall) -> RateLimit {
        self.rate_limit.clone()
    }

    fn request(&self, call: &RuleCall, _: Timestamp) -> Result<Request, Failure> {
        let (method, body) = match call {
            RuleCall::Create { subject, privileges, lease_seconds } => {
                let target = subject.target().ok_or_else(Failure::unsendable)?;
                let mut body = self.rule_body(target, *privileges);
                body["time_in_seconds"] = (*lease_seconds).into();
                (Method::POST, body)
            }
            RuleCall::Renew { id, lease_seconds } => {
                let id = rule_id(id);
                (
                    Method::PUT,
                    json!({"appid": self.app_id, "id": id, "time_in_seconds": lease_seconds}),
                )
            }
            RuleCall::Delete { id, .. } => {
                let id = rule_id(id.as_ref().ok_or_else(Failure::unsendable)?);
                (Method::DELETE, json!({"appid": self.app_id, "id": id}))
            }
            RuleCall::List { .. } => {
                let uri = format!("{RULES_PATH}?appid={}", url_encoded(&self.app_id));
                return self.authorized(Method::GET, &uri, None);
            }
        };
        self.authorized(method, RULES_PATH, Some(body))
    }

    fn reply(&self, call: &RuleCall, response: &Response) -> Result<Reply, Failure> {
        answer::read(Some(call), response)
    }
}
