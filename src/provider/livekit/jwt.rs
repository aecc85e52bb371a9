//! JSON Web Tokens with HS256, the one algorithm that LiveKit takes.
//!
//! The `jsonwebtoken` crate has one back end for the whole process. That is not for a library to choose.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde_json::Value;
use sha2::Sha256;

const HEADER: &str = r#"{"typ":"JWT","alg":"HS256"}"#;

#[derive(Deserialize)]
struct Header {
    alg: String,
}

/// A token that has been taken apart, and whose signature has yet to be checked.
pub(super) struct Unverified<'a> {
    /// The claims, as JSON.
    pub claims: Vec<u8>,
    signed_part: &'a str,
    signature: Vec<u8>,
}

impl<'a> Unverified<'a> {
    /// Returns `None` for anything but three parts of base64 whose header names HS256.
    pub fn parse(token: &'a [u8]) -> Option<Self> {
        let (signed_part, signature) = str::from_utf8(token).ok()?.rsplit_once('.')?;
        let (header, claims) = signed_part.split_once('.')?;
        let [header, claims, signature] =
            [header, claims, signature].map(|it| BASE64.decode(it).ok());
        let Header { alg } = serde_json::from_slice(&header?).ok()?;
        (alg == "HS256").then_some(Self { claims: claims?, signed_part, signature: signature? })
    }

    /// Checks the signature in constant time.
    pub fn is_signed_with(&self, secret: &SecretString) -> bool {
        mac(self.signed_part, secret).is_some_and(|mac| mac.verify_slice(&self.signature).is_ok())
    }
}

pub(super) fn sign(claims: &Value, secret: &SecretString) -> Option<String> {
    let signed_part = format!("{}.{}", BASE64.encode(HEADER), BASE64.encode(claims.to_string()));
    let signature = mac(&signed_part, secret)?.finalize().into_bytes();
    Some(format!("{signed_part}.{}", BASE64.encode(signature)))
}

fn mac(message: &str, secret: &SecretString) -> Option<Hmac<Sha256>> {
    Some(
        Hmac::<Sha256>::new_from_slice(secret.expose_secret().as_bytes())
            .ok()?
            .chain_update(message),
    )
}
