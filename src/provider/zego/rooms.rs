//! ZEGO's rooms. No call finds a user's room, or who is behind an address.

use std::time::Duration;

use chrono::TimeDelta;

use super::account::{Parameters, Zego};
use super::{answer, callback};
use crate::provider::adapter::ControlsRooms;
use crate::provider::call::{Reply, Request, Response, RoomCall};
use crate::provider::callback::{CallbackError, PresenceEvent};
use crate::provider::failure::Failure;
use crate::provider::support::{Muting, RateLimit, RoomSupport};
use crate::rule::Target;
use crate::time::Timestamp;

impl ControlsRooms for Zego {
    fn support(&self) -> RoomSupport {
        RoomSupport {
            removes_anywhere: false,
            users_per_call: 5,
            lists_rooms: false,
            lists_users: true,
            muting: Muting::Stream,
            token_grace: Some(TimeDelta::zero()),
        }
    }

    fn rate_limit(&self, call: &RoomCall) -> RateLimit {
        self.limit_of(action(call))
    }

    fn room_limit(&self, call: &RoomCall) -> Option<RateLimit> {
        let (of, room, seconds) = match call {
            RoomCall::ListStreams { room } => ("streams", room, 10),
            RoomCall::ListUsers { room, .. } => ("users", room, 1),
            _ => return None,
        };
        let key = format!("zego:{}:{of}:{room}", self.app_id);
        Some(RateLimit { key, interval: Duration::from_secs(seconds) })
    }

    fn request(&self, call: &RoomCall, now: Timestamp) -> Result<Request, Failure> {
        self.signed(action(call), now)
    }

    fn reply(&self, call: &RoomCall, response: &Response) -> Result<Reply, Failure> {
        match call {
            RoomCall::ListStreams { .. } => answer::streams(response).map(Reply::Streams),
            RoomCall::ListUsers { .. } => answer::users(response).map(Reply::Users),
            _ => answer::data(response, false).map(|_| Reply::Done),
        }
    }

    fn callback(
        &self,
        callback: &Request,
        now: Timestamp,
    ) -> Result<Vec<PresenceEvent>, CallbackError> {
        let secret = self.callback_secret.as_ref().ok_or(CallbackError::NotConfigured)?;
        callback::read(secret, self.app_id, callback.body(), now)
    }
}

/// The action that carries out a call, with its own parameters.
fn action(call: &RoomCall) -> Option<(&'static str, Parameters)> {
    let in_room = |room: &String| vec![("RoomId", room.clone())];
    let shown = |message: &Option<String>| message.clone().map(|it| ("CustomReason", it));
    Some(match call {
        RoomCall::RemoveUsers { room, users, message } => {
            let users = users.iter().map(|user| ("UserId[]", user.clone()));
            ("KickoutUser", in_room(room).into_iter().chain(users).chain(shown(message)).collect())
        }
        RoomCall::Remove { target: Target::Room(room), message } => {
            ("CloseRoom", in_room(room).into_iter().chain(shown(message)).collect())
        }
        RoomCall::ListParticipants { .. }
        | RoomCall::Permit { .. }
        | RoomCall::Remove { .. }
        | RoomCall::ListRooms { .. } => return None,
        RoomCall::ListUsers { room, marker } => {
            let mut parameters = in_room(room);
            parameters.extend([("Mode", "0".into()), ("Limit", "200".into())]);
            parameters.extend(marker.clone().map(|marker| ("Marker", marker)));
            ("DescribeUserList", parameters)
        }
        RoomCall::ListStreams { room } => ("DescribeSimpleStreamList", in_room(room)),
        RoomCall::Forward { name, parameters, .. } => (*name, parameters.clone()),
    })
}
