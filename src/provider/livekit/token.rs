//! LiveKit's tokens. Calls, webhooks and joins all carry one, signed with an API secret.

use std::collections::HashSet;

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde_json::{Value, json};

use super::hs256;
use crate::provider::callback::CallbackError;
use crate::time::Timestamp;

/// A token is about 400 bytes, plus the metadata and attributes that an app puts in it.
const MAX_TOKEN_BYTES: usize = 32 << 10;
/// The same as LiveKit's.
const LEEWAY_SECONDS: f64 = 60.0;
const CALL_LIFETIME_SECONDS: i64 = 300;

pub(super) struct Keys {
    /// The key that signs calls, and then the server's others, each with its secret.
    all: Vec<(String, SecretString)>,
    validation: Validation,
}

#[derive(Deserialize)]
pub(super) struct Claims {
    exp: f64,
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
        hs256::install();
        // Times are checked here, since the crate would read the system's clock.
        let mut validation = Validation::new(Algorithm::HS256);
        (validation.validate_exp, validation.validate_aud) = (false, false);
        validation.required_spec_claims = HashSet::new();
        Self { all: std::iter::once(own).chain(others).collect(), validation }
    }

    pub fn api_key(&self) -> &str {
        &self.all[0].0
    }

    /// A token for one call. It has no `nbf`, which a server with a slow clock would refuse.
    pub fn sign(&self, grant: &Value, now: Timestamp) -> Option<String> {
        let (key, secret) = &self.all[0];
        let expires = now.timestamp() + CALL_LIFETIME_SECONDS;
        let claims = json!({"iss": key, "exp": expires, "video": grant});
        let key = EncodingKey::from_secret(secret.expose_secret().as_bytes()).ok()?;
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &key).ok()
    }

    pub fn verify(&self, token: &[u8], now: Timestamp) -> Result<Claims, CallbackError> {
        use CallbackError::{BadSignature, Expired, UnknownKey};
        if token.len() > MAX_TOKEN_BYTES {
            return Err(BadSignature);
        }
        let Issuer { iss } =
            jsonwebtoken::dangerous::insecure_decode_claims(token).map_err(|_| BadSignature)?;
        // A key that is named in an environment variable has lost its case.
        let (_, secret) =
            self.all.iter().find(|(key, _)| key.eq_ignore_ascii_case(&iss)).ok_or(UnknownKey)?;
        let claims: Claims = DecodingKey::from_secret(secret.expose_secret().as_bytes())
            .and_then(|key| jsonwebtoken::decode(token, &key, &self.validation))
            .map_err(|_| BadSignature)?
            .claims;
        let now = now.timestamp() as f64;
        let is_live = now < claims.exp + LEEWAY_SECONDS
            && claims.nbf.is_none_or(|start| start <= now + LEEWAY_SECONDS);
        is_live.then_some(claims).ok_or(Expired)
    }
}
