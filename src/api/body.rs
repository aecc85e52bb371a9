//! Reads request bodies within limits of size and time.

use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::http::{StatusCode, header};
use actix_web::web::{Bytes, Payload};

use super::json::Json;
use super::problem::{FieldError, Problem};

pub(super) const MAX_BYTES: usize = 64 << 10;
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
pub(super) fn parse(bytes: &[u8]) -> Result<Json<'_>, Problem> {
    if bytes.is_empty() {
        return Err(Problem::unreadable("the body is empty: send a JSON object"));
    }
    let text = std::str::from_utf8(bytes)
        .ok()
        .filter(|text| !text.as_bytes().iter().take(2).any(|&byte| byte == 0));
    let text = text.ok_or_else(|| Problem::unreadable("the body must be JSON in UTF-8"))?;
    Json::parse(text.trim_start_matches('\u{feff}'))
        .map_err(|error| Problem::unreadable(format!("the body cannot be read as JSON: {error}")))
}

/// Like [`parse`], but no body is an empty object.
pub(super) fn parse_optional(bytes: &[u8]) -> Result<Json<'_>, Problem> {
    if bytes.is_empty() { Ok(Json::EMPTY_OBJECT) } else { parse(bytes) }
}

/// For a route that reads no body: what a caller put there would be lost without a word.
pub(super) async fn none(request: &HttpRequest, payload: Payload) -> Result<(), Problem> {
    let bytes = bytes(request, payload, MAX_BYTES).await?;
    let body = parse_optional(&bytes)?;
    if body.is_null() || body.members().is_some_and(|members| members.is_empty()) {
        return Ok(());
    }
    Err(Problem::invalid(vec![FieldError {
        pointer: String::new(),
        detail: "must be empty: this route reads only its path and its query".into(),
    }]))
}
