//! Creating, reading and changing one rule.

use std::sync::Arc;
use std::time::Duration;

use actix_web::http::header;
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, get, patch, post};
use uuid::Uuid;

use super::auth::{ReadKey, WriteKey};
use super::headers::{IdempotencyKey, Prefer, reads_only_plain_rules};
use super::query::{NoQuery, Query};
use super::rule_requests::{NewRule, RuleChange};
use super::{Answer, body};
use crate::app::{self, App, RuleView, Submission};
use crate::plan::Urgency;
use crate::plan::command::Precondition;
use crate::rule::parse_name;

/// Reads `owner` and `version`.
pub(super) fn precondition(query: &mut Query) -> Precondition {
    let version = |text: &str| {
        text.parse().ok().filter(|&it| it > 0).ok_or("must be a rule's `version`".into())
    };
    Precondition {
        owner: query.get("owner", parse_name),
        version: query.get("version", version),
        only_plain: false,
    }
}

/// The `{id}` of the path. What is no UUID names nothing.
pub(super) fn path_id(request: &HttpRequest, of: &'static str) -> Result<Uuid, app::Error> {
    request.match_info().query("id").parse().map_err(|_| app::Error::NotFound(of))
}

pub(super) async fn settled(
    app: &App,
    rule: RuleView,
    wait: Duration,
) -> Result<RuleView, app::Error> {
    app.wait_for(vec![rule], wait).await.pop().ok_or(app::Error::NotFound("rule"))
}

/// Ban a user, a room, an IP or whoever has some labels
///
/// The answer comes once the rule is stored. `enforcement` says how far each provider has come.
#[utoipa::path(
    tag = "rules",
    operation_id = "create_rule",
    params(Prefer, IdempotencyKey),
    request_body = NewRule,
    responses((status = CREATED, description = "The rule", body = RuleView, headers(("Location" = String)))),
)]
#[post("/v1/rules")]
pub(super) async fn create(
    key: WriteKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let (app, Prefer { wait }) = (&key.app, Prefer::read(&request)?);
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let body = body::parse(&bytes)?;
    let idempotency = IdempotencyKey::read(&request, body)?.request;
    let (draft, refusal) = super::batch::admit(app, NewRule::parse(body, app)).await?;
    // A repeat gets its rule even if the request is no longer valid, as when its end has passed.
    if let (Some(refusal), None) = (&refusal, &idempotency) {
        return Err(refusal.clone());
    }
    let submission = Submission {
        drafts: vec![draft],
        key: Arc::clone(&key.requester),
        urgency: Urgency::Urgent,
        idempotency,
    };
    let created = app.create_rules(submission).await?.pop().flatten();
    let rule = settled(app, super::batch::outcome(created, refusal)?, wait).await?;
    Ok(HttpResponse::Created()
        .insert_header((header::LOCATION, format!("/v1/rules/{}", rule.id)))
        .json(rule))
}

/// Read a rule
#[utoipa::path(
    tag = "rules",
    operation_id = "read_rule",
    params(("id" = Uuid, Path), Prefer),
    responses((status = OK, description = "The rule", body = RuleView)),
)]
#[get("/v1/rules/{id}")]
pub(super) async fn read(key: ReadKey, _query: NoQuery, request: HttpRequest) -> Answer {
    let app = &key.app;
    let Prefer { wait } = Prefer::read(&request)?;
    let rule =
        app.rule(app.rule_number(path_id(&request, "rule")?, &app.shares.reads).await?).await?;
    if !rule.is_plain() && reads_only_plain_rules(&request) {
        return Err(
            app::Error::NotFound("rule that version 0.1 can show: use a newer bangate").into()
        );
    }
    Ok(HttpResponse::Ok().json(settled(app, rule, wait).await?))
}

/// Change an active rule
///
/// The target is never unbanned on the way. A rule that has ended gets 409.
#[utoipa::path(
    tag = "rules",
    operation_id = "change_rule",
    params(
        ("id" = Uuid, Path),
        ("owner" = Option<String>, Query, description = "The rule must have this owner, or the answer is 403"),
        ("version" = Option<i32>, Query, description = "The rule must be at this version, or the answer is 409"),
        Prefer,
    ),
    request_body = RuleChange,
    responses((status = OK, description = "The rule", body = RuleView)),
)]
#[patch("/v1/rules/{id}")]
pub(super) async fn amend(key: WriteKey, request: HttpRequest, payload: Payload) -> Answer {
    let (app, Prefer { wait }) = (&key.app, Prefer::read(&request)?);
    let precondition = Query::read(&request, &["owner", "version"], precondition)?;
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let amendment = RuleChange::parse(body::parse(&bytes)?, app.now())?;
    let number = app.rule_number(path_id(&request, "rule")?, &app.shares.writes).await?;
    let rule = app.amend_rule(number, amendment, precondition, &key.requester).await?;
    Ok(HttpResponse::Ok().json(settled(app, rule, wait).await?))
}
