//! The free text that goes with a rule, and its limits.

use serde::Serialize;
use serde_json::{Map, Value};

const MAX_REASON_CHARS: usize = 512;
const MAX_ACTOR_CHARS: usize = 255;
const MAX_METADATA_BYTES: usize = 4096;
const NO_NUL: &str = "must not contain a NUL character";

pub(crate) fn parse_reason(text: &str) -> Result<String, String> {
    free_text(text, MAX_REASON_CHARS)
}

pub(crate) fn parse_actor(text: &str) -> Result<String, String> {
    free_text(text, MAX_ACTOR_CHARS)
}

fn free_text(text: &str, max_chars: usize) -> Result<String, String> {
    if text.contains('\0') {
        Err(NO_NUL.into())
    } else if text.chars().count() > max_chars {
        Err(format!("must be at most {max_chars} characters"))
    } else {
        Ok(text.to_owned())
    }
}

/// A JSON object that belongs to the caller.
#[derive(Clone, Debug, Default, PartialEq, Serialize, serde::Deserialize)]
pub(crate) struct Metadata(Map<String, Value>);

impl Metadata {
    pub fn parse(value: &Value) -> Result<Self, String> {
        let Value::Object(fields) = value else {
            return Err("must be a JSON object".into());
        };
        if value.to_string().len() > MAX_METADATA_BYTES {
            Err(format!("must be at most {MAX_METADATA_BYTES} bytes as JSON"))
        } else if contains_nul(value) {
            Err(NO_NUL.into())
        } else {
            Ok(Self(fields.clone()))
        }
    }
}

fn contains_nul(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains('\0'),
        Value::Array(items) => items.iter().any(contains_nul),
        Value::Object(fields) => {
            fields.iter().any(|(name, field)| name.contains('\0') || contains_nul(field))
        }
        _ => false,
    }
}
