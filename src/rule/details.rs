//! The free text that goes with a rule, and its limits.

use serde::Serialize;
use serde_json::{Map, Value};

const MAX_REASON_CHARS: usize = 512;
const MAX_ACTOR_CHARS: usize = 255;
const MAX_METADATA_BYTES: usize = 4096;
/// From here on, a double cannot hold every whole number.
const EXACT_BELOW: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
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
            return Err(format!("must be at most {MAX_METADATA_BYTES} bytes as JSON"));
        }
        check_storable(value).map(|()| Self(fields.clone()))
    }
}

fn check_storable(value: &Value) -> Result<(), String> {
    let check_text = |text: &str| if text.contains('\0') { Err(NO_NUL.into()) } else { Ok(()) };
    match value {
        Value::String(text) => check_text(text),
        Value::Array(items) => items.iter().try_for_each(check_storable),
        // The JSON library takes such a name for a marker of its own, and could not read it back.
        Value::Object(fields) if fields.keys().any(|name| name.starts_with("$serde_json::")) => {
            Err("must not have a name that starts with $serde_json::".into())
        }
        Value::Object(fields) => {
            fields.iter().try_for_each(|(name, field)| check_text(name).and(check_storable(field)))
        }
        // A whole number beyond 64 bits has been read as a double, and has lost its last digits.
        Value::Number(number)
            if number.is_f64() && number.as_f64().map(f64::abs) >= Some(EXACT_BELOW) =>
        {
            Err("holds a number too large to keep exactly: send it as a string".into())
        }
        _ => Ok(()),
    }
}
