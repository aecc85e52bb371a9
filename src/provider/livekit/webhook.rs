//! LiveKit's webhooks. They are in camel case, and leave out whatever has its default value.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::HeaderMap;
use http::header::AUTHORIZATION;
use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::participant::owners;
use super::token::Keys;
use crate::provider::call::Request;
use crate::provider::callback::{Activity, CallbackError, PresenceEvent};
use crate::provider::lenient;
use crate::rule::parse_name;
use crate::time::Timestamp;

/// By default, the room and the participant may each have 512 KiB of metadata, and the participant
/// 64 KiB of attributes. JSON writes a control character in six bytes.
pub(super) const MAX_BYTES: usize = 8 << 20;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Event {
    event: String,
    room: Room,
    participant: Participant,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Room {
    name: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Participant {
    identity: String,
    joined_at_ms: Value,
    permission: Permission,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Permission {
    can_subscribe: bool,
    can_publish: bool,
}

/// Checks a webhook's token, which needs no body. Returns the digest that the body must have.
pub(super) fn signed_digest(
    keys: &Keys,
    headers: &HeaderMap,
    now: Timestamp,
) -> Result<String, CallbackError> {
    let token = headers.get(AUTHORIZATION).ok_or(CallbackError::BadSignature)?;
    let claims = keys.verify(token.as_bytes(), now)?;
    claims.sha256.filter(|_| claims.exp.is_some()).ok_or(CallbackError::BadSignature)
}

pub(super) fn verify(keys: &Keys, webhook: &Request, now: Timestamp) -> Result<(), CallbackError> {
    let signed = signed_digest(keys, webhook.headers(), now)?;
    let digest = BASE64_STANDARD.encode(Sha256::digest(webhook.body()));
    (signed == digest).then_some(()).ok_or(CallbackError::BadSignature)
}

pub(super) fn read(body: &[u8]) -> Result<Vec<PresenceEvent>, CallbackError> {
    let Event { event, room, participant } =
        serde_json::from_slice(body).map_err(|_| CallbackError::Unreadable)?;
    let activity = match event.as_str() {
        "participant_joined" => Activity::Started,
        "participant_left" | "participant_connection_aborted" => Activity::Stopped,
        "track_published" => Activity::Published,
        _ => return Ok(Vec::new()),
    };
    // A join and its end have the same, and a later join a larger one.
    let order = lenient::integer(&participant.joined_at_ms).unwrap_or_default();
    let may_publish = participant.permission.can_publish || activity == Activity::Published;
    let is_publishing = Some(activity == Activity::Published);
    let event = |user, stream, is_alias| {
        let room = room.name.clone();
        PresenceEvent { room, user, stream, activity, may_publish, is_publishing, is_alias, order }
    };

    // A second connection counts as a stream of its owner's, so a ban on the owner finds the room.
    let connection = parse_name(&participant.identity).unwrap_or_else(|_| "#".into());
    let owners = owners(&participant.identity, participant.permission.can_subscribe);
    let own = event(participant.identity, None, !owners.is_empty());
    let of_owner = |(position, owner)| event(owner, Some(connection.clone()), position > 0);
    Ok(std::iter::once(own).chain(owners.into_iter().enumerate().map(of_owner)).collect())
}
