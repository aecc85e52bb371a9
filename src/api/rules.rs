//! `/v1/rules` and `/v1/lifts`.

use std::time::Duration;

use actix_web::http::header;
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, delete, get, patch, post};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::auth::{ReadKey, WriteKey};
use super::headers::{IdempotencyKey, Prefer};
use super::page::{self, Cursors};
use super::query::{NoQuery, Query};
use super::requests::{NewRule, RuleChange, TargetAction};
use super::{Answer, body};
use crate::app::{self, App, RuleView, Submission};
use crate::plan::Urgency;
use crate::rule::{
    Attribution, State, Status, parse_actor, parse_name, parse_network, parse_reason,
};
use crate::store::RuleFilter;
use crate::time::parse_timestamp;

#[derive(Serialize, ToSchema)]
struct RulePage {
    data: Vec<RuleView>,
    /// Pass it as `after` for the next page. Null on the last.
    #[schema(required)]
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct LiftedRules {
    data: Vec<RuleView>,
}

/// The `{id}` of the path. What is no UUID names nothing.
pub(super) fn path_id(request: &HttpRequest, of: &'static str) -> Result<Uuid, app::Error> {
    request.match_info().query("id").parse().map_err(|_| app::Error::NotFound(of))
}

async fn settled(app: &App, rule: RuleView, wait: Duration) -> Result<RuleView, app::Error> {
    app.wait_for(vec![rule], wait).await.pop().ok_or(app::Error::NotFound("rule"))
}

/// Ban a user, a room or an IP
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
        key_name: key.name.clone(),
        urgency: Urgency::Urgent,
        idempotency,
    };
    let created = app.create_rules(submission).await?.pop().flatten();
    let rule = settled(app, created.ok_or_else(|| super::batch::explain(refusal))?, wait).await?;
    Ok(HttpResponse::Created()
        .insert_header((header::LOCATION, format!("/v1/rules/{}", rule.id)))
        .json(rule))
}

/// List rules, newest first
#[utoipa::path(
    tag = "rules",
    operation_id = "list_rules",
    params(
        ("user" = Option<String>, Query, description = "Rules that name this user, with or without a room"),
        ("room" = Option<String>, Query, description = "Rules that name this room, with or without a user"),
        ("ip" = Option<String>, Query, description = "Rules on this address or range, and on the ranges around it"),
        ("status" = Option<Status>, Query),
        ("actor" = Option<String>, Query),
        ("provider" = Option<String>, Query, description = "Rules handed to this provider. It also narrows `state`"),
        ("state" = Option<State>, Query, description = "Rules in this state at any provider. A page may be short and still have a `next`"),
        ("created_after" = Option<String>, Query, format = DateTime),
        ("created_before" = Option<String>, Query, format = DateTime),
        ("limit" = Option<i64>, Query, minimum = 1, maximum = 1000, description = "Default 100"),
        ("after" = Option<String>, Query, description = "The `next` of the page before"),
    ),
    responses((status = OK, description = "A page of rules", body = RulePage)),
)]
#[get("/v1/rules")]
pub(super) async fn list(key: ReadKey, request: HttpRequest) -> Answer {
    let app = &key.app;
    let cursors = Cursors { list: "rules", owner_id: app.id };
    // An offset's `+` that was not encoded arrives as a space.
    let time =
        |text: &str| parse_timestamp(text).or_else(|_| parse_timestamp(&text.replace(' ', "+")));
    let known = [
        "user",
        "room",
        "ip",
        "status",
        "actor",
        "provider",
        "state",
        "created_after",
        "created_before",
        "limit",
        "after",
    ];
    let (filter, provider, state, limit) = Query::read(&request, &known, |query| {
        let filter = RuleFilter {
            user: query.get("user", parse_name),
            room: query.get("room", parse_name),
            ip: query.get("ip", parse_network),
            actor: query.get("actor", parse_actor),
            status: query.choice("status"),
            created_after: query.get("created_after", time),
            created_before: query.get("created_before", time),
            before: query.get("after", |cursor| cursors.position(cursor)),
            ..RuleFilter::default()
        };
        let provider = query.get("provider", |name| {
            app.provider(name).map_err(|_| "is not a provider of this app".into())
        });
        (
            filter,
            provider.map(|provider| provider.config.name.as_str()),
            query.choice("state"),
            page::limit(query),
        )
    })?;
    let (data, last) = app.list_rules(filter, provider, state, limit).await?;
    Ok(HttpResponse::Ok()
        .json(RulePage { data, next: last.map(|number| cursors.at(&number.to_string())) }))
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
    Ok(HttpResponse::Ok().json(settled(app, rule, wait).await?))
}

/// Change an active rule
///
/// The target is never unbanned on the way. A rule that has ended gets 409.
#[utoipa::path(
    tag = "rules",
    operation_id = "change_rule",
    params(("id" = Uuid, Path), Prefer),
    request_body = RuleChange,
    responses((status = OK, description = "The rule", body = RuleView)),
)]
#[patch("/v1/rules/{id}")]
pub(super) async fn amend(
    key: WriteKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let (app, Prefer { wait }) = (&key.app, Prefer::read(&request)?);
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let amendment = RuleChange::parse(body::parse(&bytes)?, app.now())?;
    let number = app.rule_number(path_id(&request, "rule")?, &app.shares.writes).await?;
    let rule = app.amend_rule(number, amendment, &key.name).await?;
    Ok(HttpResponse::Ok().json(settled(app, rule, wait).await?))
}

/// Lift a rule
///
/// Other rules on the same target stay in force. A rule that has ended is returned as it is.
#[utoipa::path(
    tag = "rules",
    operation_id = "lift_rule",
    params(
        ("id" = Uuid, Path),
        ("actor" = Option<String>, Query, max_length = 255),
        ("reason" = Option<String>, Query, max_length = 512),
        Prefer,
    ),
    responses((status = OK, description = "The rule", body = RuleView)),
)]
#[delete("/v1/rules/{id}")]
pub(super) async fn lift(key: WriteKey, request: HttpRequest, payload: Payload) -> Answer {
    let (app, Prefer { wait }) = (&key.app, Prefer::read(&request)?);
    let by = Query::read(&request, &["actor", "reason"], |query| Attribution {
        actor: query.get("actor", parse_actor).filter(|actor| !actor.is_empty()),
        reason: query.get("reason", parse_reason).filter(|reason| !reason.is_empty()),
    })?;
    body::none(&request, payload).await?;
    let number = app.rule_number(path_id(&request, "rule")?, &app.shares.writes).await?;
    let rule = app.lift_rule(number, &by, &key.name).await?;
    Ok(HttpResponse::Ok().json(settled(app, rule, wait).await?))
}

/// Lift every active rule on exactly this target
///
/// With `include_rooms`, a user's bans from single rooms are lifted too.
#[utoipa::path(
    tag = "rules",
    params(Prefer, IdempotencyKey),
    request_body = TargetAction,
    responses((status = OK, description = "The rules that were lifted, which may be none", body = LiftedRules)),
)]
#[post("/v1/lifts")]
pub(super) async fn lift_target(
    key: WriteKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let Prefer { wait } = Prefer::read(&request)?;
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let body = body::parse(&bytes)?;
    let (target, include_rooms, by) = TargetAction::parse_lift(body)?;
    let idempotency = IdempotencyKey::read(&request, body)?.request;
    let rules =
        key.app.lift_target(&target, include_rooms, &by, &key.name, idempotency.as_ref()).await?;
    Ok(HttpResponse::Ok().json(LiftedRules { data: key.app.wait_for(rules, wait).await }))
}
