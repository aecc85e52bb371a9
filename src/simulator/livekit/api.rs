//! LiveKit over HTTP: the room service, and the routes that clients join through.
//!
//! A join is a plain request here, where the real server goes on with a WebSocket.

use chrono::TimeDelta;
use http::{HeaderValue, StatusCode, header};
use serde_json::{Value, json};

use super::clients::Joining;
use super::permission::Permission;
use super::state::LiveKit;
use super::token::verify;
use crate::simulator::model::{Request, Response, Time, json_response};
use crate::simulator::rooms::RemovalCause;
use crate::simulator::traffic::Query;

const METHODS: [&str; 6] = [
    "ListRooms",
    "ListParticipants",
    "GetParticipant",
    "RemoveParticipant",
    "UpdateParticipant",
    "DeleteRoom",
];

/// A Twirp error.
type Refusal = (StatusCode, &'static str, &'static str);

const DENIED: Refusal = (StatusCode::UNAUTHORIZED, "unauthenticated", "permissions denied");
const MALFORMED: Refusal =
    (StatusCode::BAD_REQUEST, "malformed", "the json request could not be decoded");
const NO_ROUTE: Refusal = (StatusCode::NOT_FOUND, "bad_route", "no handler for path");
const NO_ROOM: Refusal = (StatusCode::NOT_FOUND, "not_found", "requested room does not exist");
const NO_PARTICIPANT: Refusal = (StatusCode::NOT_FOUND, "not_found", "participant does not exist");
const NO_NODE: Refusal =
    (StatusCode::SERVICE_UNAVAILABLE, "unavailable", "no response from servers");
const TOO_FAST: Refusal = (StatusCode::TOO_MANY_REQUESTS, "resource_exhausted", "rate limited");

/// A method of the room service, `join`, `validate`, `health` or `unknown`.
pub(super) fn action(request: &Request) -> &'static str {
    let path = request.uri().path();
    match path.strip_prefix('/').filter(|rest| rest.starts_with('/')).unwrap_or(path) {
        "/rtc" | "/rtc/v1" | "/whip/v1" => "join",
        "/rtc/validate" | "/rtc/v1/validate" => "validate",
        "/" => "health",
        path => {
            let method = path.strip_prefix("/twirp/livekit.RoomService/");
            METHODS.into_iter().find(|it| Some(*it) == method).unwrap_or("unknown")
        }
    }
}

fn token_of(request: &Request) -> Option<String> {
    match request.headers().get(header::AUTHORIZATION).filter(|value| !value.is_empty()) {
        Some(value) => value.to_str().ok()?.strip_prefix("Bearer ").map(str::to_owned),
        None => Query::of(request).get("access_token").map(str::to_owned),
    }
}

impl LiveKit {
    /// Refuses a call of the room service that is past the limit.
    pub(super) fn limit_rate(&mut self, now: Time) -> Option<Response> {
        while self.recent_calls.pop_front_if(|at| now - *at >= TimeDelta::minutes(1)).is_some() {}
        if self.recent_calls.len() < self.config.calls_per_minute {
            self.recent_calls.push_back(now);
            return None;
        }
        self.world.traffic.rate_limited += 1;
        Some(self.twirp(Err(TOO_FAST), now))
    }

    pub(super) fn answer(&mut self, request: &Request, now: Time) -> Response {
        if action(request) == "health" {
            return self.plain(StatusCode::OK, "OK", now);
        }
        let token = token_of(request).unwrap_or_default();
        let outcome = verify(&token, &self.config, now).and_then(|claims| match action(request) {
            "unknown" => Ok(self.twirp(Err(NO_ROUTE), now)),
            "validate" => Ok(self.plain(StatusCode::OK, "success", now)),
            "join" => {
                let query = Query::of(request);
                let how = query.get("publish").map_or(Joining::Normally, Joining::ToPublish);
                let identity = self.connect(&token, how, now)?;
                Ok(self.plain(StatusCode::OK, &identity, now))
            }
            method => {
                let result = self.call(method, &claims["video"], request.body(), now);
                Ok(self.twirp(result, now))
            }
        });
        outcome.unwrap_or_else(|why| self.plain(StatusCode::UNAUTHORIZED, why, now))
    }

    fn call(
        &mut self,
        method: &str,
        grant: &Value,
        body: &[u8],
        now: Time,
    ) -> Result<Value, Refusal> {
        let body: Value = serde_json::from_slice(body).map_err(|_| MALFORMED)?;
        let [room, identity] = ["room", "identity"].map(|it| body[it].as_str().unwrap_or_default());
        let is_granted = match method {
            "ListRooms" => grant["roomList"] == true,
            "DeleteRoom" => grant["roomCreate"] == true,
            _ => grant["roomAdmin"] == true && grant["room"] == room,
        };
        is_granted.then_some(()).ok_or(DENIED)?;
        self.drop_stalled(room, now);
        let is_stranded = self.participant(room, identity).is_some_and(|it| it.is_on_dead_node);
        match method {
            "RemoveParticipant" | "UpdateParticipant" if is_stranded => Err(NO_NODE),
            "ListRooms" => {
                let rooms = self.rooms.iter().map(|(name, room)| room.describe(name, now));
                Ok(json!({"rooms": Value::from_iter(rooms)}))
            }
            "ListParticipants" => {
                let all = self.rooms.get(room).into_iter().flat_map(|it| &it.participants);
                let all = all.map(|(identity, participant)| participant.describe(identity));
                Ok(json!({"participants": Value::from_iter(all)}))
            }
            "RemoveParticipant" => {
                let was_there = self.disconnect(room, identity, Some(RemovalCause::Kick), now);
                was_there.then(|| json!({})).ok_or(NO_PARTICIPANT)
            }
            "DeleteRoom" => self.delete_room(room, now),
            _ => {
                if method == "UpdateParticipant" && !body["permission"].is_null() {
                    let new = serde_json::from_value(body["permission"].clone());
                    self.permit(room, identity, new.map_err(|_| MALFORMED)?, now);
                }
                Ok(self.participant(room, identity).ok_or(NO_PARTICIPANT)?.describe(identity))
            }
        }
    }

    /// Replaces the permission whole. Widening it publishes nothing.
    fn permit(&mut self, room: &str, identity: &str, new: Permission, now: Time) {
        self.end_tracks(room, identity, |_, source| !new.allows(source), now);
        if let Some(participant) = self.participant_mut(room, identity) {
            participant.permission = new;
            self.refresh_token(room, identity, now);
        }
    }

    fn delete_room(&mut self, room: &str, now: Time) -> Result<Value, Refusal> {
        let inside = self.rooms.get(room).ok_or(NO_ROOM)?.participants.keys();
        for identity in inside.cloned().collect::<Vec<_>>() {
            self.disconnect(room, &identity, Some(RemovalCause::RoomClosed), now);
        }
        self.announce("room_finished", room, json!({}), now);
        self.rooms.remove(room);
        Ok(json!({}))
    }

    fn twirp(&self, result: Result<Value, Refusal>, now: Time) -> Response {
        let (status, body) = match result {
            Ok(body) => (StatusCode::OK, body),
            Err((status, code, msg)) => (status, json!({"code": code, "msg": msg})),
        };
        json_response(status, body.to_string(), now + self.config.clock_skew)
    }

    fn plain(&self, status: StatusCode, text: &str, now: Time) -> Response {
        let mut response = json_response(status, text.into(), now + self.config.clock_skew);
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain"));
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
        response
    }
}
