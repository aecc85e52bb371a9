//! A ZEGO account: its settings, its limits and its signatures.

use std::sync::Arc;

use md5::{Digest, Md5};
use secrecy::{ExposeSecret, SecretString};

use super::answer::TITLE;
use crate::config_reader::{Section, Setting, positive};
use crate::provider::adapter::{Adapter, ControlsRooms, HoldsRules, Kind, Shared};
use crate::provider::call::Request;
use crate::provider::failure::Failure;
use crate::provider::query::query_string;
use crate::provider::support::{Addressing, AudioVideo, PoolSupport, RateLimit, RuleSupport};
use crate::rule::Target;
use crate::time::{Timestamp, seconds};

pub(in crate::provider) const KIND: Kind = Kind {
    name: "zego",
    default_endpoints: &["https://rtc-api.zego.im"],
    default_rate_limit: 10,
    takes_websocket_urls: false,
    needs_callback_secret: true,
    read,
};

/// In the order of `RuleType`, which starts at 1.
const POOLS: [(&str, u32); 4] = [("ip", 100), ("room", 200), ("user", 200), ("room_user", 200)];

pub(super) type Parameters = Vec<(&'static str, String)>;

pub(super) struct Zego {
    pub app_id: u32,
    server_secret: SecretString,
    pub callback_secret: Option<SecretString>,
    is_test: Option<bool>,
    rates: Rates,
    pub rule_support: RuleSupport,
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
    let pool = |(name, cap)| PoolSupport { name, max_rules: shared.max_rules.unwrap_or(cap) };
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
        rule_support: RuleSupport {
            addressing: Addressing::BySubject,
            audio_video: audio_video.unwrap_or(AudioVideo::Widen),
            lease: shared.lease,
            shortest_lease: seconds(1),
            pools: POOLS.map(pool).into(),
            pool_of,
        },
        callback_secret: shared.callback_secret,
    }))
}

pub(super) fn pool_of(target: &Target) -> usize {
    match target {
        Target::Ip(_) | Target::Range(_) | Target::Labeled { .. } => 0,
        Target::Room(_) => 1,
        Target::User(_) => 2,
        Target::RoomUser { .. } => 3,
    }
}

pub(in crate::provider) fn signature(
    app_id: u32,
    nonce: &str,
    secret: &str,
    timestamp: i64,
) -> String {
    hex::encode(Md5::digest(format!("{app_id}{nonce}{secret}{timestamp}")))
}

impl Zego {
    pub fn limit_of(&self, action: Option<(&str, Parameters)>) -> RateLimit {
        let name = action.map_or("", |(name, _)| name);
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

    pub fn signed(
        &self,
        action: Option<(&str, Parameters)>,
        now: Timestamp,
    ) -> Result<Request, Failure> {
        let (name, own) = action.ok_or_else(Failure::unsendable)?;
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
        let uri = format!("/?{}", query_string(&parameters));
        http::Request::get(uri).body(Vec::new()).map_err(|_| Failure::unsendable())
    }
}

impl Adapter for Zego {
    fn title(&self) -> &'static str {
        TITLE
    }

    fn project(&self) -> String {
        self.app_id.to_string()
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

    fn rules(&self) -> Option<&dyn HoldsRules> {
        Some(self)
    }

    fn rooms(&self) -> Option<&dyn ControlsRooms> {
        Some(self)
    }
}
