//! ZEGO's room and stream callbacks.
//!
//! The signature covers a timestamp and a nonce but not the body, so whoever sees one callback can
//! send others for ten minutes. What is read here must only ever enforce a ban that exists.

use percent_encoding::percent_decode;
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use sha1::{Digest, Sha1};

use crate::provider::callback::{Activity, CallbackError, PresenceEvent, check_signature};
use crate::provider::lenient;
use crate::time::Timestamp;

const MAX_SKEW_SECONDS: u64 = 600;
const MAX_SKEW_MILLIS: i64 = 600_000;
/// Added to a `stream_seq`, to put it after every time in milliseconds. Such times are the order of
/// callbacks that have no `stream_seq`, and of the streams that version 0.1 stored.
const FIRST_STREAM_ORDER: i64 = 1 << 52;
const FIELDS: &[&str] = &[
    "appid",
    "create_time_ms",
    "event",
    "login_time",
    "nonce",
    "room_id",
    "signature",
    "stream_id",
    "stream_seq",
    "timestamp",
    "user_account",
    "user_id",
];

pub(super) fn read(
    secret: &SecretString,
    app_id: u32,
    body: &[u8],
    now: Timestamp,
) -> Result<Vec<PresenceEvent>, CallbackError> {
    let event = fields(body);
    verify(secret, &event, now)?;
    if lenient::integer(&event["appid"]).is_some_and(|named| named != i64::from(app_id)) {
        return Err(CallbackError::WrongProject);
    }
    let Some(plain) = presence_event(&event, now) else { return Ok(Vec::new()) };
    // Nothing tells an encoded `a&b` from a room that is called `a%26b`, so both are taken as seen.
    // Either can only enforce a ban on exactly that name.
    let decode = |text: &String| {
        String::from_utf8(url_decode(text.as_bytes())).unwrap_or_else(|_| text.clone())
    };
    let decoded = PresenceEvent {
        room: decode(&plain.room),
        user: decode(&plain.user),
        stream: plain.stream.as_ref().map(decode),
        ..plain
    };
    let mut readings = vec![plain, decoded];
    readings.dedup();
    Ok(readings)
}

/// The body is JSON, URL-encoded JSON or a form, as ZEGO has set the account up.
fn fields(body: &[u8]) -> Value {
    let json =
        lenient::scalars(body, FIELDS).or_else(|| lenient::scalars(&url_decode(body), FIELDS));
    json.unwrap_or_else(|| {
        form_urlencoded::parse(body).filter(|(name, _)| FIELDS.contains(&&**name)).fold(
            Value::Null,
            |mut event, (name, value)| {
                event[&*name] = value.into();
                event
            },
        )
    })
}

fn url_decode(bytes: &[u8]) -> Vec<u8> {
    let spaced: Vec<u8> =
        bytes.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    percent_decode(&spaced).collect()
}

fn verify(secret: &SecretString, event: &Value, now: Timestamp) -> Result<(), CallbackError> {
    let field = |name: &str| lenient::text(&event[name]).ok_or(CallbackError::BadSignature);
    let (timestamp, nonce) = (field("timestamp")?, field("nonce")?);
    let mut signed = [secret.expose_secret(), &timestamp, &nonce];
    signed.sort_unstable();
    check_signature(field("signature")?.as_bytes(), &Sha1::digest(signed.concat()))?;
    match timestamp.parse::<i64>() {
        Ok(sent) if sent.abs_diff(now.timestamp()) <= MAX_SKEW_SECONDS => Ok(()),
        _ => Err(CallbackError::Stale),
    }
}

fn presence_event(event: &Value, now: Timestamp) -> Option<PresenceEvent> {
    let (activity, is_stream) = match event["event"].as_str()? {
        "room_login" => (Activity::Started, false),
        "room_logout" => (Activity::Stopped, false),
        "stream_create" => (Activity::Started, true),
        "stream_close" => (Activity::Stopped, true),
        _ => return None,
    };
    let (user, began) =
        if is_stream { ("user_id", "create_time_ms") } else { ("user_account", "login_time") };
    let now_ms = now.timestamp_millis();
    // A start far in the future would outrank every real callback after it.
    let began = lenient::integer(&event[began]).filter(|&at| at <= now_ms + MAX_SKEW_MILLIS);
    // A stream that reconnects keeps its start time, so only `stream_seq` tells that it is back.
    let sequence = lenient::integer(&event["stream_seq"]).filter(|_| is_stream);
    let sequence = sequence.and_then(|number| u32::try_from(number).ok());
    Some(PresenceEvent {
        room: lenient::text(&event["room_id"])?,
        user: lenient::text(&event[user])?,
        stream: if is_stream { Some(lenient::text(&event["stream_id"])?) } else { None },
        activity,
        may_publish: is_stream,
        is_publishing: Some(is_stream),
        is_alias: false,
        order: match sequence {
            Some(number) => FIRST_STREAM_ORDER + i64::from(number),
            None => began.unwrap_or(now_ms),
        },
    })
}
