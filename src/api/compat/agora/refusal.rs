//! Errors as Agora sends them: a status, and a body with `message`.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpResponse, ResponseError};
use serde_json::json;

use crate::api::{Problem, problem};
use crate::app;
use crate::provider::FailureKind;

#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    /// It starts with Agora's own words, by which clients tell a wrong path from a missing rule.
    #[error("no Route matched with those values: {0}")]
    NoRoute(String),
    #[error(transparent)]
    Problem(#[from] Problem),
}

impl From<app::Error> for Refusal {
    fn from(error: app::Error) -> Self {
        Self::Problem(match error {
            app::Error::Provider(failure) if failure.kind == FailureKind::RateLimited => {
                Problem::new(StatusCode::TOO_MANY_REQUESTS, "rate_limited", failure.message)
            }
            error => error.into(),
        })
    }
}

impl ResponseError for Refusal {
    fn status_code(&self) -> StatusCode {
        match self {
            Self::NoRoute(_) => StatusCode::NOT_FOUND,
            Self::Problem(problem) => match problem.code {
                "unsupported_target" => StatusCode::BAD_REQUEST,
                // Agora has only the rules that are in force.
                "rule_ended" => StatusCode::NOT_FOUND,
                _ => problem.status_code(),
            },
        }
    }

    fn error_response(&self) -> HttpResponse {
        let status = self.status_code();
        let mut answer = HttpResponse::build(status);
        let Self::Problem(problem) = self else {
            // It is also a problem document, like the answer for any other unknown route.
            let mut body = json!(Problem::new(status, "not_found", self.to_string()));
            (body["message"], body["reason"]) = (self.to_string().into(), "not_found".into());
            return answer.content_type(problem::CONTENT_TYPE).json(body);
        };
        match status {
            StatusCode::UNAUTHORIZED => {
                answer.insert_header((header::WWW_AUTHENTICATE, r#"Basic realm="bangate""#))
            }
            StatusCode::METHOD_NOT_ALLOWED => {
                answer.insert_header((header::ALLOW, "GET, POST, PUT, DELETE"))
            }
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                answer.insert_header((header::RETRY_AFTER, problem.retry_after))
            }
            _ => &mut answer,
        };
        answer.json(json!({"message": problem.detail, "reason": problem.code}))
    }
}

pub(super) async fn no_route() -> HttpResponse {
    Refusal::NoRoute("bangate does not serve this API".into()).error_response()
}
