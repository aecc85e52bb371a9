//! Agora's `/dev/v1/kicking-rule`. A rule's number is its ID here.

use std::sync::Arc;

use actix_web::http::{Method, StatusCode};
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse};
use chrono::SecondsFormat;
use serde::Serialize;
use serde_json::value::to_raw_value;
use serde_json::{Value, json};

use super::caller::Caller;
use super::fields::{Fields, PRIVILEGES, Time};
use super::refusal::Refusal;
use crate::api::compat::listing::{each_rule_in_force, shown_end};
use crate::api::keyring::Key;
use crate::api::{Answer, Problem, body};
use crate::app::{self, App, Submission};
use crate::config::Role;
use crate::plan::Urgency;
use crate::plan::command::{Kick, Lift, Precondition};
use crate::rule::{Amendment, Attribution, Draft, Status, Term};
use crate::store::ListedRule;
use crate::time::Timestamp;

pub(super) async fn serve(
    caller: Caller,
    request: HttpRequest,
    payload: Payload,
) -> Result<HttpResponse, Refusal> {
    Ok(answer(&caller, &request, payload).await?)
}

async fn answer(caller: &Caller, request: &HttpRequest, payload: Payload) -> Answer {
    let (key, method) = (&caller.key, request.method());
    if ![Method::GET, Method::POST, Method::PUT, Method::DELETE].contains(method) {
        let detail = "this route takes GET, POST, PUT, DELETE";
        return Err(Problem::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", detail));
    }
    if method != Method::GET {
        key.require(Role::Write)?;
    }
    let body = body::bytes(request, payload, body::MAX_BYTES).await?;
    let fields = Fields::read(request, &body)?;
    caller.check_app_id(fields.app_id())?;
    match *method {
        Method::POST => create(key, &fields).await,
        Method::PUT => update(key, &fields).await,
        Method::DELETE => delete(key, &fields).await,
        _ => list(&key.app, &caller.app_id).await,
    }
}

fn success(name: &str, value: impl Serialize) -> Answer {
    Ok(HttpResponse::Ok().json(json!({"status": "success", name: value})))
}

async fn create(key: &Key, fields: &Fields<'_>) -> Answer {
    let (app, target, privileges) = (&key.app, fields.target()?, fields.privileges()?);
    let (target, ids) = app.in_own_terms("agora", target);
    let mut draft = Draft { ids, ..Draft::new(target, privileges, Term::Permanent) };
    app.admit(&draft).await?;
    let (reason, metadata) = fields.reason();
    let Time::Ban(span) = fields.time()? else {
        app.kick(
            Kick::new(draft.target, draft.ids, Attribution { actor: None, reason }),
            &key.requester,
            None,
        )
        .await?;
        return success("id", 0);
    };
    (draft.term, draft.reason, draft.metadata) = (Term::For(span), reason, metadata);
    let submission = Submission {
        drafts: vec![Some(draft)],
        key: Arc::clone(&key.requester),
        urgency: Urgency::Urgent,
        idempotency: None,
    };
    let rule = app.create_rules(submission).await?.pop().flatten();
    success("id", rule.ok_or(app::Error::Database)??.number)
}

async fn update(key: &Key, fields: &Fields<'_>) -> Answer {
    let (app, id) = (&key.app, fields.id()?);
    let end = match fields.time()? {
        Time::Ban(span) => {
            let amendment = Amendment { term: Some(Term::For(span)), ..Amendment::default() };
            let rule =
                app.amend_rule(id, amendment, Precondition::ONLY_PLAIN, &key.requester).await?;
            shown_end(rule.expires_at.into(), app.now())
        }
        Time::Kick => {
            let rule = Some(app.rule(id).await?)
                .filter(|it| it.is_plain())
                .ok_or(app::Error::NotFound("rule"))?;
            // A call that is refused removes nobody.
            let touchable = key.requester.check_touch(&rule.target, rule.key.as_deref());
            touchable.map_err(|cause| app.refuse(&key.requester, app::Error::Forbidden(cause)))?;
            if rule.status != Status::Active {
                return Err(app::Error::Ended.into());
            }
            // In this order, a failure in between leaves a rule that the caller can try again on.
            app.kick(
                Kick::new(rule.target, rule.ids, Attribution::default()),
                &key.requester,
                None,
            )
            .await?;
            app.lift_rule(lift(id), &key.requester).await?;
            app.now()
        }
    };
    success("result", json!({"id": id, "ts": moment(end)}))
}

fn lift(number: i64) -> Lift {
    Lift { number, precondition: Precondition::ONLY_PLAIN, by: Attribution::default() }
}

async fn delete(key: &Key, fields: &Fields<'_>) -> Answer {
    let rule = key.app.lift_rule(lift(fields.id()?), &key.requester).await?;
    success("id", rule.number)
}

async fn list(app: &App, app_id: &str) -> Answer {
    #[derive(Serialize)]
    struct Listing<T> {
        status: &'static str,
        rules: Vec<T>,
    }
    // Kept as text, which takes a fraction of the memory of a `Value`.
    let (mut rules, now) = (Vec::new(), app.now());
    each_rule_in_force(app, "agora", |rule| {
        rules.extend(to_raw_value(&listed(&rule, app_id, now)))
    })
    .await?;
    Ok(HttpResponse::Ok().json(Listing { status: "success", rules }))
}

fn listed(rule: &ListedRule, app_id: &str, now: Timestamp) -> Value {
    let denied = PRIVILEGES.iter().filter(|(_, privilege)| rule.privileges.contains(*privilege));
    let mut entry = json!({
        "id": rule.number,
        "appid": app_id,
        "uid": 0,
        "opid": rule.number,
        "cname": rule.target.room().unwrap_or_default(),
        "ip": rule.target.ip_text().unwrap_or_default(),
        // Some clients read it from every rule.
        "reason": "",
        "ts": moment(shown_end(rule.end, now)),
        "privileges": denied.map(|(name, _)| name).collect::<Vec<_>>(),
        "createAt": moment(rule.created_at),
        "updateAt": moment(rule.updated_at),
    });
    if let Some(reason) = &rule.reason {
        entry["reason"] = serde_json::from_str(reason).unwrap_or_default();
    }
    if let Some(user) = rule.target.user() {
        match user.parse::<u32>() {
            Ok(uid) if uid != 0 && uid.to_string() == user => entry["uid"] = uid.into(),
            _ => (entry["uid"], entry["str_uid"]) = (user.into(), true.into()),
        }
    }
    entry
}

/// Always with milliseconds, since clients parse it with a fixed pattern.
fn moment(at: Timestamp) -> String {
    at.to_rfc3339_opts(SecondsFormat::Millis, true)
}
