//! Errors as RFC 9457 problem details.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpResponse, ResponseError};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use utoipa::ToSchema;

use crate::app;

pub(super) type Answer = Result<HttpResponse, Problem>;

pub(super) const CONTENT_TYPE: &str = "application/problem+json";

#[derive(Clone, Debug, Serialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
pub(crate) struct Problem {
    #[serde(rename = "type")]
    kind: &'static str,
    title: &'static str,
    status: u16,
    /// Stable, for programs.
    pub code: &'static str,
    /// For people.
    pub detail: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<FieldError>,
    /// Only from the gate: the ban's message for the banned person. The header `Bangate-Message` has it
    /// too, percent-encoded.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, nullable = false)]
    pub message: Option<Box<str>>,
    /// The seconds of the header `Retry-After`, where that applies.
    #[serde(skip)]
    pub retry_after: u32,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct FieldError {
    /// A JSON Pointer into the body, or `/` and the name of a query parameter or header.
    pub pointer: String,
    pub detail: String,
}

impl FieldError {
    /// `name` may be the caller's own text, so it is escaped and cut short.
    pub fn new(parent: &str, name: &str, detail: impl Into<String>) -> Self {
        let name: String = name.chars().take(64).collect();
        Self {
            pointer: format!("{parent}/{}", name.replace('~', "~0").replace('/', "~1")),
            detail: detail.into(),
        }
    }
}

impl Problem {
    pub fn new(status: StatusCode, code: &'static str, detail: impl Into<String>) -> Self {
        let title = status.canonical_reason().unwrap_or_default();
        Self {
            kind: "about:blank",
            title,
            status: status.as_u16(),
            code,
            detail: detail.into(),
            errors: Vec::new(),
            message: None,
            retry_after: 1,
        }
    }

    pub fn unreadable(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "unreadable", detail)
    }

    pub fn invalid(errors: Vec<FieldError>) -> Self {
        let sentence = |error: &FieldError| match error.pointer.as_str() {
            "" => format!("the body {}", error.detail),
            pointer => format!("{pointer}: {}", error.detail),
        };
        let detail = errors.iter().map(sentence).collect::<Vec<_>>().join("; ");
        Self { errors, ..Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid", detail) }
    }

    /// The problem of a value as a whole.
    pub fn invalid_whole(detail: impl Into<String>) -> Self {
        Self::invalid(vec![FieldError { pointer: String::new(), detail: detail.into() }])
    }

    /// Moves the pointers of an item's problem to where the item is in the body.
    pub fn under(mut self, parent: &str) -> Self {
        self.errors.iter_mut().for_each(|error| error.pointer.insert_str(0, parent));
        self
    }
}

impl From<app::Error> for Problem {
    fn from(error: app::Error) -> Self {
        use app::Error::*;
        let (status, code) = match error {
            Invalid(field, detail) => {
                return Self::invalid(vec![FieldError::new("", field, detail)]);
            }
            Role(_) | Forbidden(_) => (StatusCode::FORBIDDEN, "forbidden"),
            Suspended => (StatusCode::FORBIDDEN, "key_suspended"),
            QuotaExceeded(_) => (StatusCode::TOO_MANY_REQUESTS, "quota_exceeded"),
            Changed => (StatusCode::CONFLICT, "rule_changed"),
            TooMany { .. } => (StatusCode::CONFLICT, "too_many"),
            NotFound(_) => (StatusCode::NOT_FOUND, "not_found"),
            InForce => (StatusCode::CONFLICT, "still_in_force"),
            NotReady => (StatusCode::SERVICE_UNAVAILABLE, "not_ready"),
            Ended => (StatusCode::CONFLICT, "rule_ended"),
            Protected | ProtectedId => (StatusCode::UNPROCESSABLE_ENTITY, "protected_target"),
            Unsupported(_) => (StatusCode::UNPROCESSABLE_ENTITY, "unsupported_target"),
            KeyReused => (StatusCode::UNPROCESSABLE_ENTITY, "idempotency_key_reused"),
            Overloaded => (StatusCode::SERVICE_UNAVAILABLE, "overloaded"),
            Database => (StatusCode::SERVICE_UNAVAILABLE, "database_unavailable"),
            Provider(_) => (StatusCode::SERVICE_UNAVAILABLE, "provider_unavailable"),
        };
        let mut problem = Self::new(status, code, error.to_string());
        if let QuotaExceeded(seconds) = error {
            problem.retry_after = seconds;
        }
        let field = match error {
            Protected | Unsupported(_) => Some("target"),
            ProtectedId => Some("ids"),
            _ => None,
        };
        problem.errors.extend(field.map(|field| FieldError::new("", field, error.to_string())));
        problem
    }
}

impl ResponseError for Problem {
    fn status_code(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    fn error_response(&self) -> HttpResponse {
        let mut answer = HttpResponse::build(self.status_code());
        match self.status_code() {
            StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS => {
                answer.insert_header((header::RETRY_AFTER, self.retry_after))
            }
            StatusCode::UNAUTHORIZED => answer.insert_header((header::WWW_AUTHENTICATE, "Bearer")),
            _ => &mut answer,
        };
        if let Some(message) = &self.message {
            answer.insert_header((
                "Bangate-Message",
                utf8_percent_encode(message, NON_ALPHANUMERIC).to_string(),
            ));
        }
        answer.content_type(CONTENT_TYPE).json(self)
    }
}
