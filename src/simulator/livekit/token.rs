//! JSON Web Tokens, as LiveKit signs and checks them.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use chrono::TimeDelta;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::Sha256;

use super::settings::{API_KEY, API_SECRET, Config};
use crate::simulator::model::Time;

const LEEWAY_SECONDS: i64 = 60;

/// A token with exactly these claims, which are a JSON value or its text.
pub fn sign(claims: &impl ToString, secret: &str) -> String {
    let header = BASE64.encode(r#"{"alg":"HS256","typ":"JWT"}"#);
    let message = format!("{header}.{}", BASE64.encode(claims.to_string()));
    format!("{message}.{}", signature(&message, secret))
}

/// What an app's backend would issue for an hour. `grants` are added to the grant to join.
pub fn join_token(room: &str, identity: &str, mut grants: Value, now: Time) -> String {
    (grants["room"], grants["roomJoin"]) = (room.into(), true.into());
    let expires = (now + TimeDelta::hours(1)).timestamp();
    sign(&json!({"iss": API_KEY, "sub": identity, "exp": expires, "video": grants}), API_SECRET)
}

fn signature(message: &str, secret: &str) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).expect("HMAC takes any key");
    BASE64.encode(mac.chain_update(message).finalize().into_bytes())
}

/// The claims, or the plain text that the server refuses the token with.
pub(super) fn verify(token: &str, config: &Config, now: Time) -> Result<Value, &'static str> {
    const INVALID: &str = "invalid authorization token";
    let part = |text| serde_json::from_slice::<Value>(&BASE64.decode(text).ok()?).ok();
    let (message, signed) = token.rsplit_once('.').ok_or(INVALID)?;
    let (header, claims) = message.split_once('.').ok_or(INVALID)?;
    let (header, claims) = part(header).zip(part(claims)).ok_or(INVALID)?;
    let key = config.keys.iter().find(|(key, _)| claims["iss"] == **key);
    let (_, secret) = key.ok_or("invalid API key")?;
    let now = (now + config.clock_skew).timestamp();
    if header["alg"] != "HS256" || signed != signature(message, secret) {
        Err("invalid authorization token: token signature is invalid: signature is invalid")
    } else if claims["exp"].as_i64().is_none_or(|at| at <= now - LEEWAY_SECONDS) {
        Err("invalid authorization token: token has invalid claims: token is expired")
    } else if claims["nbf"].as_i64().is_some_and(|at| at > now + LEEWAY_SECONDS) {
        Err("invalid authorization token: token has invalid claims: token is not valid yet")
    } else {
        Ok(claims)
    }
}
