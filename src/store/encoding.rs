//! Values on their way into and out of statements.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde::de::value::{self, StrDeserializer};

use super::error::{Error, Result};
use crate::provider::Subject;
use crate::rule::{Labels, Rule, Target};

pub(super) fn malformed(what: &str) -> Error {
    Error::Decode(format!("a stored {what} is malformed").into())
}

/// It comes before the key of a rule's target if the rule has `except` or is a lock, so that version
/// 0.1 cannot take the rule for a plain one.
pub(super) const NOT_FOR_EVERYONE: &str = "x";

/// The `target` of a rule's row.
pub(super) fn stored_target(rule: &Rule) -> String {
    let prefix = if rule.except.is_some() || rule.is_lock { NOT_FOR_EVERYONE } else { "" };
    prefix.to_owned() + &rule.target.key()
}

/// The `first_parts` of a rule's row, by which the SQL function `covering_rules` finds it.
pub(super) fn first_parts(rule: &Rule) -> Option<String> {
    let within = rule.target.unlabeled();
    if rule.is_plain() || rule.is_lock || matches!(within, Some(Target::Range(_))) {
        return None;
    }
    let labels =
        rule.target.labels().written().into_iter().take(if within.is_some() { 1 } else { 2 });
    Some(labels.fold(within.map(Target::key).unwrap_or_default(), |parts, label| {
        parts + "\u{1e}" + &label
    }))
}

/// Several names as one value, since `unnest` takes no arrays of arrays. No name has a control character.
pub(super) fn joined(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let names: Vec<_> = names.into_iter().collect();
    column(&names, AsRef::as_ref).join("\u{1f}")
}

/// The labels as an array, which is null if there are none.
pub(super) fn labels_or_null(labels: &Labels) -> Option<Vec<String>> {
    (!labels.is_empty()).then(|| labels.written())
}

pub(super) fn target_of(key: &str) -> Result<Target> {
    Target::from_key(key.strip_prefix(NOT_FOR_EVERYONE).unwrap_or(key))
        .ok_or_else(|| malformed("target"))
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
