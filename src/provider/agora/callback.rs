//! Agora's channel notifications.

use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde_json::value::RawValue;
use sha1::Sha1;
use sha2::Sha256;

use crate::provider::call::Request;
use crate::provider::callback::{Activity, CallbackError, PresenceEvent, check_signature};
use crate::provider::lenient;

pub(super) fn verify(secret: &SecretString, callback: &Request) -> Result<(), CallbackError> {
    let header = |name| callback.headers().get(name).map(http::HeaderValue::as_bytes);
    match (header("agora-signature-v2"), header("agora-signature")) {
        (Some(given), _) => verify_with::<Hmac<Sha256>>(secret, callback.body(), given),
        (None, Some(given)) => verify_with::<Hmac<Sha1>>(secret, callback.body(), given),
        (None, None) => Err(CallbackError::BadSignature),
    }
}

fn verify_with<M: Mac + KeyInit>(
    secret: &SecretString,
    body: &[u8],
    given: &[u8],
) -> Result<(), CallbackError> {
    let mac = M::new_from_slice(secret.expose_secret().as_bytes());
    let mac = mac.map_err(|_| CallbackError::BadSignature)?;
    check_signature(given, &mac.chain_update(body).finalize().into_bytes())
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(borrow)]
    payload: Option<&'a RawValue>,
}

pub(super) fn read(body: &[u8], string_uids: bool) -> Result<Vec<PresenceEvent>, CallbackError> {
    let event = lenient::scalars(body, &["eventType"]).ok_or(CallbackError::Unreadable)?;
    let event_type = lenient::integer(&event["eventType"]);
    let activity = match event_type {
        // Becoming a host (111), or ceasing to be one (112), also shows that the user is there.
        Some(103 | 105 | 107 | 111 | 112) => Activity::Started,
        Some(104 | 106 | 108) => Activity::Stopped,
        _ => return Ok(Vec::new()),
    };
    let presence_event = || {
        let payload = serde_json::from_slice::<Envelope>(body).ok()?.payload?.get().as_bytes();
        let payload = lenient::scalars(payload, &["channelName", "account", "uid", "clientSeq"])?;
        Some(PresenceEvent {
            room: lenient::text(&payload["channelName"])?,
            user: lenient::text(&payload[if string_uids { "account" } else { "uid" }])?,
            stream: None,
            activity,
            // A host, or anyone in a channel that has no audience.
            may_publish: matches!(event_type, Some(103 | 107 | 111)),
            is_publishing: match event_type {
                Some(103 | 111) => Some(true),
                Some(105 | 112) => Some(false),
                _ => None,
            },
            is_alias: false,
            order: lenient::integer(&payload["clientSeq"]).unwrap_or_default(),
        })
    };
    Ok(presence_event().into_iter().collect())
}
