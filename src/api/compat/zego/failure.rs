//! Errors as ZEGO's codes.

use std::fmt::Display;

use actix_web::ResponseError;
use actix_web::http::StatusCode;

use crate::api::Problem;
use crate::app;
use crate::provider::FailureKind;

#[derive(Clone, Copy)]
pub(super) enum Code {
    TryAgain = 1,
    Invalid = 2,
    TooLong = 3,
    NotEnabled = 9,
    AppRateLimited = 206,
    RoomRateLimited = 207,
    TooManyUsers = 50_011,
    NoSuchRule = 50_124,
    SignatureExpired = 100_000_004,
    SignatureWrong = 100_000_005,
    UnknownAction = 100_000_007,
    UnknownAppId = 100_000_010,
}

pub(super) struct Failure {
    /// Clients go by `code`, so this is 200 except where a proxy or an operator should notice.
    pub status: StatusCode,
    pub code: Code,
    pub message: String,
}

impl Failure {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { status: StatusCode::OK, code, message: message.into() }
    }

    pub fn invalid(name: &str, why: impl Display) -> Self {
        Self::new(Code::Invalid, format!("invalid parameter {name}: {why}"))
    }

    pub fn too_long(name: &str, max_bytes: usize) -> Self {
        Self::new(Code::TooLong, format!("parameter {name} must be at most {max_bytes} bytes"))
    }
}

impl From<app::Error> for Failure {
    fn from(error: app::Error) -> Self {
        if let app::Error::Provider(failure) = &error {
            let code = match failure.kind {
                FailureKind::RateLimited => Some(Code::AppRateLimited),
                FailureKind::RoomBusy => Some(Code::RoomRateLimited),
                FailureKind::Refused => Some(Code::Invalid),
                _ => None,
            };
            if let Some(code) = code {
                return Self::new(code, format!("{}: {failure}", failure.code));
            }
        }
        let is_protected = matches!(error, app::Error::Protected);
        let problem = Problem::from(error);
        let (status, code) = match problem.status_code() {
            status if status.is_server_error() => (status, Code::TryAgain),
            status if is_protected => (status, Code::Invalid),
            StatusCode::FORBIDDEN => (StatusCode::OK, Code::NotEnabled),
            StatusCode::TOO_MANY_REQUESTS => (StatusCode::OK, Code::AppRateLimited),
            _ => (StatusCode::OK, Code::Invalid),
        };
        Self { status, code, message: format!("{}: {}", problem.code, problem.detail) }
    }
}
