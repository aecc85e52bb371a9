//! ZEGO's `GET /?Action=`, for user rules and kicks.

mod failure;
mod parameters;
mod signature;

use std::collections::BTreeMap;

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse, ResponseError};
use serde::Serialize;

use self::failure::{Code, Failure};
use self::parameters::{PRIVILEGES, Parameters, rule_type_of};
use self::signature::Signed;
use super::listing::{each_rule_in_force, shown_end};
use crate::api::{Context, Problem};
use crate::app::{self, App};
use crate::config::Role;
use crate::rule::{Attribution, Draft, End, Metadata, Privileges, Target, Term};
use crate::store::Recalled;

type Outcome = Result<Option<AnswerData>, Failure>;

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
enum AnswerData {
    ExpireTime(i64),
    RuleList(Vec<Described>),
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Described {
    rule_type: u8,
    #[serde(rename = "IP")]
    ip: String,
    room_id: String,
    user_id: String,
    disabled_privilege_list: Vec<u8>,
    expire_time: i64,
}

pub(super) async fn serve(context: Data<Context>, request: HttpRequest) -> HttpResponse {
    if request.query_string().is_empty() {
        return Problem::new(StatusCode::NOT_FOUND, "not_found", "there is no such route")
            .error_response();
    }
    if context.apps.iter().all(|app| app.compat.zego_app_id.is_none()) {
        return super::switched_off("zego_app_id");
    }
    let (status, code, message, data) = match perform(&context, &request).await {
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

async fn perform(context: &Context, request: &HttpRequest) -> Outcome {
    let parameters = Parameters::of(request.query_string());
    // First, so that even a request that is refused below uses its signature up.
    let signed = Signed::verify(context, &parameters).await?;
    if request.method() != Method::GET {
        return Err(Failure::invalid("method", "must be GET"));
    }
    parameters.check_encoding()?;
    match parameters.required("Action")? {
        "DescribeForbidUserRules" => describe(&signed.key.app, &parameters).await,
        _ if signed.key.role < Role::Write => {
            Err(Failure::new(Code::NotEnabled, "this needs a key with the role write"))
        }
        "SetForbidUserRule" => set(&signed, &parameters).await,
        "DelForbidUserRule" => delete(&signed, &parameters).await,
        "KickoutUser" => kick(&signed, &parameters).await,
        _ => Err(Failure::invalid(
            "Action",
            "must be SetForbidUserRule, DescribeForbidUserRules, DelForbidUserRule or KickoutUser",
        )),
    }
}

async fn set(signed: &Signed<'_>, parameters: &Parameters) -> Outcome {
    let (app, once) = (&signed.key.app, signed.idempotency(0));
    let (target, privileges) = (parameters.target()?, parameters.privileges()?);
    let span = parameters.effective_time()?;
    parameters::check_lengths(&target)?;
    app.admit(&target)?;
    let (term, metadata) = (Term::For(span), Metadata::default());
    let draft = Draft { target, privileges, term, reason: None, actor: None, metadata };
    let work = async {
        let mut change = app.begin().await?;
        let mut memory = change.load_memory(&[Some(&once)]).await?;
        let expire_time = match memory.recall(Some(&once))? {
            Recalled::Different => return Err(app::Error::KeyReused),
            Recalled::Same(first_answer) => first_answer,
            Recalled::Nothing => {
                change.set_rule(draft, &signed.key.name, &app.provider_configs()).await?;
                let expire_time = (change.now + span).timestamp();
                memory.remember(Some(&once), &expire_time)?;
                expire_time
            }
        };
        change.save_memory(memory).await?;
        app.commit(change).await?;
        Ok(expire_time)
    };
    Ok(Some(AnswerData::ExpireTime(app.shared.bounded(work).await?)))
}

/// One entry for each target, as ZEGO has one rule for each: the union, until the last end.
async fn describe(app: &App, parameters: &Parameters) -> Outcome {
    let rule_type = parameters.rule_type()?;
    let mut in_force = BTreeMap::<Target, (Privileges, End)>::new();
    each_rule_in_force(app, |rule| {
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
            ip: target.ip().map(|ip| ip.to_string()).unwrap_or_default(),
            room_id: target.room().unwrap_or_default().into(),
            user_id: target.user().unwrap_or_default().into(),
            disabled_privilege_list: disabled.map(|(code, _)| *code).collect(),
            expire_time: shown_end(end, now).timestamp(),
        }
    });
    Ok(Some(AnswerData::RuleList(entries.collect())))
}

async fn delete(signed: &Signed<'_>, parameters: &Parameters) -> Outcome {
    let (key, target, once) = (signed.key, parameters.target()?, signed.idempotency(0));
    let by = Attribution::default();
    if key.app.lift_target(&target, &by, &key.name, Some(&once)).await?.is_empty() {
        return Err(Failure::new(Code::NoSuchRule, "no rule is in force on this target"));
    }
    Ok(None)
}

async fn kick(signed: &Signed<'_>, parameters: &Parameters) -> Outcome {
    let (key, targets) = (signed.key, parameters.users_in_room()?);
    let by = Attribution { actor: None, reason: parameters.custom_reason()? };
    // A call that is refused removes nobody.
    for target in &targets {
        parameters::check_lengths(target)?;
        key.app.admit(target)?;
    }
    for (position, target) in targets.iter().enumerate() {
        key.app.kick(target, &by, &key.name, Some(&signed.idempotency(position))).await?;
    }
    Ok(None)
}
