//! Agora's `kicking-rule` API: rules with IDs, which also remove whoever is in the channel.

mod answer;
mod callback;

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use http::Method;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::settings::{Kind, Shared};
use super::{
    Adapter, Addressing, AudioVideo, Call, CallbackError, Capabilities, Failure, Pool, RateLimit,
    Reply, Request, Response, Sighting, Subject,
};
use crate::config_reader::{Section, Setting, non_empty};
use crate::rule::{Privilege, Privileges, Target};
use crate::time::{Timestamp, seconds};

pub(super) const KIND: Kind = Kind {
    name: "agora",
    default_endpoints: &["https://api.agora.io", "https://api.sd-rtn.com"],
    read,
};

const TITLE: &str = "Agora";
const PATH: &str = "/dev/v1/kicking-rule";
/// Each query about channels has this limit, apart from that of the calls on rules.
const QUERIES_PER_SECOND: u32 = 20;
const CHANNEL_PUNCTUATION: &str = " !#$%&()+-:;<=.>?@[]^_{}|~,";

struct Agora {
    app_id: String,
    authorization: SecretString,
    callback_secret: Option<SecretString>,
    string_uids: bool,
    rate_limit: RateLimit,
    capabilities: Capabilities,
}

fn read(section: &mut Section, shared: Shared) -> Setting<Arc<dyn Adapter>> {
    let customer_id = section.secret("customer_id")?;
    let customer_secret = section.secret("customer_secret")?;
    let credentials =
        format!("{}:{}", customer_id.expose_secret(), customer_secret.expose_secret());
    // The limit is the customer's, across its App IDs. The key is stored, so it is a digest.
    let customer = hex::encode(&Sha256::digest(customer_id.expose_secret())[..8]);
    Ok(Arc::new(Agora {
        app_id: section.required("app_id", non_empty)?,
        authorization: format!("Basic {}", BASE64.encode(credentials)).into(),
        callback_secret: shared.callback_secret,
        string_uids: section.flag("string_uids")?.unwrap_or(false),
        rate_limit: RateLimit::per_second(format!("agora:{customer}"), shared.rate_limit),
        capabilities: Capabilities {
            addressing: Addressing::ById,
            audio_video: AudioVideo::Exact,
            lease: shared.lease,
            shortest_lease: seconds(10),
            pools: vec![Pool { name: "all", max_rules: shared.max_rules.unwrap_or(100_000) }],
            pool_of: |_| 0,
            acts_at_once: true,
            kicks_anywhere: true,
        },
    }))
}

fn privilege_name(privilege: Privilege) -> &'static str {
    match privilege {
        Privilege::Join => "join_channel",
        Privilege::PublishAudio => "publish_audio",
        Privilege::PublishVideo => "publish_video",
    }
}

/// Only the plain decimal form counts: `007` and `7` are different users to bangate.
fn numeric_uid(user: &str) -> Option<u32> {
    user.parse().ok().filter(|uid: &u32| *uid != 0 && uid.to_string() == user)
}

fn rule_id(id: &str) -> Value {
    id.parse::<u64>().map_or_else(|_| id.into(), Value::from)
}

impl Agora {
    fn uri(&self, call: &Call) -> String {
        match call {
            Call::List { .. } => format!("{PATH}?appid={}", super::url_encoded(&self.app_id)),
            Call::Forward { name, path, parameters } => {
                let segments = std::iter::once(&self.app_id).chain(path);
                let path: String =
                    segments.map(|it| format!("/{}", super::url_encoded(it))).collect();
                let separator = if parameters.is_empty() { "" } else { "?" };
                format!("/dev/v1/{name}{path}{separator}{}", super::query_string(parameters))
            }
            _ => PATH.to_owned(),
        }
    }

    fn rule_body(&self, target: &Target, privileges: Privileges) -> Value {
        let privileges: Vec<&str> = privileges.iter().map(privilege_name).collect();
        let mut body = json!({"appid": self.app_id, "privileges": privileges});
        if let Some(room) = target.room() {
            body["cname"] = room.into();
        }
        if let Some(ip) = target.ip() {
            body["ip"] = ip.to_string().into();
        }
        if let Some(user) = target.user() {
            match numeric_uid(user).filter(|_| !self.string_uids) {
                Some(uid) => body["uid"] = uid.into(),
                None => (body["uid"], body["str_uid"]) = (user.into(), true.into()),
            }
        }
        body
    }
}

impl Adapter for Agora {
    fn title(&self) -> &'static str {
        TITLE
    }

    fn project(&self) -> String {
        // A rule on uid 7 is no rule on the account "7", so saved rules do not carry over.
        if self.string_uids {
            format!("{} with string uids", self.app_id)
        } else {
            self.app_id.clone()
        }
    }

    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn check_target(&self, target: &Target) -> Result<(), String> {
        let allowed =
            |letter: char| letter.is_ascii_alphanumeric() || CHANNEL_PUNCTUATION.contains(letter);
        if target.room().is_some_and(|room| room.len() > 64 || !room.chars().all(allowed)) {
            return Err(format!(
                "an Agora channel name is at most 64 bytes of ASCII letters, digits, space \
                 and{CHANNEL_PUNCTUATION}"
            ));
        }
        let Some(user) = target.user().filter(|_| !self.string_uids) else { return Ok(()) };
        match (numeric_uid(user), user.parse::<i32>()) {
            (Some(_), _) => Ok(()),
            (None, Ok(signed)) if signed < 0 => Err(format!(
                "an Agora uid is unsigned: if Java or C# showed it as {signed}, ban user {}",
                signed.cast_unsigned()
            )),
            (None, _) => Err("an Agora uid is a number from 1 to 4294967295: if your users join \
                              with string accounts, set `string_uids`"
                .into()),
        }
    }

    fn rate_limit(&self, call: &Call) -> RateLimit {
        match call {
            Call::Forward { name, .. } => {
                RateLimit::per_second(format!("{}:{name}", self.rate_limit.key), QUERIES_PER_SECOND)
            }
            _ => self.rate_limit.clone(),
        }
    }

    fn request(&self, call: &Call, _: Timestamp) -> Result<Request, Failure> {
        let (method, body) = match call {
            Call::Create { subject: Subject::Target(target), privileges, lease_seconds } => {
                let mut body = self.rule_body(target, *privileges);
                body["time_in_seconds"] = (*lease_seconds).into();
                (Method::POST, Some(body))
            }
            Call::Kick { target } => {
                let mut body = self.rule_body(target, Privileges::JOIN);
                body["time"] = 0.into();
                (Method::POST, Some(body))
            }
            Call::Renew { id, lease_seconds } => (
                Method::PUT,
                Some(
                    json!({"appid": self.app_id, "id": rule_id(id), "time_in_seconds": lease_seconds}),
                ),
            ),
            Call::Delete { id: Some(id), .. } => {
                (Method::DELETE, Some(json!({"appid": self.app_id, "id": rule_id(id)})))
            }
            Call::List { .. } | Call::Forward { .. } => (Method::GET, None),
            _ => return Err(Failure::unsendable(call)),
        };
        http::Request::builder()
            .method(method)
            .uri(self.uri(call))
            .header(AUTHORIZATION, self.authorization.expose_secret())
            .header(CONTENT_TYPE, "application/json")
            .body(body.map(|body| body.to_string().into_bytes()).unwrap_or_default())
            .map_err(|_| Failure::unsendable(call))
    }

    fn reply(&self, call: &Call, response: &Response) -> Result<Reply, Failure> {
        let request_id = response.headers().get("x-request-id").and_then(|id| id.to_str().ok());
        answer::read(call, response).map_err(|failure| failure.with_request_id(request_id))
    }

    fn callback(&self, callback: &Request, _: Timestamp) -> Result<Vec<Sighting>, CallbackError> {
        let secret = self.callback_secret.as_ref().ok_or(CallbackError::NotConfigured)?;
        callback::verify(secret, callback)?;
        callback::read(callback.body(), self.string_uids)
    }
}
