//! What every ZEGO call goes through: signature, rate limit, dispatch and the answer's envelope.

use http::{Method, StatusCode};
use md5::{Digest, Md5};
use rand::RngExt;
use serde_json::{Value, json};

use super::{EmptyList, Zego};
use crate::simulator::model::{Request, Response, Time, json_response};
use crate::simulator::traffic::Query;

const SIGNATURE_LIFETIME_SECONDS: u64 = 600;

/// The `Data` of an answer; `null` for none.
pub(super) type Outcome = Result<Value, Failure>;

pub(super) enum Failure {
    Invalid(&'static str),
    TooLong(&'static str),
    FeatureOff,
    AppRate,
    RoomRate,
    Full,
    NoRule,
    NoRoom,
    NoUser,
    NoStream,
    SignatureExpired,
    SignatureWrong,
    UnknownAppId,
    WrongIsTest,
}

impl Failure {
    fn code_and_message(&self, long_codes: bool) -> (u32, String) {
        let either = |short, long| if long_codes { long } else { short };
        let (code, message) = match self {
            Self::Invalid(name) => return (2, format!("invalid parameter {name}")),
            Self::TooLong(name) => return (3, format!("parameter {name} is too long")),
            Self::FeatureOff => (either(9, 100_000_017), "feature not enabled"),
            Self::AppRate => (206, "app rate limit exceeded"),
            Self::RoomRate => (207, "room rate limit exceeded"),
            Self::Full => (50_123, "rule count exceeds the limit"),
            Self::NoRule => (50_124, "rule does not exist"),
            Self::NoRoom => (either(104, 50_001), "room does not exist"),
            Self::NoUser => (either(105, 50_003), "user is not online"),
            Self::NoStream => (138, "stream does not exist"),
            Self::SignatureExpired => (100_000_004, "signature expired"),
            Self::SignatureWrong => (100_000_005, "signature error"),
            Self::UnknownAppId => (100_000_010, "unknown AppId"),
            Self::WrongIsTest => (100_000_016, "wrong IsTest"),
        };
        (code, message.to_owned())
    }
}

pub(super) struct Action {
    pub name: &'static str,
    pub calls_per_second: usize,
    run: fn(&mut Zego, &Query, Time) -> Outcome,
}

const fn action(
    name: &'static str,
    calls_per_second: usize,
    run: fn(&mut Zego, &Query, Time) -> Outcome,
) -> Action {
    Action { name, calls_per_second, run }
}

const LIST_STREAMS: &str = "DescribeSimpleStreamList";

pub(super) static ACTIONS: [Action; 9] = [
    action("SetForbidUserRule", 10, Zego::set_user_rule),
    action("DescribeForbidUserRules", 10, Zego::describe_user_rules),
    action("DelForbidUserRule", 10, Zego::del_user_rule),
    action("KickoutUser", 50, Zego::kick_out),
    action("CloseRoom", 1, Zego::close_room),
    action(LIST_STREAMS, 50, Zego::describe_streams),
    action("SetForbidStreamRule", 10, Zego::set_stream_rule),
    action("DescribeForbidStreamRules", 10, Zego::describe_stream_rules),
    action("DelForbidStreamRule", 10, Zego::del_stream_rule),
];

fn find_action(query: &Query) -> Result<&'static Action, Failure> {
    let name = query.get("Action");
    ACTIONS.iter().find(|action| name == Some(action.name)).ok_or(Failure::Invalid("Action"))
}

pub(super) fn action_name(query: &Query) -> &'static str {
    find_action(query).map_or("unknown", |action| action.name)
}

/// The `Signature` that ZEGO expects of a call.
pub fn sign_request(app_id: u32, nonce: &str, server_secret: &str, timestamp: i64) -> String {
    hex::encode(Md5::digest(format!("{app_id}{nonce}{server_secret}{timestamp}")))
}

impl Zego {
    pub(super) fn admit(
        &mut self,
        request: &Request,
        query: &Query,
        now: Time,
    ) -> Result<(), Failure> {
        if request.method() != Method::GET || request.uri().path() != "/" {
            return Err(Failure::Invalid("method or path"));
        }
        self.authenticate(query, now)?;
        let action = find_action(query)?.name;
        self.check_rate(action, query, now).inspect_err(|_| self.world.traffic.rate_limited += 1)
    }

    pub(super) fn perform(&mut self, query: &Query, now: Time) -> Outcome {
        (find_action(query)?.run)(self, query, now)
    }

    pub(super) fn respond(&mut self, outcome: Outcome, now: Time) -> Response {
        let ((code, message), data) = match outcome {
            Ok(data) => ((0, "success".to_owned()), data),
            Err(failure) => (failure.code_and_message(self.quirks.long_codes), Value::Null),
        };
        let request_id = self.rng.random::<u64>().to_string();
        let mut body = json!({"Code": code, "Message": message, "RequestId": request_id});
        if !data.is_null() {
            body["Data"] = data;
        }
        let status = if code != 0 && self.quirks.failures_use_http_status {
            StatusCode::BAD_REQUEST
        } else {
            StatusCode::OK
        };
        json_response(status, body.to_string(), now + self.config.clock_skew)
    }

    /// A `Data` that holds one list.
    pub(super) fn list(&self, name: &str, entries: Vec<Value>) -> Value {
        let mut data = json!({});
        match (entries.is_empty(), self.quirks.empty_list) {
            (true, EmptyList::Absent) => {}
            (true, EmptyList::Null) => data[name] = Value::Null,
            _ => data[name] = Value::Array(entries),
        }
        data
    }

    fn authenticate(&self, query: &Query, now: Time) -> Result<(), Failure> {
        let app_id: u32 = query.parsed("AppId")?;
        if app_id != self.config.app_id {
            return Err(Failure::UnknownAppId);
        }
        if query.get("SignatureVersion") != Some("2.0") {
            return Err(Failure::Invalid("SignatureVersion"));
        }
        let nonce = query
            .get("SignatureNonce")
            .filter(|nonce| nonce.len() == 16 && nonce.bytes().all(|b| b.is_ascii_hexdigit()))
            .ok_or(Failure::Invalid("SignatureNonce"))?;
        let timestamp: i64 = query.parsed("Timestamp")?;
        if timestamp.abs_diff(self.wire_seconds(now)) > SIGNATURE_LIFETIME_SECONDS {
            return Err(Failure::SignatureExpired);
        }
        let expected = sign_request(app_id, nonce, &self.config.server_secret, timestamp);
        if query.get("Signature") != Some(&expected) {
            return Err(Failure::SignatureWrong);
        }
        let is_test = query.get("IsTest").and_then(|text| text.to_ascii_lowercase().parse().ok());
        if self.config.is_test.is_some() && is_test != self.config.is_test {
            return Err(Failure::WrongIsTest);
        }
        Ok(())
    }

    fn check_rate(
        &mut self,
        action: &'static str,
        query: &Query,
        now: Time,
    ) -> Result<(), Failure> {
        if let Some(&limit) = self.config.calls_per_second.get(action)
            && !self.windows.entry(action).or_default().admit(limit, now)
        {
            return Err(Failure::AppRate);
        }
        if let (LIST_STREAMS, Ok(room)) = (action, query.room()) {
            let interval = self.config.stream_list_interval;
            self.streams_listed_at.retain(|_, at| now - *at < interval);
            if self.streams_listed_at.contains_key(room) {
                return Err(Failure::RoomRate);
            }
            self.streams_listed_at.insert(room.to_owned(), now);
        }
        Ok(())
    }
}
