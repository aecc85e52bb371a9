//! Values on their way into and out of statements.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde::de::value::{self, StrDeserializer};

use super::error::{Error, Result};
use crate::provider::Subject;
use crate::rule::Target;

pub(super) fn malformed(what: &str) -> Error {
    Error::Decode(format!("a stored {what} is malformed").into())
}

pub(super) fn target_of(key: &str) -> Result<Target> {
    Target::from_key(key).ok_or_else(|| malformed("target"))
}

pub(super) fn subject_of(key: &str) -> Result<Subject> {
    Subject::from_key(key).ok_or_else(|| malformed("subject"))
}

/// A span as the number of seconds that `make_interval` takes.
pub(super) fn in_seconds(span: chrono::TimeDelta) -> f64 {
    span.as_seconds_f64()
}

/// One field of each row, for `unnest`.
pub(super) fn column<Row, T>(
    rows: impl IntoIterator<Item = Row>,
    field: impl Fn(Row) -> T,
) -> Vec<T> {
    rows.into_iter().map(field).collect()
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

/// The reverse of [`label`].
pub(super) fn from_label<T: DeserializeOwned>(label: &str) -> Result<T> {
    T::deserialize(StrDeserializer::<value::Error>::new(label))
        .map_err(|error| Error::Decode(error.into()))
}
