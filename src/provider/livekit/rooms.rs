//! LiveKit's room service. Each call has a token of its own, with the one grant that it needs.

use chrono::TimeDelta;
use http::HeaderMap;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use serde_json::json;

use super::account::LiveKit;
use super::participant::write_permission;
use super::{answer, gate, webhook};
use crate::provider::adapter::ControlsRooms;
use crate::provider::call::{Reply, Request, Response, RoomCall};
use crate::provider::callback::{CallbackError, PresenceEvent};
use crate::provider::failure::Failure;
use crate::provider::permission::Arrival;
use crate::provider::support::{Muting, RateLimit, RoomSupport};
use crate::rule::Target;
use crate::time::Timestamp;

/// A refreshed token lasts 10 minutes, and its expiry has a minute of leeway.
const TOKEN_GRACE: TimeDelta = TimeDelta::minutes(11);

impl ControlsRooms for LiveKit {
    fn support(&self) -> RoomSupport {
        RoomSupport {
            removes_anywhere: false,
            users_per_call: 1,
            lists_rooms: true,
            lists_users: true,
            muting: Muting::Permission,
            token_grace: Some(TOKEN_GRACE),
        }
    }

    fn rate_limit(&self, call: &RoomCall) -> RateLimit {
        let is_polling = matches!(call, RoomCall::ListRooms { .. } | RoomCall::ListUsers { .. });
        self.half_of_the_limit(if is_polling { "polling" } else { "acting" })
    }

    fn request(&self, call: &RoomCall, now: Timestamp) -> Result<Request, Failure> {
        let admin_of = |room: &str| json!({"roomAdmin": true, "room": room});
        let (method, grant, body) = match call {
            RoomCall::ListRooms { .. } => ("ListRooms", json!({"roomList": true}), json!({})),
            RoomCall::ListUsers { room, .. } | RoomCall::ListParticipants { room } => {
                ("ListParticipants", admin_of(room), json!({"room": room}))
            }
            RoomCall::RemoveUsers { room, users, .. } if users.len() == 1 => {
                // Left out, the hosted service would also refuse the tokens of the next minute.
                let body =
                    json!({"room": room, "identity": users[0], "revoke_token_ts": now.timestamp()});
                ("RemoveParticipant", admin_of(room), body)
            }
            RoomCall::Permit { room, user, permission } => {
                let permission = write_permission(permission);
                let body = json!({"room": room, "identity": user, "permission": permission});
                ("UpdateParticipant", admin_of(room), body)
            }
            RoomCall::Remove { target: Target::Room(room), .. } => {
                ("DeleteRoom", json!({"roomCreate": true}), json!({"room": room}))
            }
            _ => return Err(Failure::unsendable()),
        };
        let token = self.keys.sign(&grant, now).ok_or_else(Failure::unsendable)?;
        http::Request::post(format!("/twirp/livekit.RoomService/{method}"))
            .header(AUTHORIZATION, format!("Bearer {token}"))
            .header(CONTENT_TYPE, "application/json")
            .body(body.to_string().into_bytes())
            .map_err(|_| Failure::unsendable())
    }

    fn reply(&self, call: &RoomCall, response: &Response) -> Result<Reply, Failure> {
        match call {
            RoomCall::ListRooms { .. } => answer::rooms(response),
            RoomCall::ListUsers { .. } | RoomCall::ListParticipants { .. } => {
                answer::participants(response)
            }
            _ => answer::done(response),
        }
    }

    fn callback_limit(&self, headers: &HeaderMap, now: Timestamp) -> Result<usize, CallbackError> {
        webhook::signed_digest(&self.keys, headers, now).map(|_| webhook::MAX_BYTES)
    }

    fn callback(
        &self,
        callback: &Request,
        now: Timestamp,
    ) -> Result<Vec<PresenceEvent>, CallbackError> {
        webhook::verify(&self.keys, callback, now)?;
        webhook::read(callback.body())
    }

    fn arrival(
        &self,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> Result<Option<Arrival>, CallbackError> {
        gate::read(&self.keys, headers, now)
    }
}
