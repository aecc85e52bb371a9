//! ZEGO's rules on users and on streams.

use super::account::{Parameters, Zego, pool_of};
use super::answer::{self, PRIVILEGES};
use crate::provider::adapter::HoldsRules;
use crate::provider::call::{Reply, Request, Response, RuleCall, Subject};
use crate::provider::failure::Failure;
use crate::provider::support::{RateLimit, RuleSupport};
use crate::rule::Privileges;
use crate::time::Timestamp;

impl HoldsRules for Zego {
    fn support(&self) -> &RuleSupport {
        &self.rule_support
    }

    fn rate_limit(&self, call: &RuleCall) -> RateLimit {
        self.limit_of(action(call))
    }

    fn request(&self, call: &RuleCall, now: Timestamp) -> Result<Request, Failure> {
        self.signed(action(call), now)
    }

    fn reply(&self, call: &RuleCall, response: &Response) -> Result<Reply, Failure> {
        match call {
            RuleCall::List { .. } => answer::listing(response).map(Reply::Listing),
            RuleCall::Create { subject: Subject::Target(_), .. }
            | RuleCall::Delete { subject: Subject::Target(_), .. } => {
                answer::data(response, true).map(|_| Reply::Done)
            }
            _ => answer::data(response, false).map(|_| Reply::Done),
        }
    }
}

/// The action that carries out a call, with its own parameters.
fn action(call: &RuleCall) -> Option<(&'static str, Parameters)> {
    Some(match call {
        RuleCall::Create { subject, privileges, lease_seconds } => {
            let mut parameters = naming(subject);
            let action = if subject.target().is_some() {
                let denied = PRIVILEGES.iter().filter(|(_, members)| privileges.overlaps(*members));
                parameters
                    .extend(denied.map(|(code, _)| ("DisabledPrivilege[]", code.to_string())));
                "SetForbidUserRule"
            } else {
                let flag = |privilege| u8::from(privileges.contains(privilege)).to_string();
                parameters.push(("DisableAudio", flag(Privileges::AUDIO)));
                parameters.push(("DisableVideo", flag(Privileges::VIDEO)));
                "SetForbidStreamRule"
            };
            parameters.push(("EffectiveTime", lease_seconds.to_string()));
            (action, parameters)
        }
        RuleCall::Delete { subject: subject @ Subject::Target(_), .. } => {
            ("DelForbidUserRule", naming(subject))
        }
        RuleCall::Delete { subject, .. } => ("DelForbidStreamRule", naming(subject)),
        RuleCall::List { pool } => {
            ("DescribeForbidUserRules", vec![("RuleType", (pool + 1).to_string())])
        }
        RuleCall::Renew { .. } => return None,
    })
}

fn naming(subject: &Subject) -> Parameters {
    match subject {
        Subject::Stream { room, stream } => {
            vec![("RoomId", room.clone()), ("StreamId", stream.clone())]
        }
        Subject::Target(target) => {
            let mut parameters = vec![("RuleType", (pool_of(target) + 1).to_string())];
            parameters.extend(target.ip().map(|ip| ("IP", ip.to_string())));
            parameters.extend(target.room().map(|room| ("RoomId", room.to_owned())));
            parameters.extend(target.user().map(|user| ("UserId", user.to_owned())));
            parameters
        }
    }
}
