//! ZEGO's answers: `{Code, Message, RequestId, Data}`.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use serde::Serialize;

use super::failure::Failure;

pub(super) type Outcome = Result<Option<AnswerData>, Failure>;

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Envelope {
    code: u32,
    message: String,
    request_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<AnswerData>,
}

/// An object with one field, named as the variant.
#[derive(Serialize)]
pub(super) enum AnswerData {
    ExpireTime(i64),
    RuleList(Vec<Described>),
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Described {
    pub rule_type: u8,
    #[serde(rename = "IP")]
    pub ip: String,
    pub room_id: String,
    pub user_id: String,
    pub disabled_privilege_list: Vec<u8>,
    pub expire_time: i64,
}

pub(super) fn respond(outcome: Outcome) -> HttpResponse {
    let (status, code, message, data) = match outcome {
        Ok(data) => (StatusCode::OK, 0, "success".into(), data),
        Err(Failure { status, code, message }) => (status, code as u32, message, None),
    };
    let request_id = (rand::random::<u64>() >> 1).to_string();
    let mut answer = HttpResponse::build(status);
    if status == StatusCode::SERVICE_UNAVAILABLE {
        answer.insert_header((header::RETRY_AFTER, "1"));
    }
    // These are GETs that change things.
    answer.insert_header((header::CACHE_CONTROL, "no-store"));
    answer.json(Envelope { code, message, request_id, data })
}
