//! Finds the key that signed a request.
//!
//! ZEGO's signature covers the time but not the action, so whoever sees one URL could attach any
//! action to it for ten minutes. Here a signature serves only the parameters that it first came
//! with, and repeating those changes nothing.

use std::sync::Arc;

use md5::Md5;
use secrecy::ExposeSecret;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::failure::{Code, Failure};
use super::parameters::Parameters;
use crate::api::Context;
use crate::api::keyring::Key;
use crate::app::{Share, Shares};
use crate::config::Role;
use crate::plan::Idempotency;

const MAX_SKEW_SECONDS: u64 = 600;

pub(super) struct Signed {
    pub key: Arc<Key>,
    /// Of the signature, which is a credential and so is not stored itself.
    digest: Vec<u8>,
    request: Vec<u8>,
}

impl Signed {
    /// `share_of` picks the share that the request counts against.
    pub async fn verify(
        context: &Context,
        parameters: &Parameters,
        share_of: impl FnOnce(&Shares) -> &Share,
    ) -> Result<Self, Failure> {
        let (key, signature) = find_signer(context, parameters)?;
        let (digest, request) = (Sha256::digest(signature).to_vec(), parameters.digest());
        let binding = key.app.store().bind_signature(&digest, &request);
        if !share_of(&key.app.shares).run(binding).await? {
            return Err(Failure::new(
                Code::SignatureWrong,
                "this signature was used with other parameters: sign each call with a new SignatureNonce",
            ));
        }
        key.note_use();
        require(&key, Role::Read)?;
        Ok(Self { key, digest, request })
    }

    pub fn for_writing(&self) -> Result<&Self, Failure> {
        require(&self.key, Role::Write).map(|()| self)
    }

    /// Makes the request's change happen once. No header can hold the key's first character, so it
    /// is apart from every `Idempotency-Key`. Its form is stored.
    pub fn idempotency(&self) -> Idempotency {
        let key = format!("\n{}:0", hex::encode(&self.digest));
        Idempotency { key, fingerprint: self.request.clone() }
    }
}

fn require(key: &Key, role: Role) -> Result<(), Failure> {
    key.require(role).map_err(|error| Failure::new(Code::NotEnabled, error.to_string()))
}

fn find_signer(context: &Context, parameters: &Parameters) -> Result<(Arc<Key>, Vec<u8>), Failure> {
    let app_id = parameters.required("AppId")?.parse::<u32>().ok();
    let Some(app_id) =
        app_id.filter(|_| context.apps.iter().any(|app| app.compat.zego_app_id == app_id))
    else {
        return Err(Failure::new(
            Code::UnknownAppId,
            "no app has this AppId as compat.zego_app_id",
        ));
    };
    if parameters.optional("SignatureVersion")?.is_some_and(|version| version != "2.0") {
        return Err(Failure::invalid("SignatureVersion", "must be 2.0"));
    }
    let nonce = parameters.required("SignatureNonce")?;
    let timestamp: i64 = (parameters.required("Timestamp")?.parse())
        .map_err(|_| Failure::invalid("Timestamp", "must be Unix time in seconds"))?;
    if timestamp.abs_diff(context.shared.clock.now().timestamp()) > MAX_SKEW_SECONDS {
        let message = "signature expired: Timestamp must be within 10 minutes of now, in seconds";
        return Err(Failure::new(Code::SignatureExpired, message));
    }

    let signature = parameters.optional("Signature")?.and_then(|text| hex::decode(text).ok());
    let signature = signature.unwrap_or_default();
    let mut keys =
        context.keys.all().into_iter().filter(|key| key.app.compat.zego_app_id == Some(app_id));
    let signer = keys.find(|key| {
        let secret = key.secret.expose_secret();
        let expected = Md5::digest(format!("{app_id}{nonce}{secret}{timestamp}"));
        expected.as_slice().ct_eq(&signature).into()
    });
    let message = "signature error: sign with a bangate key's secret in place of the ServerSecret";
    Ok((signer.ok_or_else(|| Failure::new(Code::SignatureWrong, message))?, signature))
}
