//! Reads the JSON body of a call.

use std::net::IpAddr;

use chrono::TimeDelta;
use http::{StatusCode, header};
use serde_json::{Map, Value};

use super::failure::Failure;
use crate::simulator::model::{Denied, Request, Target};

pub(super) const PRIVILEGES: [(&str, Denied); 3] = [
    ("join_channel", Denied::JOIN),
    ("publish_audio", Denied::AUDIO),
    ("publish_video", Denied::VIDEO),
];

const CHANNEL_PUNCTUATION: &[u8] = b" !#$%&()+-:;<=.>?@[]^_{}|~,";

pub(super) struct Body(Map<String, Value>);

impl Body {
    pub fn of(request: &Request) -> Result<Self, Failure> {
        let media_type = request
            .headers()
            .get(header::CONTENT_TYPE)
            .and_then(|value| value.to_str().ok()?.split(';').next());
        if !media_type.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/json")) {
            return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "unsupported media type"));
        }
        serde_json::from_slice(request.body()).map(Self).map_err(|_| Failure::invalid("json body"))
    }

    pub fn app_id(&self) -> Option<&str> {
        self.0.get("appid")?.as_str()
    }

    pub fn id(&self) -> Result<u64, Failure> {
        self.field("id", Value::as_u64)?.ok_or_else(|| Failure::invalid("id"))
    }

    pub fn target(&self) -> Result<Target, Failure> {
        let ip = self
            .text("ip")?
            .map(|ip| ip.parse::<IpAddr>().map(|ip| ip.to_string()))
            .transpose()
            .map_err(|_| Failure::invalid("ip"))?;
        let room = self.text("cname")?;
        if room.is_some_and(|name| !is_channel_name(name)) {
            return Err(Failure::invalid("cname"));
        }
        let is_account = self.field("str_uid", Value::as_bool)? == Some(true);
        let user = self.field("uid", |uid| {
            if is_account {
                uid.as_str().filter(|name| (1..=255).contains(&name.len())).map(str::to_owned)
            } else {
                uid.as_u64()
                    .filter(|uid| (1..=u32::MAX.into()).contains(uid))
                    .map(|uid| uid.to_string())
            }
        })?;
        // An IP stands alone, and something must be named.
        if ip.is_some() == (room.is_some() || user.is_some()) {
            return Err(Failure::invalid("combination of ip, cname and uid"));
        }
        Ok(Target { ip, room: room.map(str::to_owned), user })
    }

    pub fn privileges(&self) -> Result<Denied, Failure> {
        self.field("privileges", |names| {
            names.as_array()?.iter().try_fold(Denied::NOTHING, |all, name| {
                let (_, privilege) = PRIVILEGES.iter().find(|(known, _)| name == known)?;
                Some(all | *privilege)
            })
        })?
        .filter(|denied| *denied != Denied::NOTHING)
        .ok_or_else(|| Failure::invalid("privileges"))
    }

    /// Zero is a kick.
    pub fn duration(&self) -> Result<TimeDelta, Failure> {
        let seconds = self.field("time_in_seconds", Value::as_i64)?;
        let minutes = self.field("time", Value::as_i64)?;
        Ok(match (seconds, minutes) {
            (Some(0), _) | (None, Some(0)) => TimeDelta::zero(),
            (Some(seconds), _) => TimeDelta::seconds(seconds.clamp(10, 86_430)),
            (None, Some(minutes)) => TimeDelta::minutes(minutes.clamp(1, 1440)),
            (None, None) => TimeDelta::hours(1),
        })
    }

    /// An empty string counts as absent, as in Agora's own example.
    fn text(&self, name: &str) -> Result<Option<&str>, Failure> {
        Ok(self.field(name, Value::as_str)?.filter(|text| !text.is_empty()))
    }

    fn field<'a, T>(
        &'a self,
        name: &str,
        read: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, Failure> {
        self.0.get(name).map(|value| read(value).ok_or_else(|| Failure::invalid(name))).transpose()
    }
}

fn is_channel_name(name: &str) -> bool {
    name.len() <= 64
        && name.bytes().all(|b| b.is_ascii_alphanumeric() || CHANNEL_PUNCTUATION.contains(&b))
}
