//! LiveKit's tokens. Calls, webhooks and joins all carry one, signed with an API secret.

use std::collections::BTreeMap;

use secrecy::SecretString;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::jwt::{self, Unverified};
use crate::provider::callback::CallbackError;
use crate::time::Timestamp;

/// The server takes no larger request head. A refreshed token with all the metadata and attributes
/// that it allows by default has about 770 KiB.
const MAX_TOKEN_BYTES: usize = 1 << 20;
/// The same as LiveKit's.
const LEEWAY_SECONDS: f64 = 60.0;
const CALL_LIFETIME_SECONDS: i64 = 300;

/// The names that are read here, of a token's claims and of its `video` grant.
const CLAIM_NAMES: [&str; 7] = ["iss", "exp", "nbf", "sub", "jti", "video", "sha256"];
const GRANT_NAMES: [&str; 3] = ["room", "roomJoin", "canSubscribe"];

pub(super) struct Keys {
    /// The key that signs calls, and then the server's others, each with its secret.
    all: Vec<(String, SecretString)>,
}

#[derive(Deserialize)]
pub(super) struct Claims {
    /// Servers up to v1.13.5 take a token without it.
    pub exp: Option<f64>,
    nbf: Option<f64>,
    pub sub: Option<String>,
    pub jti: Option<String>,
    pub video: Option<Grant>,
    /// Of a webhook's body, in base64.
    pub sha256: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Grant {
    pub room: Option<String>,
    pub room_join: Option<bool>,
    pub can_subscribe: Option<bool>,
}

#[derive(Deserialize)]
struct Issuer {
    iss: String,
}

impl Keys {
    pub fn new(own: (String, SecretString), others: Vec<(String, SecretString)>) -> Self {
        Self { all: std::iter::once(own).chain(others).collect() }
    }

    pub fn api_key(&self) -> &str {
        &self.all[0].0
    }

    /// A token for one call. It has no `nbf`, which a server with a slow clock would refuse.
    pub fn sign(&self, grant: &Value, now: Timestamp) -> Option<String> {
        let (key, secret) = &self.all[0];
        let expires = now.timestamp() + CALL_LIFETIME_SECONDS;
        jwt::sign(&json!({"iss": key, "exp": expires, "video": grant}), secret)
    }

    pub fn verify(&self, token: &[u8], now: Timestamp) -> Result<Claims, CallbackError> {
        use CallbackError::{BadSignature, Expired, UnknownKey};
        if token.len() > MAX_TOKEN_BYTES {
            return Err(BadSignature);
        }
        let token = Unverified::parse(token).ok_or(BadSignature)?;
        let Issuer { iss } = serde_json::from_slice(&token.claims).map_err(|_| BadSignature)?;
        // A key that is named in an environment variable has lost its case.
        let (_, secret) =
            self.all.iter().find(|(key, _)| key.eq_ignore_ascii_case(&iss)).ok_or(UnknownKey)?;
        if !token.is_signed_with(secret) {
            return Err(BadSignature);
        }
        let claims = Claims::read(&token.claims).ok_or(BadSignature)?;
        let now = now.timestamp() as f64;
        let is_live = claims.exp.is_none_or(|end| now < end + LEEWAY_SECONDS)
            && claims.nbf.is_none_or(|start| start <= now + LEEWAY_SECONDS);
        is_live.then_some(claims).ok_or(Expired)
    }
}

/// The members of a JSON object, with their values unread.
type Members<'a> = BTreeMap<String, &'a RawValue>;

impl Claims {
    /// Returns `None` if servers could read them in different ways. Some match a name in any letter
    /// case, and some take the last of two members with one name.
    fn read(json: &[u8]) -> Option<Self> {
        let claims: Members = serde_json::from_slice(json).ok()?;
        let grant = claims.get("video").map_or("null", |video| video.get());
        let grant: Option<Members> = serde_json::from_str(grant).ok()?;
        if respells(&claims, &CLAIM_NAMES) || grant.is_some_and(|it| respells(&it, &GRANT_NAMES)) {
            return None;
        }
        serde_json::from_slice(json).ok()
    }
}

/// Whether a member has one of these names in another letter case.
fn respells(members: &Members, names: &[&str]) -> bool {
    members.keys().filter(|given| !names.contains(&given.as_str())).any(|given| {
        // Go folds case by Unicode, where the long s is an `s` too.
        let given = given.to_uppercase();
        names.iter().any(|name| name.eq_ignore_ascii_case(&given))
    })
}
