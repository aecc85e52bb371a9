//! Why a call did not succeed, sorted by what to do next.

use serde::{Deserialize, Serialize};

use super::call::Response;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Failure {
    pub kind: FailureKind,
    /// Stable, for programs.
    pub code: String,
    /// For the person who has to act on it.
    pub message: String,
    /// The provider's own ID of the request, which its support asks for.
    pub request_id: Option<String>,
}

/// What a failure means for the next attempt. This is a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FailureKind {
    /// It did not take effect, and may work later.
    Retry,
    RateLimited,
    /// This room cannot take the call now: calls about it come too fast, or its server does not
    /// answer. Other rooms are not affected.
    #[serde(rename = "room_rate_limited")]
    RoomBusy,
    /// The provider holds as many rules as it will.
    Full,
    /// There is no such rule, user, room or stream.
    Gone,
    /// This call will not work until a person changes something.
    Refused,
    /// No call will work until a person changes something: credentials, for one.
    AccountRefused,
    /// It may have taken effect, or may yet.
    OutcomeUnknown,
}

impl Failure {
    pub fn new(kind: FailureKind, code: &str, message: impl Into<String>) -> Self {
        Self { kind, code: code.to_owned(), message: message.into(), request_id: None }
    }

    pub fn needs_a_person(&self) -> bool {
        matches!(self.kind, FailureKind::Refused | FailureKind::AccountRefused)
    }

    pub(super) fn with_request_id(self, id: Option<&str>) -> Self {
        Self { request_id: id.map(quotable), ..self }
    }

    /// For an answer that carries no verdict of the provider's own, as from a proxy in front of it.
    pub(super) fn from_status(title: &str, response: &Response) -> Self {
        let status = response.status();
        match status.as_u16() {
            429 => Self::rate_limited(title),
            200..=299 => Self::unreadable(title),
            408 | 500.. => Self::new(
                FailureKind::OutcomeUnknown,
                "provider_error",
                format!("{title} answered {status}; bangate will try again"),
            ),
            _ => Self::new(
                FailureKind::AccountRefused,
                "wrong_endpoint",
                format!("the endpoint answered {status}, unlike {title}'s API: check `endpoints`"),
            ),
        }
    }

    pub(super) fn rate_limited(title: &str) -> Self {
        let message = format!(
            "{title} says that calls come too fast: if other programs use this account, lower \
             `rate_limit`"
        );
        Self::new(FailureKind::RateLimited, "rate_limited", message)
    }

    pub fn no_permit() -> Self {
        Self::new(
            FailureKind::RateLimited,
            "rate_limited",
            "the rate limit left no permit for a listing",
        )
    }

    pub fn unreadable(title: &str) -> Self {
        let message = format!("{title}'s answer could not be read; bangate will try again");
        Self::new(FailureKind::OutcomeUnknown, "unreadable_answer", message)
    }

    pub(super) fn unsendable() -> Self {
        let message = "the call cannot be expressed for this provider";
        Self::new(FailureKind::Refused, "invalid_request", message)
    }
}

/// A provider's own words, made safe to store and show: short, on one line, and cut off before
/// anything that looks like an echo of a signed query.
pub(super) fn quotable(text: &str) -> String {
    let before_query = text.find("Signature=").and_then(|at| text.get(..at)).unwrap_or(text);
    before_query.chars().filter(|letter| !letter.is_control()).take(200).collect()
}
