//! Lifting one rule, those on a target, or all that a filter finds.

use std::borrow::Cow;

use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, delete, post};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::auth::WriteKey;
use super::fields::{self, Field};
use super::headers::{IdempotencyKey, Prefer};
use super::ids::User;
use super::json::Json;
use super::problem::FieldError;
use super::query::{NoQuery, Query};
use super::requests::{TargetAction, attribution, owner_of_lift};
use super::rules::{path_id, precondition, settled};
use super::search::{FILTERS, read_search};
use super::{Answer, Problem, body};
use crate::app::{App, FilterLift, LiftCounts, RuleView};
use crate::plan::command::Lift;
use crate::rule::{Attribution, Labels, parse_actor, parse_reason};
use crate::store::RuleFilter;

#[derive(Serialize, ToSchema)]
struct LiftedRules {
    data: Vec<RuleView>,
    /// How many active rules were passed over, because the key or `owner` may not touch them.
    #[schema(required = false)]
    skipped: usize,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"filter": {"key": "spam_bot"}, "at_most": 5000, "reason": "the bot went wrong"})))]
struct NewFilterLift<'a> {
    /// The filters of the list of rules, with at least one besides `status`. Here `ip` is exact. `label`
    /// may be a list.
    #[serde(borrow)]
    #[schema(value_type = Object)]
    filter: Field<'a>,
    /// If it would lift more rules than this, it lifts none.
    #[schema(value_type = i64, minimum = 0)]
    at_most: Field<'a>,
    /// Rules that do not have this owner are passed over.
    #[schema(value_type = Option<User>, nullable = false)]
    owner: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 255)]
    actor: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 512)]
    reason: Field<'a>,
}

impl NewFilterLift<'_> {
    fn parse(json: Json, app: &App) -> Result<FilterLift, Problem> {
        fields::read(json, |request: NewFilterLift, faults| {
            let filter =
                faults.require(request.filter).nested(request.filter, |it| parse_filter(it, app));
            let at_most = faults.require(request.at_most).scalar(request.at_most, |value| {
                value
                    .as_i64()
                    .filter(|it| *it >= 0)
                    .ok_or("must be a whole number from 0 up".into())
            });
            let owner = owner_of_lift(json, request.owner, faults);
            let by = attribution(request.actor, request.reason, faults);
            Some(FilterLift { filter: filter?, at_most: at_most?, owner, by })
        })
    }
}

/// A filter that is null or empty is refused, since leaving it out would lift more.
fn parse_filter(json: Json, app: &App) -> Result<RuleFilter, Problem> {
    let members = json.members().ok_or_else(|| Problem::invalid_whole("must be an object"))?;
    if members.keys().all(|name| name == "status") {
        return Err(Problem::invalid_whole("must have at least one filter besides status"));
    }
    let mut parameters = Vec::new();
    for (name, value) in members {
        let list =
            value.items_up_to(Labels::MAX).filter(|items| name == "label" && !items.is_empty());
        for value in list.unwrap_or_else(|| vec![value]) {
            let text = match value.shallow() {
                Value::String(text) if !text.is_empty() => text,
                Value::Number(number) if !number.is_f64() => number.to_string(),
                _ => {
                    return Err(Problem::invalid(vec![FieldError::new(
                        "",
                        &name,
                        "must be text that is not empty",
                    )]));
                }
            };
            parameters.push((Cow::Owned(name.clone()), Cow::Owned(text)));
        }
    }
    Query::of(parameters, &FILTERS, |query| app.recorded(&read_search(query, app)))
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
        ("owner" = Option<String>, Query, description = "The rule must have this owner, or the answer is 403"),
        ("version" = Option<i32>, Query, description = "The rule must be at this version, or the answer is 409"),
        Prefer,
    ),
    responses((status = OK, description = "The rule", body = RuleView)),
)]
#[delete("/v1/rules/{id}")]
pub(super) async fn lift(key: WriteKey, request: HttpRequest, payload: Payload) -> Answer {
    let (app, Prefer { wait }) = (&key.app, Prefer::read(&request)?);
    let (by, precondition) =
        Query::read(&request, &["actor", "reason", "owner", "version"], |query| {
            let actor = query.get("actor", parse_actor).filter(|actor| !actor.is_empty());
            let reason = query.get("reason", parse_reason).filter(|reason| !reason.is_empty());
            (Attribution { actor, reason }, precondition(query))
        })?;
    body::none(&request, payload).await?;
    let number = app.rule_number(path_id(&request, "rule")?, &app.shares.writes).await?;
    let rule = app.lift_rule(Lift { number, precondition, by }, &key.requester).await?;
    Ok(HttpResponse::Ok().json(settled(app, rule, wait).await?))
}

/// Lift every active rule on exactly this target
///
/// With `include_rooms`, a user's bans from single rooms and those with labels are lifted too. The
/// rules that the key or `owner` may not touch are passed over.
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
    let command = TargetAction::parse_lift(body)?;
    let idempotency = IdempotencyKey::read(&request, body)?.request;
    let (rules, skipped) =
        key.app.lift_target(command, &key.requester, idempotency.as_ref()).await?;
    Ok(HttpResponse::Ok().json(LiftedRules { data: key.app.wait_for(rules, wait).await, skipped }))
}

/// Lift the active rules that match a filter
///
/// A call lifts 10,000 at most, in steps, so other bans go on meanwhile. Repeat it while `remaining` is
/// above 0, or after a failure. Checks allow the people at once. The providers follow as they would a
/// batch, and first for whoever tries to join.
#[utoipa::path(
    tag = "rules",
    request_body = NewFilterLift,
    responses((status = OK, description = "How many rules were lifted", body = LiftCounts)),
)]
#[post("/v1/rules/lift")]
pub(super) async fn lift_matching(
    key: WriteKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let command = NewFilterLift::parse(body::parse(&bytes)?, &key.app)?;
    Ok(HttpResponse::Ok().json(key.app.lift_matching(command, &key.requester).await?))
}
