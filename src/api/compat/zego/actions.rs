//! The actions that bangate carries out itself: user rules and kicks.

use std::collections::BTreeMap;

use actix_web::http::{Method, StatusCode};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse, ResponseError};

use super::envelope::{AnswerData, Described, Outcome, respond};
use super::failure::{Code, Failure};
use super::forward::forward;
use super::parameters::{self, PRIVILEGES, Parameters, rule_type_of};
use super::signature::Signed;
use crate::api::compat::listing::{each_rule_in_force, shown_end};
use crate::api::{Context, Problem};
use crate::app::{self, App, Share, Shares};
use crate::plan::command::{Kick, LiftTarget, Precondition};
use crate::rule::{Attribution, Draft, End, Forbidden, Privileges, Target, Term};

pub(super) async fn serve(context: Data<Context>, request: HttpRequest) -> HttpResponse {
    let no_route =
        |detail| Problem::new(StatusCode::NOT_FOUND, "not_found", detail).error_response();
    if request.query_string().is_empty() {
        return no_route("there is no such route");
    }
    if context.apps.iter().all(|app| app.compat.zego_app_id.is_none()) {
        return no_route("there is no such route, as no app sets compat.zego_app_id");
    }
    perform(&context, &request).await.unwrap_or_else(|failure| respond(Err(failure)))
}

async fn perform(context: &Context, request: &HttpRequest) -> Result<HttpResponse, Failure> {
    let parameters = Parameters::of(request.query_string())?;
    // First, so that even a request that is refused below uses its signature up.
    let signed =
        Signed::verify(context, &parameters, |shares| share_of(&parameters, shares)).await?;
    if request.method() != Method::GET {
        return Err(Failure::invalid("method", "must be GET"));
    }
    parameters.check_encoding()?;
    let outcome = match parameters.required("Action")? {
        "DescribeForbidUserRules" => describe(&signed.key.app, &parameters).await,
        "SetForbidUserRule" => set(signed.for_writing()?, &parameters).await,
        "DelForbidUserRule" => delete(signed.for_writing()?, &parameters).await,
        "KickoutUser" => {
            kick(signed.for_writing()?, parameters.users_in_room()?, &parameters).await
        }
        "CloseRoom" => kick(signed.for_writing()?, vec![parameters.room()?], &parameters).await,
        other => return forward(context, &signed, other, &parameters).await,
    };
    Ok(respond(outcome))
}

fn share_of<'a>(parameters: &Parameters, shares: &'a Shares) -> &'a Share {
    match parameters.required("Action") {
        Ok("SetForbidUserRule" | "DelForbidUserRule" | "KickoutUser" | "CloseRoom") => {
            &shares.writes
        }
        Ok("DescribeForbidUserRules") => &shares.reads,
        _ => &shares.provider_waits,
    }
}

async fn set(signed: &Signed, parameters: &Parameters) -> Outcome {
    let (app, once) = (&signed.key.app, signed.idempotency());
    let (target, privileges) = (parameters.target()?, parameters.privileges()?);
    let span = parameters.effective_time()?;
    parameters::check_lengths(&target)?;
    let (target, ids) = app.in_own_terms("zego", target);
    let draft = Draft { ids, ..Draft::new(target, privileges, Term::For(span)) };
    app.admit(&draft).await?;
    Ok(Some(AnswerData::ExpireTime(app.set_rule(draft, &signed.key.requester, once).await?)))
}

/// One entry for each target, as ZEGO has one rule for each: the union, until the last end.
async fn describe(app: &App, parameters: &Parameters) -> Outcome {
    let rule_type = parameters.rule_type()?;
    let mut in_force = BTreeMap::<Target, (Privileges, End)>::new();
    each_rule_in_force(app, "zego", |rule| {
        if rule_type_of(&rule.target) == rule_type {
            let (denied, end) = in_force.entry(rule.target).or_insert((rule.privileges, rule.end));
            (*denied, *end) = (*denied | rule.privileges, rule.end.max(*end));
        }
    })
    .await?;
    let now = app.now();
    let entries = in_force.into_iter().map(|(target, (denied, end))| {
        let disabled = PRIVILEGES.iter().filter(|(_, members)| denied.overlaps(*members));
        Described {
            rule_type,
            ip: target.ip_text().unwrap_or_default(),
            room_id: target.room().unwrap_or_default().into(),
            user_id: target.user().unwrap_or_default().into(),
            disabled_privilege_list: disabled.map(|(code, _)| *code).collect(),
            expire_time: shown_end(end, now).timestamp(),
        }
    });
    Ok(Some(AnswerData::RuleList(entries.collect())))
}

async fn delete(signed: &Signed, parameters: &Parameters) -> Outcome {
    let (key, target, once) = (&signed.key, parameters.target()?, signed.idempotency());
    let ((target, _), by) = (key.app.in_own_terms("zego", target), Attribution::default());
    let refusal = key.requester.limits.check_target(&target).err().unwrap_or(Forbidden::OtherKey);
    let lift =
        LiftTarget { target, include_rooms: false, precondition: Precondition::ONLY_PLAIN, by };
    match key.app.lift_target(lift, &key.requester, Some(&once)).await? {
        (lifted, _) if !lifted.is_empty() => Ok(None),
        (_, 0) => Err(Failure::new(Code::NoSuchRule, "no rule is in force on this target")),
        _ => Err(key.app.refuse(&key.requester, app::Error::Forbidden(refusal)).into()),
    }
}

async fn kick(signed: &Signed, targets: Vec<Target>, parameters: &Parameters) -> Outcome {
    let key = &signed.key;
    let by = Attribution { actor: None, reason: parameters.custom_reason()? };
    let mut admitted = Vec::new();
    for target in targets {
        parameters::check_lengths(&target)?;
        let (target, ids) = key.app.in_own_terms("zego", target);
        let draft = Draft { ids, ..Draft::new(target, Privileges::JOIN, Term::Permanent) };
        key.app.admit(&draft).await?;
        admitted.push(Kick::new(draft.target, draft.ids, by.clone()));
    }
    key.app.kick_many(admitted, &key.requester, signed.idempotency()).await?;
    Ok(None)
}
