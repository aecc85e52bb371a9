//! The request headers that change how a request is handled.

use std::fmt::{self, Write};
use std::time::Duration;

use actix_web::HttpRequest;
use sha2::{Digest, Sha256};
use utoipa::IntoParams;

use super::json::Json;
use super::problem::{FieldError, Problem};
use crate::plan::Idempotency;

const MAX_WAIT_SECONDS: u64 = 30;
const MAX_KEY_BYTES: usize = 255;

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(super) struct Prefer {
    /// `wait=N` holds the answer until no provider is `pending` or `releasing`, for at most N
    /// seconds (30 at the most). The status code stays the same.
    #[param(rename = "Prefer", example = "wait=10", value_type = Option<String>, nullable = false)]
    pub wait: Duration,
}

impl Prefer {
    /// Other preferences are ignored, as RFC 7240 asks.
    pub fn read(request: &HttpRequest) -> Result<Self, Problem> {
        let values = request.headers().get_all("prefer").filter_map(|value| value.to_str().ok());
        let mut preferences =
            values.flat_map(|value| value.split([',', ';'])).filter_map(|it| it.split_once('='));
        let Some((_, seconds)) =
            preferences.find(|(name, _)| name.trim().eq_ignore_ascii_case("wait"))
        else {
            return Ok(Self { wait: Duration::ZERO });
        };
        match seconds.trim().trim_matches('"').parse::<u64>() {
            Ok(seconds) => Ok(Self { wait: Duration::from_secs(seconds.min(MAX_WAIT_SECONDS)) }),
            Err(_) => Err(refused("Prefer", "must give `wait` as whole seconds, like wait=10")),
        }
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(super) struct IdempotencyKey {
    /// Makes the request safe to repeat for 24 hours: a repeat gets what the first one made, and
    /// another body under the same key gets 422.
    #[param(rename = "Idempotency-Key", value_type = Option<String>, nullable = false, min_length = 1, max_length = 257)]
    pub request: Option<Idempotency>,
}

impl IdempotencyKey {
    pub fn read(request: &HttpRequest, body: Json) -> Result<Self, Problem> {
        let mut values = request.headers().get_all("idempotency-key");
        let Some(value) = values.next() else { return Ok(Self { request: None }) };
        let key = value.to_str().unwrap_or_default().trim();
        let key = key.strip_prefix('"').and_then(|key| key.strip_suffix('"')).unwrap_or(key);
        if key.is_empty() || key.len() > MAX_KEY_BYTES || values.next().is_some() {
            return Err(refused(
                "Idempotency-Key",
                &format!("must be given once, as 1 to {MAX_KEY_BYTES} ASCII characters"),
            ));
        }
        // Of the body as it is written anew, so that spacing and the order of fields do not matter.
        let mut hasher = Hasher(Sha256::new());
        // Writing to a hash cannot fail.
        let _ = write!(hasher, "{} {body}", request.path());
        let fingerprint = hasher.0.finalize().to_vec();
        Ok(Self { request: Some(Idempotency { key: key.to_owned(), fingerprint }) })
    }
}

/// Whether the caller is a shell command of version 0.1. Those ignore the fields that they do not know,
/// and so would show or export a rule with labels, `except` or a lock as a wider one.
pub(super) fn reads_only_plain_rules(request: &HttpRequest) -> bool {
    request.headers().get("user-agent").is_some_and(|it| it.as_bytes().starts_with(b"bangate/0.1."))
}

struct Hasher(Sha256);

impl Write for Hasher {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.update(text);
        Ok(())
    }
}

fn refused(header: &str, detail: &str) -> Problem {
    Problem::invalid(vec![FieldError::new("", header, detail)])
}
