//! `/v1/rules/batch`.

use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::web::{Bytes, Payload};
use actix_web::{HttpRequest, HttpResponse, post};
use serde::Serialize;
use tokio::sync::{Semaphore, SemaphorePermit};
use utoipa::ToSchema;

use super::auth::WriteKey;
use super::headers::{IdempotencyKey, Prefer};
use super::json::Json;
use super::query::NoQuery;
use super::rule_requests::{NewRule, NewRules};
use super::{Answer, Problem, body};
use crate::app::{self, App, RuleView, Share, Submission};
use crate::plan::Urgency;
use crate::rule::Draft;

const MAX_BYTES: usize = 8 << 20;

#[derive(Serialize, ToSchema)]
struct BatchResults {
    data: Vec<BatchResult>,
}

/// Exactly one of the two.
#[derive(Serialize, ToSchema)]
struct BatchResult {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    rule: Option<RuleView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    error: Option<Problem>,
}

/// Hold the permit for as long as the body, or what is made of it, is in memory.
pub(super) async fn read_body<'a>(
    request: &HttpRequest,
    payload: Payload,
    free_bytes: &'a Semaphore,
) -> Result<(Bytes, SemaphorePermit<'a>), Problem> {
    let size = body::declared_length(request).unwrap_or(MAX_BYTES).min(MAX_BYTES);
    let in_memory = free_bytes.try_acquire_many(size as u32).map_err(|_| app::Error::Overloaded)?;
    Ok((body::bytes(request, payload, MAX_BYTES).await?, in_memory))
}

/// Parses a batch's body. Each of its rules may fail by itself.
pub(super) async fn parse_rules<'a>(
    app: &App,
    bytes: &'a [u8],
) -> Result<(Json<'a>, Vec<Result<Draft, Problem>>), Problem> {
    let parse = || {
        let body = body::parse(bytes)?;
        Ok((body, NewRules::parse(body)?.into_iter().map(|it| NewRule::parse(it, app)).collect()))
    };
    app.shares.parse_in_turn(parse).await
}

/// The draft of a rule that the app accepts, or else why not. It fails if that cannot be told now.
pub(super) async fn admit(
    app: &App,
    parsed: Result<Draft, Problem>,
) -> Result<(Option<Draft>, Option<Problem>), app::Error> {
    let draft = match parsed {
        Ok(draft) => draft,
        Err(problem) => return Ok((None, Some(problem))),
    };
    Ok(match refusal(app, &app.shares.writes, &draft).await? {
        None => (Some(draft), None),
        refusal => (None, refusal),
    })
}

pub(super) async fn refusal(
    app: &App,
    share: &Share,
    draft: &Draft,
) -> Result<Option<Problem>, app::Error> {
    match app.admit_within(share, draft).await {
        Err(error @ (app::Error::Protected | app::Error::Unsupported(_))) => Ok(Some(error.into())),
        other => other.map(|()| None),
    }
}

/// An item's rule, or why it has none. `refusal` is why it was not submitted, if it was not.
pub(super) fn outcome(
    created: Option<Result<RuleView, app::Error>>,
    refusal: Option<Problem>,
) -> Result<RuleView, Problem> {
    let detail =
        "the first request with this Idempotency-Key made no rule here, or it has been removed";
    let reused =
        || Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "idempotency_key_reused", detail);
    Ok(created.ok_or_else(|| refusal.unwrap_or_else(reused))??)
}

/// Create up to 1000 rules
///
/// There is one result for each, in order, and a bad one does not stop the rest. At the providers,
/// single requests go first, and a batch takes only slots that are free.
#[utoipa::path(
    tag = "rules",
    params(Prefer, IdempotencyKey),
    request_body = NewRules,
    responses((status = OK, description = "A result for each rule", body = BatchResults)),
)]
#[post("/v1/rules/batch")]
pub(super) async fn create_batch(
    key: WriteKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let (app, Prefer { wait }) = (&key.app, Prefer::read(&request)?);
    let (bytes, in_memory) = read_body(&request, payload, &app.shares.batch_bytes).await?;
    let (body, items) = parse_rules(app, &bytes).await?;
    let mut admitted = Vec::new();
    for item in items {
        admitted.push(admit(app, item).await?);
    }
    let (drafts, refusals): (Vec<_>, Vec<_>) = admitted.into_iter().unzip();
    let idempotency = IdempotencyKey::read(&request, body)?.request;
    drop(bytes);

    let submission = Submission {
        drafts,
        key: Arc::clone(&key.requester),
        urgency: Urgency::Batch,
        idempotency,
    };
    let created = app.create_rules(submission).await?;
    drop(in_memory);
    let (mut rules, mut errors) = (Vec::new(), Vec::new());
    for (created, refusal) in created.into_iter().zip(refusals) {
        errors.push(outcome(created, refusal).map(|rule| rules.push(rule)).err());
    }
    let mut rules = app.wait_for(rules, wait).await.into_iter();
    let results = errors.into_iter().enumerate().map(|(index, error)| BatchResult {
        rule: if error.is_none() { rules.next() } else { None },
        error: error.map(|it| it.under(&format!("/rules/{index}"))),
    });
    Ok(HttpResponse::Ok().json(BatchResults { data: results.collect() }))
}
