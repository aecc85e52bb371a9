//! Reads providers' JSON, in which a number may come as a string and "unused" has several forms.

use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use super::call::Response;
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

/// The named members of a JSON object, without arrays and objects. All else is skipped unread, so a
/// stranger's body cannot cost more memory than its size.
pub(super) fn scalars(json: &[u8], names: &[&str]) -> Option<Value> {
    struct Named<'a>(&'a [&'a str]);

    impl<'de> Visitor<'de> for Named<'_> {
        type Value = Value;

        fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
            formatter.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Value, A::Error> {
            let mut kept = serde_json::Map::new();
            while let Some((name, value)) = members.next_entry::<String, &RawValue>()? {
                if self.0.contains(&name.as_str()) && !value.get().starts_with(['[', '{']) {
                    kept.insert(name, serde_json::from_str(value.get()).unwrap_or_default());
                }
            }
            Ok(kept.into())
        }
    }

    let mut parser = serde_json::Deserializer::from_slice(json);
    parser.deserialize_map(Named(names)).ok().filter(|_| parser.end().is_ok())
}

/// Leaves out times so far off that sums with them could overflow.
pub(super) fn plausible(at: Timestamp) -> Option<Timestamp> {
    (0..=253_402_300_799).contains(&at.timestamp()).then_some(at)
}

pub(super) fn date_header(response: &Response) -> Option<Timestamp> {
    let header = response.headers().get(http::header::DATE)?.to_str().ok()?;
    httpdate::parse_http_date(header).ok().map(Timestamp::from)
}
