//! An Agora account: its settings, its credentials, and how it names targets.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use http::Method;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::answer::{TITLE, privilege_name};
use crate::config_reader::{Section, Setting, non_empty};
use crate::provider::adapter::{Adapter, ControlsRooms, HoldsRules, Kind, Shared};
use crate::provider::call::Request;
use crate::provider::failure::Failure;
use crate::provider::support::{Addressing, AudioVideo, PoolSupport, RateLimit, RuleSupport};
use crate::rule::{Privileges, Target};
use crate::time::seconds;

pub(in crate::provider) const KIND: Kind = Kind {
    name: "agora",
    default_endpoints: &["https://api.agora.io", "https://api.sd-rtn.com"],
    default_rate_limit: 10,
    takes_websocket_urls: false,
    needs_callback_secret: true,
    read,
};

pub(super) const RULES_PATH: &str = "/dev/v1/kicking-rule";
const CHANNEL_PUNCTUATION: &str = " !#$%&()+-:;<=.>?@[]^_{}|~,";

pub(super) struct Agora {
    pub app_id: String,
    authorization: SecretString,
    pub callback_secret: Option<SecretString>,
    pub string_uids: bool,
    pub rate_limit: RateLimit,
    pub rule_support: RuleSupport,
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
        rule_support: RuleSupport {
            addressing: Addressing::ById,
            audio_video: AudioVideo::Exact,
            lease: shared.lease,
            shortest_lease: seconds(10),
            pools: vec![PoolSupport {
                name: "all",
                max_rules: shared.max_rules.unwrap_or(100_000),
            }],
            pool_of: |_| 0,
        },
    }))
}

/// Only the plain decimal form counts: `007` and `7` are different users to bangate.
fn numeric_uid(user: &str) -> Option<u32> {
    user.parse().ok().filter(|uid: &u32| *uid != 0 && uid.to_string() == user)
}

impl Agora {
    pub fn authorized(
        &self,
        method: Method,
        uri: &str,
        body: Option<Value>,
    ) -> Result<Request, Failure> {
        http::Request::builder()
            .method(method)
            .uri(uri)
            .header(AUTHORIZATION, self.authorization.expose_secret())
            .header(CONTENT_TYPE, "application/json")
            .body(body.map(|body| body.to_string().into_bytes()).unwrap_or_default())
            .map_err(|_| Failure::unsendable())
    }

    pub fn rule_body(&self, target: &Target, privileges: Privileges) -> Value {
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
        self.app_id.clone()
    }

    fn naming(&self) -> &'static str {
        if self.string_uids { "string uids" } else { "" }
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
                              with string accounts, set `string_uids`, or else give their uid in `ids`"
                .into()),
        }
    }

    fn rules(&self) -> Option<&dyn HoldsRules> {
        Some(self)
    }

    fn rooms(&self) -> Option<&dyn ControlsRooms> {
        Some(self)
    }
}
