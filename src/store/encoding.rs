//! Values on their way into and out of statements.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{Error, Result};
use crate::rule::Target;

pub(super) fn target_of(key: &str) -> Result<Target> {
    Target::from_key(key).ok_or_else(|| Error::Decode("a stored target is malformed".into()))
}

/// A span as the number of seconds that `make_interval` takes.
pub(super) fn in_seconds(span: chrono::TimeDelta) -> f64 {
    span.as_seconds_f64()
}

/// One field of each row, for `unnest`.
pub(super) fn column<'a, Row, T>(rows: &'a [Row], field: impl Fn(&'a Row) -> T) -> Vec<T> {
    rows.iter().map(field).collect()
}

pub(super) fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| Error::Encode(error.into()))
}

pub(super) fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| Error::Decode(error.into()))
}

/// An enum's label in Postgres, which is its name in JSON.
pub(super) fn label(value: impl Serialize) -> String {
    match serde_json::to_value(value) {
        Ok(serde_json::Value::String(name)) => name,
        _ => String::new(),
    }
}
