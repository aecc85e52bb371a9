//! What every Agora call goes through, and the four calls of `/dev/v1/kicking-rule`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::{StatusCode, header};
use rand::RngExt;
use serde_json::{Value, json};

use super::channels::ChannelQuery;
use super::failure::Failure;
use super::input::Body;
use super::settings::{GoneId, IdenticalPost};
use super::state::Agora;
use crate::simulator::model::{
    Callback, Denied, Origin, Request, Response, Target, Time, json_response, set_header,
};
use crate::simulator::rooms::{Flow, RemovalCause};
use crate::simulator::traffic::{Query, Received};
use crate::simulator::world::{Simulator, World};

const PATH: &str = "/dev/v1/kicking-rule";
const QUERIES_PER_SECOND: usize = 20;

impl Simulator for Agora {
    fn world(&self) -> &World {
        &self.world
    }

    fn world_mut(&mut self) -> &mut World {
        &mut self.world
    }

    fn action(&self, request: &Request) -> &'static str {
        action(request).unwrap_or("unknown")
    }

    fn arrive(&mut self, request: &Request, now: Time) -> Option<Response> {
        let action = self.action(request);
        self.world.traffic.record(Received { at: now, action, request: request.clone() });
        let failure = self.admit(request, now).err()?;
        Some(self.respond(Err(failure), now))
    }

    fn apply(&mut self, request: &Request, now: Time) -> Response {
        let outcome = self.perform(request, now);
        self.respond(outcome, now)
    }

    /// Any mix of IP, room and user is taken, as real listings hold such rules.
    fn add_foreign(&mut self, target: Target, denied: Denied, expires_at: Time, now: Time) -> u64 {
        self.add_rule(target, denied, Origin::Foreign, expires_at, now)
    }

    fn flow(&self, room: &str, stream_id: &str, now: Time) -> Flow {
        self.world.rooms.publisher(room, stream_id).map_or(Flow::NOTHING, |(user, member)| {
            Flow::despite(self.world.rules.denied_to(room, user, &member.ip, now))
        })
    }

    fn take_callbacks(&mut self) -> Vec<Callback> {
        let events = std::mem::take(&mut self.world.rooms.events);
        events.iter().filter_map(|event| self.callback(event)).collect()
    }
}

fn action(request: &Request) -> Result<&'static str, Failure> {
    if let Some(query) = ChannelQuery::of(request) {
        return Ok(query.name());
    }
    ["POST", "GET", "PUT", "DELETE"]
        .into_iter()
        .find(|method| request.method() == *method && request.uri().path() == PATH)
        .ok_or_else(|| Failure::new(StatusCode::NOT_FOUND, "no Route matched with those values"))
}

impl GoneId {
    fn answer(self) -> Result<(), Failure> {
        match self {
            Self::NotFound => Err(Failure::new(StatusCode::NOT_FOUND, "rule not found")),
            Self::BadRequest => Err(Failure::invalid("id")),
            Self::PretendSuccess => Ok(()),
        }
    }
}

impl Agora {
    fn admit(&mut self, request: &Request, now: Time) -> Result<(), Failure> {
        action(request)?;
        let expected = format!("{}:{}", self.config.customer_id, self.config.customer_secret);
        if basic_credentials(request).as_deref() != Some(expected.as_bytes()) {
            return Err(Failure::unauthorized());
        }
        let has_room = match ChannelQuery::of(request) {
            Some(query) => {
                self.query_windows.entry(query.name()).or_default().admit(QUERIES_PER_SECOND, now)
            }
            None => self.account_window.lock().admit(self.config.calls_per_second, now),
        };
        if !has_room {
            self.world.traffic.rate_limited += 1;
            return Err(Failure::new(StatusCode::TOO_MANY_REQUESTS, "API rate limit exceeded"));
        }
        Ok(())
    }

    fn perform(&mut self, request: &Request, now: Time) -> Result<String, Failure> {
        if let Some(query) = ChannelQuery::of(request) {
            self.check_app_id(Some(&query.app_id))?;
            let data = query.answer(&self.world.rooms, &Query::of(request));
            return Ok(json!({"success": true, "data": data}).to_string());
        }
        let method = action(request)?;
        if method == "GET" {
            self.check_app_id(Query::of(request).get("appid"))?;
            return Ok(self.listing(now));
        }
        let body = Body::of(request)?;
        self.check_app_id(body.app_id())?;
        let answer = match method {
            "POST" => {
                let id = self.create(&body, now)?;
                json!({"status": "success", "id": self.wire_id(id)})
            }
            "PUT" => self.renew(&body, now)?,
            _ => self.delete(&body, now)?,
        };
        Ok(answer.to_string())
    }

    fn respond(&mut self, outcome: Result<String, Failure>, now: Time) -> Response {
        let (status, body) = match outcome {
            Ok(body) => (StatusCode::OK, body),
            Err(failure) => (failure.status, json!({"message": failure.message}).to_string()),
        };
        let mut response = json_response(status, body, now + self.config.clock_skew);
        let request_id = format!("{:032x}", self.rng.random::<u128>());
        set_header(response.headers_mut(), "x-request-id", &request_id);
        response
    }

    fn check_app_id(&self, app_id: Option<&str>) -> Result<(), Failure> {
        if app_id == Some(&self.config.app_id) {
            Ok(())
        } else if self.quirks.unknown_app_id_gets_401 {
            Err(Failure::unauthorized())
        } else {
            Err(Failure::invalid("appid"))
        }
    }

    fn create(&mut self, body: &Body, now: Time) -> Result<u64, Failure> {
        let (target, denied, duration) = (body.target()?, body.privileges()?, body.duration()?);
        if denied.join && denied != Denied::JOIN && !self.quirks.join_shares_a_rule {
            return Err(Failure::invalid("privileges"));
        }
        if duration.is_zero() {
            return Ok(self.kick(&target, denied, now));
        }
        let expires_at = now + duration;
        let rules = &mut self.world.rules;
        let twin =
            rules.live_on(&target, now).find(|rule| rule.denied == denied).map(|rule| rule.id);
        if let (Some(id), IdenticalPost::SameId) = (twin, self.quirks.identical_post) {
            rules.update(id, now, |rule| rule.expires_at = expires_at);
            return Ok(id);
        }
        if self.config.max_rules.is_some_and(|cap| rules.live_count(now) >= cap) {
            return Err(Failure::new(StatusCode::BAD_REQUEST, "too many rules"));
        }
        Ok(self.add_rule(target, denied, Origin::Wire, expires_at, now))
    }

    fn kick(&mut self, target: &Target, denied: Denied, now: Time) -> u64 {
        let whole_room = target.room.is_some() && target.user.is_none();
        if denied.join && !(whole_room && self.quirks.room_kick_removes_nobody) {
            self.world.rooms.remove(target, RemovalCause::Kick, None, now);
        }
        if self.quirks.kick_has_an_id { self.next_id() } else { 0 }
    }

    fn renew(&mut self, body: &Body, now: Time) -> Result<Value, Failure> {
        let (id, expires_at) = (body.id()?, now + body.duration()?);
        if !self.world.rules.update(id, now, |rule| rule.expires_at = expires_at) {
            self.quirks.put_on_gone_id.answer()?;
        }
        let result = json!({"id": self.wire_id(id), "ts": self.wire_time(expires_at)});
        Ok(json!({"status": "success", "result": result}))
    }

    fn delete(&mut self, body: &Body, now: Time) -> Result<Value, Failure> {
        let id = body.id()?;
        let rule = self.world.rules.get(id);
        if rule.is_some_and(|rule| rule.expires_at > now || self.quirks.lists_expired_rules) {
            self.world.rules.remove(id, now);
        } else {
            self.quirks.delete_on_gone_id.answer()?;
        }
        Ok(json!({"status": "success", "id": self.wire_id(id)}))
    }
}

fn basic_credentials(request: &Request) -> Option<Vec<u8>> {
    let authorization = request.headers().get(header::AUTHORIZATION)?.to_str().ok()?;
    STANDARD.decode(authorization.strip_prefix("Basic ")?).ok()
}
