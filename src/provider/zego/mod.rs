//! ZEGO's server API: one rule for each target, which acts only on the next login or publish.

mod answer;
mod callback;

use std::sync::Arc;
use std::time::Duration;

use md5::{Digest, Md5};
use secrecy::{ExposeSecret, SecretString};

use super::settings::{Kind, Shared};
use super::{
    Adapter, Addressing, AudioVideo, Call, CallbackError, Capabilities, Failure, Pool, RateLimit,
    Reply, Request, Response, Sighting, Subject,
};
use crate::config_reader::{Section, Setting, positive};
use crate::rule::{Privileges, Target};
use crate::time::{Timestamp, seconds};

pub(super) const KIND: Kind =
    Kind { name: "zego", default_endpoints: &["https://rtc-api.zego.im"], read };

const TITLE: &str = "ZEGO";
/// In the order of `RuleType`, which starts at 1.
const POOLS: [(&str, u32); 4] = [("ip", 100), ("room", 200), ("user", 200), ("room_user", 200)];
/// The values of `DisabledPrivilege`.
const PRIVILEGES: [(i64, Privileges); 2] = [(1, Privileges::JOIN), (2, Privileges::PUBLISH)];

type Parameters = Vec<(&'static str, String)>;

struct Zego {
    app_id: u32,
    server_secret: SecretString,
    callback_secret: Option<SecretString>,
    is_test: Option<bool>,
    rates: Rates,
    capabilities: Capabilities,
}

/// Calls a second. ZEGO documents each of these limits, and raises it, apart from the others.
struct Rates {
    each_rule_action: u32,
    kick: u32,
    close_room: u32,
    stream_list: u32,
}

fn read(section: &mut Section, shared: Shared) -> Setting<Arc<dyn Adapter>> {
    let audio_video = section.optional("audio_video", |mode| match mode {
        "widen" => Ok(AudioVideo::Widen),
        "per_stream" if shared.callback_secret.is_some() => Ok(AudioVideo::PerStream),
        "per_stream" => Err("needs callbacks to learn of new streams: set callback_secret".into()),
        _ => Err("must be widen or per_stream".into()),
    })?;
    let pool = |(name, cap)| Pool { name, max_rules: shared.max_rules.unwrap_or(cap) };
    Ok(Arc::new(Zego {
        app_id: section.required("app_id", positive)?,
        server_secret: section.secret("server_secret")?,
        is_test: section.flag("is_test")?,
        rates: Rates {
            each_rule_action: shared.rate_limit,
            kick: section.optional("kick_rate_limit", positive)?.unwrap_or(50),
            close_room: section.optional("close_room_rate_limit", positive)?.unwrap_or(1),
            stream_list: section.optional("stream_list_rate_limit", positive)?.unwrap_or(50),
        },
        capabilities: Capabilities {
            addressing: Addressing::BySubject,
            audio_video: audio_video.unwrap_or(AudioVideo::Widen),
            lease: shared.lease,
            shortest_lease: seconds(1),
            pools: POOLS.map(pool).into(),
            pool_of,
            acts_at_once: false,
            kicks_anywhere: false,
        },
        callback_secret: shared.callback_secret,
    }))
}

fn pool_of(target: &Target) -> usize {
    match target {
        Target::Ip(_) => 0,
        Target::Room(_) => 1,
        Target::User(_) => 2,
        Target::RoomUser { .. } => 3,
    }
}

pub(super) fn signature(app_id: u32, nonce: &str, secret: &str, timestamp: i64) -> String {
    hex::encode(Md5::digest(format!("{app_id}{nonce}{secret}{timestamp}")))
}

/// The action that carries out a call, with its own parameters.
fn action(call: &Call) -> Option<(&'static str, Parameters)> {
    Some(match call {
        Call::Create { subject, privileges, lease_seconds } => {
            let mut parameters = naming(subject);
            let action = if subject.target().is_some() {
                let denied = PRIVILEGES.iter().filter(|(_, members)| privileges.overlaps(*members));
                parameters
                    .extend(denied.map(|(code, _)| ("DisabledPrivilege[]", code.to_string())));
                "SetForbidUserRule"
            } else {
                let flag = |privilege| u8::from(privileges.contains(privilege)).to_string();
                parameters.push(("DisableAudio", flag(Privileges::AUDIO)));
                parameters.push(("DisableVideo", flag(Privileges::VIDEO)));
                "SetForbidStreamRule"
            };
            parameters.push(("EffectiveTime", lease_seconds.to_string()));
            (action, parameters)
        }
        Call::Delete { subject: subject @ Subject::Target(_), .. } => {
            ("DelForbidUserRule", naming(subject))
        }
        Call::Delete { subject, .. } => ("DelForbidStreamRule", naming(subject)),
        Call::List { pool } => {
            ("DescribeForbidUserRules", vec![("RuleType", (pool + 1).to_string())])
        }
        Call::Kick { target: Target::RoomUser { room, user } } => {
            ("KickoutUser", vec![("RoomId", room.clone()), ("UserId[]", user.clone())])
        }
        Call::Kick { target: Target::Room(room) } => ("CloseRoom", vec![("RoomId", room.clone())]),
        Call::ListStreams { room } => ("DescribeSimpleStreamList", vec![("RoomId", room.clone())]),
        Call::Forward { name, parameters, .. } => (*name, parameters.clone()),
        Call::Kick { .. } | Call::Renew { .. } => return None,
    })
}

fn naming(subject: &Subject) -> Parameters {
    match subject {
        Subject::Stream { room, stream } => {
            vec![("RoomId", room.clone()), ("StreamId", stream.clone())]
        }
        Subject::Target(target) => {
            let mut parameters = vec![("RuleType", (pool_of(target) + 1).to_string())];
            parameters.extend(target.ip().map(|ip| ("IP", ip.to_string())));
            parameters.extend(target.room().map(|room| ("RoomId", room.to_owned())));
            parameters.extend(target.user().map(|user| ("UserId", user.to_owned())));
            parameters
        }
    }
}

impl Adapter for Zego {
    fn title(&self) -> &'static str {
        TITLE
    }

    fn project(&self) -> String {
        self.app_id.to_string()
    }

    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn check_target(&self, target: &Target) -> Result<(), String> {
        if target.room().is_some_and(|room| room.len() > 128) {
            Err("a ZEGO room ID is at most 128 bytes".into())
        } else if target.user().is_some_and(|user| user.len() > 64) {
            Err("a ZEGO user ID is at most 64 bytes".into())
        } else {
            Ok(())
        }
    }

    fn rate_limit(&self, call: &Call) -> RateLimit {
        let name = action(call).map_or("", |(name, _)| name);
        let calls = match name {
            "KickoutUser" => self.rates.kick,
            "CloseRoom" => self.rates.close_room,
            "DescribeSimpleStreamList" => self.rates.stream_list,
            "DescribeUserList" => 200,
            "SendBroadcastMessage" | "SendBarrageMessage" | "SendCustomCommand" => 100,
            "DescribeUserNum" | "DescribeUsers" | "AddStream" | "DeleteStream" => 10,
            _ => self.rates.each_rule_action,
        };
        RateLimit::per_second(format!("zego:{}:{name}", self.app_id), calls)
    }

    fn stream_list_limit(&self, room: &str) -> Option<RateLimit> {
        let key = format!("zego:{}:streams:{room}", self.app_id);
        Some(RateLimit { key, interval: Duration::from_secs(10) })
    }

    fn request(&self, call: &Call, now: Timestamp) -> Result<Request, Failure> {
        let (name, own) = action(call).ok_or_else(|| Failure::unsendable(call))?;
        let nonce = format!("{:016x}", rand::random::<u64>());
        let secret = self.server_secret.expose_secret();
        let mut parameters = vec![
            ("Action", name.to_owned()),
            ("AppId", self.app_id.to_string()),
            ("Signature", signature(self.app_id, &nonce, secret, now.timestamp())),
            ("SignatureNonce", nonce),
            ("SignatureVersion", "2.0".to_owned()),
            ("Timestamp", now.timestamp().to_string()),
        ];
        parameters.extend(self.is_test.map(|is_test| ("IsTest", is_test.to_string())));
        parameters.extend(own);
        let uri = format!("/?{}", super::query_string(&parameters));
        http::Request::get(uri).body(Vec::new()).map_err(|_| Failure::unsendable(call))
    }

    fn reply(&self, call: &Call, response: &Response) -> Result<Reply, Failure> {
        answer::read(call, response)
    }

    fn callback(&self, callback: &Request, now: Timestamp) -> Result<Vec<Sighting>, CallbackError> {
        let secret = self.callback_secret.as_ref().ok_or(CallbackError::NotConfigured)?;
        callback::read(secret, self.app_id, callback.body(), now)
    }
}
