//! Reads request bodies within limits of size, time and nesting.

use std::fmt;
use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::http::{StatusCode, header};
use actix_web::web::{Bytes, Payload};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::problem::{FieldError, Problem};

pub(super) const MAX_BYTES: usize = 64 << 10;
const MAX_DEPTH: usize = 32;
const READ_TIMEOUT: Duration = Duration::from_secs(30);
const COMPRESSIONS: [&str; 4] = ["gzip", "deflate", "br", "zstd"];

pub(super) fn declared_length(request: &HttpRequest) -> Option<usize> {
    request.headers().get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

pub(super) async fn bytes(
    request: &HttpRequest,
    payload: Payload,
    limit: usize,
) -> Result<Bytes, Problem> {
    let too_large = || {
        Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "too_large",
            format!("the body must be at most {limit} bytes"),
        )
    };
    if declared_length(request) > Some(limit) {
        return Err(too_large());
    }
    let encoding = request.headers().get(header::CONTENT_ENCODING);
    if encoding.is_some_and(|given| COMPRESSIONS.iter().any(|name| given == name)) {
        return Err(Problem::unreadable("the body must not be compressed"));
    }
    match tokio::time::timeout(READ_TIMEOUT, payload.to_bytes_limited(limit)).await {
        Ok(Ok(Ok(bytes))) => Ok(bytes),
        Ok(Err(_)) => Err(too_large()),
        Ok(Ok(Err(_))) | Err(_) => Err(Problem::unreadable("the body did not arrive whole")),
    }
}

/// The body as JSON, whatever its `Content-Type` says: a key in a header leaves no forged form to fear.
pub(super) async fn json(
    request: &HttpRequest,
    payload: Payload,
    limit: usize,
) -> Result<Value, Problem> {
    parse(&bytes(request, payload, limit).await?)
}

/// Like [`json`], but no body is an empty object.
pub(super) async fn optional_json(
    request: &HttpRequest,
    payload: Payload,
) -> Result<Value, Problem> {
    let bytes = bytes(request, payload, MAX_BYTES).await?;
    if bytes.is_empty() { Ok(Map::new().into()) } else { parse(&bytes) }
}

/// For a route that reads no body: what a caller put there would be lost without a word.
pub(super) async fn none(request: &HttpRequest, payload: Payload) -> Result<(), Problem> {
    match optional_json(request, payload).await? {
        Value::Null => Ok(()),
        Value::Object(fields) if fields.is_empty() => Ok(()),
        _ => Err(Problem::invalid(vec![FieldError {
            pointer: String::new(),
            detail: "must be empty: this route reads only its path and its query".into(),
        }])),
    }
}

pub(super) fn parse(bytes: &[u8]) -> Result<Value, Problem> {
    if bytes.is_empty() {
        return Err(Problem::unreadable("the body is empty: send a JSON object"));
    }
    let text = std::str::from_utf8(bytes)
        .ok()
        .filter(|text| !text.as_bytes().iter().take(2).any(|&byte| byte == 0));
    let text = text.ok_or_else(|| Problem::unreadable("the body must be JSON in UTF-8"))?;
    let mut reader = serde_json::Deserializer::from_str(text.trim_start_matches('\u{feff}'));
    let value =
        Strict { depth: 0 }.deserialize(&mut reader).and_then(|value| reader.end().map(|()| value));
    value.map_err(|error| Problem::unreadable(format!("the body cannot be read as JSON: {error}")))
}

/// Like `Value`, but a repeated name is refused: whichever of the two won would be a guess.
#[derive(Clone, Copy)]
struct Strict {
    depth: usize,
}

impl Strict {
    fn inside<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            return Err(E::custom(format_args!("it is nested more than {MAX_DEPTH} deep")));
        }
        Ok(Self { depth: self.depth + 1 })
    }
}

impl<'de> DeserializeSeed<'de> for Strict {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, reader: D) -> Result<Value, D::Error> {
        reader.deserialize_any(self)
    }
}

macro_rules! visit_scalars {
    ($($method:ident: $scalar:ty),*) => {
        $(fn $method<E>(self, value: $scalar) -> Result<Value, E> {
            Ok(value.into())
        })*
    };
}

impl<'de> Visitor<'de> for Strict {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    visit_scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut reader: A) -> Result<Value, A::Error> {
        let (inside, mut items) = (self.inside()?, Vec::new());
        while let Some(item) = reader.next_element_seed(inside)? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut reader: A) -> Result<Value, A::Error> {
        let (inside, mut fields) = (self.inside()?, Map::new());
        while let Some(name) = reader.next_key::<String>()? {
            if fields.contains_key(&name) {
                let name: String = name.chars().take(64).collect();
                return Err(de::Error::custom(format_args!("the field {name:?} is given twice")));
            }
            fields.insert(name, reader.next_value_seed(inside)?);
        }
        Ok(fields.into())
    }
}
