//! The free text that goes with a rule, and its limits.

use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};

const MAX_REASON_CHARS: usize = 512;
const MAX_ACTOR_CHARS: usize = 255;
/// As much as ZEGO shows a client.
const MAX_MESSAGE_BYTES: usize = 256;
/// From here on, a double cannot hold every whole number.
const EXACT_BELOW: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
const NO_NUL: &str = "must not contain a NUL character";

pub(crate) fn parse_reason(text: &str) -> Result<String, String> {
    free_text(text, MAX_REASON_CHARS)
}

pub(crate) fn parse_actor(text: &str) -> Result<String, String> {
    free_text(text, MAX_ACTOR_CHARS)
}

/// Checks the text that the banned person is shown.
pub(crate) fn parse_message(text: &str) -> Result<String, String> {
    if text.len() > MAX_MESSAGE_BYTES {
        return Err(format!("must be at most {MAX_MESSAGE_BYTES} bytes"));
    }
    free_text(text, MAX_MESSAGE_BYTES)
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

/// A JSON object that belongs to the caller. It is kept as compact text with its names in order,
/// since a tree of small objects takes a hundred times the memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Map<String, Value>")]
pub(crate) struct Metadata(Box<RawValue>);

impl Metadata {
    pub const MAX_BYTES: usize = 4096;

    pub fn as_json(&self) -> &str {
        self.0.get()
    }

    pub fn parse(value: &Value) -> Result<Self, String> {
        let metadata = Self::of(value.as_object().ok_or("must be a JSON object")?);
        if metadata.0.get().len() > Self::MAX_BYTES {
            return Err(Self::too_large());
        }
        check_storable(value).map(|()| metadata)
    }

    pub fn too_large() -> String {
        format!("must be at most {} bytes as JSON", Self::MAX_BYTES)
    }

    fn of(fields: &Map<String, Value>) -> Self {
        // Writing a map with text for names cannot fail.
        Self(to_raw_value(fields).unwrap_or_default())
    }
}

impl From<Map<String, Value>> for Metadata {
    fn from(fields: Map<String, Value>) -> Self {
        Self::of(&fields)
    }
}

impl Default for Metadata {
    fn default() -> Self {
        Map::new().into()
    }
}

impl PartialEq for Metadata {
    fn eq(&self, other: &Self) -> bool {
        self.0.get() == other.0.get()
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
