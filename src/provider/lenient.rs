//! Reads providers' JSON, in which a number may come as a string and "unused" has several forms.

use serde_json::Value;

use super::Response;
use crate::time::Timestamp;

/// A string or a number as text. Null, `""` and other types are absent.
pub(super) fn text(value: &Value) -> Option<String> {
    match value {
        // Postgres cannot store a NUL, and one odd entry must not spoil a listing.
        Value::String(text) if !text.is_empty() => Some(text.replace('\0', "\u{fffd}")),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

pub(super) fn integer(value: &Value) -> Option<i64> {
    value.as_i64().or_else(|| value.as_str()?.parse().ok())
}

/// Leaves out times so far off that sums with them could overflow.
pub(super) fn plausible(at: Timestamp) -> Option<Timestamp> {
    (0..=253_402_300_799).contains(&at.timestamp()).then_some(at)
}

pub(super) fn date_header(response: &Response) -> Option<Timestamp> {
    let header = response.headers().get(http::header::DATE)?.to_str().ok()?;
    httpdate::parse_http_date(header).ok().map(Timestamp::from)
}
