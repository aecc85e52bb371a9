//! What every ZEGO call goes through: signature, rate limit, dispatch and the answer's envelope.

use http::{Method, StatusCode};
use md5::{Digest, Md5};
use rand::RngExt;
use serde_json::{Value, json};

use super::failure::{Failure, Outcome};
use super::state::Zego;
use crate::simulator::model::{
    Callback, Denied, Origin, Request, Response, Target, Time, json_response,
};
use crate::simulator::rooms::Flow;
use crate::simulator::traffic::{Query, Received};
use crate::simulator::world::{Simulator, World};

const SIGNATURE_LIFETIME_SECONDS: u64 = 600;

type Handler = fn(&mut Zego, &Query, Time) -> Outcome;

const LIST_STREAMS: &str = "DescribeSimpleStreamList";

const ACTIONS: [(&str, Handler); 10] = [
    ("SetForbidUserRule", Zego::set_user_rule),
    ("DescribeForbidUserRules", Zego::describe_user_rules),
    ("DelForbidUserRule", Zego::del_user_rule),
    ("KickoutUser", Zego::kick_out),
    ("CloseRoom", Zego::close_room),
    ("DescribeUserList", Zego::describe_users),
    (LIST_STREAMS, Zego::describe_streams),
    ("SetForbidStreamRule", Zego::set_stream_rule),
    ("DescribeForbidStreamRules", Zego::describe_stream_rules),
    ("DelForbidStreamRule", Zego::del_stream_rule),
];

fn find_action(query: &Query) -> Result<(&'static str, Handler), Failure> {
    let given = query.get("Action");
    ACTIONS.into_iter().find(|(name, _)| given == Some(name)).ok_or(Failure::UnknownAction)
}

fn action_name(query: &Query) -> &'static str {
    find_action(query).map_or("unknown", |(name, _)| name)
}

impl Simulator for Zego {
    fn world(&self) -> &World {
        &self.world
    }

    fn world_mut(&mut self) -> &mut World {
        &mut self.world
    }

    fn action(&self, request: &Request) -> &'static str {
        action_name(&Query::of(request))
    }

    fn arrive(&mut self, request: &Request, now: Time) -> Option<Response> {
        let query = Query::of(request);
        let action = action_name(&query);
        self.world.traffic.record(Received { at: now, action, request: request.clone() });
        let failure = self.admit(request, &query, now).err()?;
        Some(self.respond(Err(failure), now))
    }

    fn apply(&mut self, request: &Request, now: Time) -> Response {
        let outcome = self.perform(&Query::of(request), now);
        self.respond(outcome, now)
    }

    /// Replaces the target's rule, if it has one. Audio or video alone denies both.
    fn add_foreign(&mut self, target: Target, denied: Denied, expires_at: Time, now: Time) -> u64 {
        let publish = denied.audio || denied.video;
        let denied = Denied::of(denied.join, publish, publish);
        self.put_rule(target, denied, Origin::Foreign, expires_at, now)
    }

    /// Only a stream rule mutes a stream that is running.
    fn flow(&self, room: &str, stream_id: &str, now: Time) -> Flow {
        if self.world.rooms.publisher(room, stream_id).is_none() {
            return Flow::NOTHING;
        }
        self.stream_rule(room, stream_id, now).map_or(Flow::BOTH, |rule| Flow::despite(rule.denied))
    }

    fn take_callbacks(&mut self) -> Vec<Callback> {
        let events = std::mem::take(&mut self.world.rooms.events);
        events.iter().filter_map(|event| self.callback(event)).collect()
    }
}

/// The `Signature` that ZEGO expects of a call.
pub fn sign_request(app_id: u32, nonce: &str, server_secret: &str, timestamp: i64) -> String {
    hex::encode(Md5::digest(format!("{app_id}{nonce}{server_secret}{timestamp}")))
}

impl Zego {
    fn admit(&mut self, request: &Request, query: &Query, now: Time) -> Result<(), Failure> {
        if request.method() != Method::GET || request.uri().path() != "/" {
            return Err(Failure::Invalid("method or path"));
        }
        self.authenticate(query, now)?;
        let (action, _) = find_action(query)?;
        self.check_rate(action, query, now).inspect_err(|_| self.world.traffic.rate_limited += 1)
    }

    fn perform(&mut self, query: &Query, now: Time) -> Outcome {
        let (_, handler) = find_action(query)?;
        handler(self, query, now)
    }

    fn respond(&mut self, outcome: Outcome, now: Time) -> Response {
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
