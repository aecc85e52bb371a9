//! Why Agora refuses a call.

use http::StatusCode;

pub(super) struct Failure {
    pub status: StatusCode,
    pub message: String,
}

impl Failure {
    pub fn new(status: StatusCode, message: &str) -> Self {
        Self { status, message: message.to_owned() }
    }

    pub fn invalid(what: &str) -> Self {
        Self::new(StatusCode::BAD_REQUEST, &format!("invalid {what}"))
    }

    pub fn unauthorized() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "Invalid authentication credentials")
    }
}
