//! The queries under `/dev/v1/channel/`. Channels use the live-broadcast profile, in which whoever
//! has a stream is a host.

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::listing::numeric_uid;
use crate::simulator::model::Request;
use crate::simulator::rooms::{Room, Rooms};
use crate::simulator::traffic::Query;

pub(super) struct ChannelQuery {
    pub app_id: String,
    question: Question,
}

enum Question {
    Channels,
    Users { channel: String, hosts_only: bool },
    User { channel: String, uid: String },
}

impl ChannelQuery {
    pub fn of(request: &Request) -> Option<Self> {
        let path = request.uri().path().strip_prefix("/dev/v1/channel/")?;
        let decoded = |segment: &str| percent_decode_str(segment).decode_utf8_lossy().into_owned();
        let users = |channel, hosts_only| Question::Users { channel: decoded(channel), hosts_only };
        let (app_id, question) = match path.split('/').collect::<Vec<_>>()[..] {
            [app_id] => (app_id, Question::Channels),
            ["user", "property", app_id, uid, channel] => {
                (app_id, Question::User { channel: decoded(channel), uid: decoded(uid) })
            }
            ["user", app_id, channel] => (app_id, users(channel, false)),
            ["user", app_id, channel, "hosts_only"] => (app_id, users(channel, true)),
            _ => return None,
        };
        (request.method() == "GET").then(|| Self { app_id: decoded(app_id), question })
    }

    pub fn name(&self) -> &'static str {
        match self.question {
            Question::Channels => "channels",
            Question::Users { .. } => "channel_users",
            Question::User { .. } => "channel_user",
        }
    }

    /// The `data` of the answer.
    pub fn answer(&self, rooms: &Rooms, query: &Query) -> Value {
        match &self.question {
            Question::Channels => channels(rooms, query),
            Question::Users { channel, hosts_only } => match rooms.open.get(channel) {
                Some(room) => users(room, *hosts_only),
                None => json!({"channel_exist": false}),
            },
            Question::User { channel, uid } => match rooms.member(channel, uid) {
                Some(member) => json!({
                    "in_channel": true,
                    "join": member.joined.at.timestamp(),
                    "role": if member.streams.is_empty() { 3 } else { 2 },
                }),
                None => json!({"in_channel": false}),
            },
        }
    }
}

fn channels(rooms: &Rooms, query: &Query) -> Value {
    let number = |name| query.get(name).and_then(|text| text.parse::<usize>().ok());
    let size = number("page_size").unwrap_or(100).clamp(1, 500);
    let page =
        rooms.open.iter().skip(number("page_no").unwrap_or(0).saturating_mul(size)).take(size);
    let entries =
        page.map(|(name, room)| json!({"channel_name": name, "user_count": room.members.len()}));
    json!({"channels": entries.collect::<Vec<_>>(), "total_size": rooms.open.len()})
}

fn users(room: &Room, hosts_only: bool) -> Value {
    let uids = |are_hosts: bool| -> Vec<_> {
        let members = room.members.iter().filter(|(_, it)| it.streams.is_empty() != are_hosts);
        members.filter_map(|(user, _)| numeric_uid(user)).collect()
    };
    let mut data = json!({"channel_exist": true, "mode": 2, "broadcasters": uids(true)});
    if !hosts_only {
        let audience = uids(false);
        data["audience_total"] = audience.len().into();
        data["audience"] = json!(audience);
    }
    data
}
