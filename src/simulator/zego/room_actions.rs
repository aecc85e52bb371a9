//! The actions on a room's users and streams.

use serde_json::{Value, json};

use super::failure::{Failure, Outcome};
use super::input::MAX_STREAM_ID_BYTES;
use super::state::{StreamRule, Zego};
use crate::simulator::model::{Denied, Target, Time};
use crate::simulator::rooms::{RemovalCause, Room};
use crate::simulator::traffic::Query;

const MAX_USERS_PER_KICK: usize = 5;
const MAX_USERS_PER_PAGE: usize = 200;

impl Zego {
    /// Succeeds if any of the users was in the room.
    pub(super) fn kick_out(&mut self, query: &Query, now: Time) -> Outcome {
        let (room, reason) = (query.room()?, query.custom_reason()?);
        if query.all("UserId[]").count() > MAX_USERS_PER_KICK {
            return Err(Failure::TooManyUsers);
        }
        let users = query.array("UserId[]", MAX_USERS_PER_KICK, self.config.max_user_id_bytes)?;
        self.open_room(room)?;
        let mut removed = 0;
        for user in users {
            let target = Target::room_user(room, user);
            removed += self.world.rooms.remove(&target, RemovalCause::Kick, reason, now);
        }
        if removed == 0 { Err(Failure::NoUser) } else { Ok(Value::Null) }
    }

    pub(super) fn close_room(&mut self, query: &Query, now: Time) -> Outcome {
        let (room, reason) = (query.room()?, query.custom_reason()?);
        self.open_room(room)?;
        self.world.rooms.remove(&Target::room(room), RemovalCause::RoomClosed, reason, now);
        Ok(Value::Null)
    }

    /// A room that does not exist has an empty list. The marker is the number of users so far.
    pub(super) fn describe_users(&mut self, query: &Query, _now: Time) -> Outcome {
        let room = self.world.rooms.open.get(query.room()?);
        let mut members: Vec<_> = room.iter().flat_map(|room| &room.members).collect();
        members.sort_by_key(|(_, member)| member.joined.seq);
        if query.flag("Mode")? {
            members.reverse();
        }
        let start: usize = query.parsed("Marker").unwrap_or(0);
        let limit = query.parsed("Limit").unwrap_or(MAX_USERS_PER_PAGE).min(MAX_USERS_PER_PAGE);
        let page = members.iter().skip(start).take(limit);
        let entries =
            page.map(|(user, _)| json!({"UserId": user, "UserName": user, "UserRole": 2}));
        let mut data = self.list("UserList", entries.collect());
        let next = start.saturating_add(limit);
        data["Marker"] = if next < members.len() { next.to_string() } else { String::new() }.into();
        Ok(data)
    }

    pub(super) fn describe_streams(&mut self, query: &Query, _now: Time) -> Outcome {
        let mut entries = Vec::new();
        for (user, member) in &self.open_room(query.room()?)?.members {
            entries.extend(member.streams.iter().map(|(stream_id, started)| {
                json!({
                    "StreamId": stream_id,
                    "UserId": user,
                    "UserName": user,
                    "CreateTime": (started.at + self.config.clock_skew).timestamp_millis(),
                })
            }));
        }
        Ok(self.list("StreamList", entries))
    }

    pub(super) fn set_stream_rule(&mut self, query: &Query, now: Time) -> Outcome {
        self.require_stream_rules()?;
        let rule = StreamRule {
            room: query.room()?.to_owned(),
            stream_id: query.stream_id()?.to_owned(),
            denied: Denied::of(false, query.flag("DisableAudio")?, query.flag("DisableVideo")?),
            created_at: now,
            expires_at: now + query.effective_time()?,
        };
        if rule.denied == Denied::NOTHING {
            return Err(Failure::Invalid("DisableAudio and DisableVideo"));
        }
        let is_running = self.world.rooms.publisher(&rule.room, &rule.stream_id).is_some();
        if self.quirks.stream_rule_needs_a_stream && !is_running {
            return Err(Failure::NoStream);
        }
        self.stream_rules.retain(|_, rule| rule.expires_at > now);
        self.stream_rules.insert((rule.room.clone(), rule.stream_id.clone()), rule);
        Ok(Value::Null)
    }

    pub(super) fn describe_stream_rules(&mut self, query: &Query, now: Time) -> Outcome {
        self.require_stream_rules()?;
        let room = query.room()?;
        let entry = |stream_id: &str| {
            let rule = self.stream_rule(room, stream_id, now);
            let denied = rule.map_or(Denied::NOTHING, |rule| rule.denied);
            json!({
                "StreamId": stream_id,
                "DisableAudio": u8::from(denied.audio),
                "DisableVideo": u8::from(denied.video),
                "CreateTime": rule.map_or(0, |rule| self.wire_seconds(rule.created_at)),
                "EffectiveTime": rule.map_or(0, |rule| (rule.expires_at - rule.created_at).num_seconds()),
            })
        };
        let stream_ids = query.array("StreamId[]", 10, MAX_STREAM_ID_BYTES)?;
        Ok(self.list("ForbidStreamRuleList", stream_ids.into_iter().map(entry).collect()))
    }

    pub(super) fn del_stream_rule(&mut self, query: &Query, _now: Time) -> Outcome {
        self.require_stream_rules()?;
        self.delete_stream_rule(query.room()?, query.stream_id()?);
        Ok(Value::Null)
    }

    fn open_room(&self, room: &str) -> Result<&Room, Failure> {
        self.world.rooms.open.get(room).ok_or(Failure::NoRoom)
    }

    fn require_stream_rules(&self) -> Result<(), Failure> {
        self.config.stream_rules_enabled.then_some(()).ok_or(Failure::FeatureOff)
    }
}
