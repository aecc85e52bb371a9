//! Agora's channels. A removal is a rule that lasts no time.

use http::Method;

use super::account::{Agora, RULES_PATH};
use super::{answer, callback};
use crate::provider::adapter::ControlsRooms;
use crate::provider::call::{Reply, Request, Response, RoomCall};
use crate::provider::callback::{CallbackError, PresenceEvent};
use crate::provider::failure::Failure;
use crate::provider::query::{query_string, url_encoded};
use crate::provider::support::{RateLimit, RoomSupport};
use crate::rule::{Privileges, Target};
use crate::time::Timestamp;

/// Each query about channels has this limit, apart from that of the calls on rules.
const QUERIES_PER_SECOND: u32 = 20;

impl Agora {
    fn removal(&self, target: &Target) -> Result<Request, Failure> {
        let mut body = self.rule_body(target, Privileges::JOIN);
        body["time"] = 0.into();
        self.authorized(Method::POST, RULES_PATH, Some(body))
    }

    fn query(
        &self,
        name: &str,
        path: &[String],
        parameters: &[(&str, String)],
    ) -> Result<Request, Failure> {
        let segments = std::iter::once(&self.app_id).chain(path);
        let path: String = segments.map(|it| format!("/{}", url_encoded(it))).collect();
        let separator = if parameters.is_empty() { "" } else { "?" };
        let uri = format!("/dev/v1/{name}{path}{separator}{}", query_string(parameters));
        self.authorized(Method::GET, &uri, None)
    }
}

impl ControlsRooms for Agora {
    fn support(&self) -> RoomSupport {
        RoomSupport { removes_anywhere: true, users_per_call: 1 }
    }

    fn rate_limit(&self, call: &RoomCall) -> RateLimit {
        match call {
            RoomCall::Forward { name, .. } => {
                RateLimit::per_second(format!("{}:{name}", self.rate_limit.key), QUERIES_PER_SECOND)
            }
            _ => self.rate_limit.clone(),
        }
    }

    fn request(&self, call: &RoomCall, _: Timestamp) -> Result<Request, Failure> {
        match call {
            RoomCall::Remove(target) => self.removal(target),
            RoomCall::RemoveUsers { room, users } => match &users[..] {
                [user] => {
                    self.removal(&Target::RoomUser { room: room.clone(), user: user.clone() })
                }
                _ => Err(Failure::unsendable()),
            },
            RoomCall::Forward { name, path, parameters } => self.query(name, path, parameters),
            RoomCall::ListStreams { .. } => Err(Failure::unsendable()),
        }
    }

    fn reply(&self, _: &RoomCall, response: &Response) -> Result<Reply, Failure> {
        answer::read(None, response)
    }

    fn callback(
        &self,
        callback: &Request,
        _: Timestamp,
    ) -> Result<Vec<PresenceEvent>, CallbackError> {
        let secret = self.callback_secret.as_ref().ok_or(CallbackError::NotConfigured)?;
        callback::verify(secret, callback)?;
        callback::read(callback.body(), self.string_uids)
    }
}
