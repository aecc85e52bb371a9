//! Agora's channels. A removal is a rule that lasts no time.

use http::Method;
use serde_json::Value;

use super::account::{Agora, RULES_PATH};
use super::{answer, callback};
use crate::provider::adapter::ControlsRooms;
use crate::provider::call::{Reply, Request, Response, RoomCall, UserPage};
use crate::provider::callback::{CallbackError, PresenceEvent};
use crate::provider::failure::Failure;
use crate::provider::lenient;
use crate::provider::query::{query_string, url_encoded};
use crate::provider::support::{Muting, RateLimit, RoomSupport};
use crate::rule::{Privileges, Target};
use crate::time::Timestamp;

/// Each query about channels has this limit, apart from that of the calls on rules.
const QUERIES_PER_SECOND: u32 = 20;
const CHANNELS: &str = "channel";
const CHANNEL_USERS: &str = "channel/user";
const CHANNELS_PER_PAGE: usize = 500;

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
        // A URL would take a channel of this name for a step in its path.
        if path.split('/').any(|segment| matches!(segment, "." | "..")) {
            return Err(Failure::unsendable());
        }
        self.authorized(Method::GET, &uri, None)
    }
}

impl ControlsRooms for Agora {
    fn support(&self) -> RoomSupport {
        // A channel's list has numeric uids only, which say nothing of string accounts.
        let lists = !self.string_uids;
        RoomSupport {
            removes_anywhere: true,
            users_per_call: 1,
            lists_rooms: lists,
            lists_users: lists,
            muting: Muting::Rule,
            token_grace: None,
        }
    }

    fn rate_limit(&self, call: &RoomCall) -> RateLimit {
        let name = match call {
            RoomCall::Forward { name, .. } => name,
            RoomCall::ListRooms { .. } => CHANNELS,
            RoomCall::ListUsers { .. } => CHANNEL_USERS,
            _ => return self.rate_limit.clone(),
        };
        RateLimit::per_second(format!("{}:{name}", self.rate_limit.key), QUERIES_PER_SECOND)
    }

    fn request(&self, call: &RoomCall, _: Timestamp) -> Result<Request, Failure> {
        match call {
            RoomCall::Remove { target, .. } => self.removal(target),
            RoomCall::RemoveUsers { room, users, .. } => match &users[..] {
                [user] => {
                    self.removal(&Target::RoomUser { room: room.clone(), user: user.clone() })
                }
                _ => Err(Failure::unsendable()),
            },
            RoomCall::Forward { name, path, parameters } => self.query(name, path, parameters),
            RoomCall::ListRooms { page } => {
                let paging = [("page_no", page), ("page_size", &CHANNELS_PER_PAGE)];
                self.query(CHANNELS, &[], &paging.map(|(name, it)| (name, it.to_string())))
            }
            RoomCall::ListUsers { room, .. } => {
                self.query(CHANNEL_USERS, std::slice::from_ref(room), &[])
            }
            RoomCall::ListStreams { .. }
            | RoomCall::ListParticipants { .. }
            | RoomCall::Permit { .. } => Err(Failure::unsendable()),
        }
    }

    fn reply(&self, call: &RoomCall, response: &Response) -> Result<Reply, Failure> {
        match call {
            RoomCall::ListRooms { page } => {
                let data = answer::query_data(response)?;
                let channels = data["channels"].as_array().map_or(&[][..], Vec::as_slice);
                let names =
                    channels.iter().filter_map(|it| lenient::text(&it["channel_name"])).collect();
                let total = lenient::integer(&data["total_size"]).unwrap_or(0);
                let has_more =
                    !channels.is_empty() && total > ((page + 1) * CHANNELS_PER_PAGE) as i64;
                Ok(Reply::Rooms { names, has_more })
            }
            RoomCall::ListUsers { .. } => {
                Ok(Reply::Users(users_in(&answer::query_data(response)?)))
            }
            _ => answer::read(None, response),
        }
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

/// A channel has `users`, or `broadcasters` and the first 10,000 of its `audience`.
fn users_in(channel: &Value) -> UserPage {
    let lists = ["users", "broadcasters", "audience"].map(|name| channel[name].as_array());
    let is_cut = |total: &str, list: Option<&Vec<Value>>| {
        lenient::integer(&channel[total]) > Some(list.map_or(0, Vec::len) as i64)
    };
    let is_understood = channel["channel_exist"] == false || lists.iter().any(Option::is_some);
    UserPage {
        participants: Vec::new(),
        users: lists.into_iter().flatten().flatten().filter_map(lenient::text).collect(),
        audience: lists[2].into_iter().flatten().filter_map(lenient::text).collect(),
        broadcasters: lists[1].into_iter().flatten().filter_map(lenient::text).collect(),
        next: None,
        is_partial: !is_understood
            || is_cut("total", lists[0])
            || is_cut("audience_total", lists[2]),
        has_numbers_only: channel["channel_exist"] != false,
    }
}
