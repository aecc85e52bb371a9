//! Agora's `/dev/v1/kicking-rule`. A rule's number is its ID here.

mod fields;

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse, ResponseError};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use chrono::SecondsFormat;
use serde::Serialize;
use serde_json::value::to_raw_value;
use serde_json::{Value, json};

use self::fields::{Fields, PRIVILEGES, Time};
use super::listing::{each_rule_in_force, shown_end};
use crate::api::auth::Key;
use crate::api::{Answer, Context, Problem};
use crate::app::{self, App, Submission};
use crate::config::Role;
use crate::plan::Urgency;
use crate::rule::{Amendment, Attribution, Draft, Metadata, Status, Term};
use crate::store::ListedRule;
use crate::time::Timestamp;

pub(super) async fn serve(
    context: Data<Context>,
    request: HttpRequest,
    payload: Payload,
) -> HttpResponse {
    if context.apps.iter().all(|app| app.compat.agora_app_id.is_none()) {
        return super::switched_off("agora_app_id");
    }
    answer(&context, &request, payload).await.unwrap_or_else(|problem| refusal(&problem))
}

async fn answer(context: &Context, request: &HttpRequest, payload: Payload) -> Answer {
    let (key, method) = (authenticate(context, request)?, request.method());
    let forbidden = |detail| Problem::new(StatusCode::FORBIDDEN, "forbidden", detail);
    let Some(app_id) = &key.app.compat.agora_app_id else {
        return Err(forbidden("this key's app does not set compat.agora_app_id"));
    };
    if ![Method::GET, Method::POST, Method::PUT, Method::DELETE].contains(method) {
        let detail = "this route takes GET, POST, PUT, DELETE";
        return Err(Problem::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", detail));
    }
    if method != Method::GET && key.role < Role::Write {
        return Err(forbidden("this needs a key with the role write"));
    }
    let fields = Fields::read(request, payload).await?;
    fields.check_app_id(app_id)?;
    match *method {
        Method::POST => create(key, &fields).await,
        Method::PUT => update(key, &fields).await,
        Method::DELETE => delete(key, &fields).await,
        _ => list(&key.app, app_id).await,
    }
}

fn authenticate<'a>(context: &'a Context, request: &HttpRequest) -> Result<&'a Key, Problem> {
    let key = || {
        let (scheme, encoded) =
            request.headers().get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
        let credentials = String::from_utf8(BASE64.decode(encoded.trim()).ok()?).ok()?;
        let (name, secret) = credentials.split_once(':')?;
        let key = context.keys.find(secret.as_bytes())?;
        (scheme.eq_ignore_ascii_case("Basic") && key.name == name).then_some(key)
    };
    let detail = "Invalid authentication credentials: \
                  send a bangate key's name and secret in place of the customer ID and secret";
    key().ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail))
}

fn refusal(problem: &Problem) -> HttpResponse {
    let (status, reason) = match problem.code {
        "unsupported_target" => (StatusCode::BAD_REQUEST, problem.code),
        // Agora has only the rules that are in force.
        "rule_ended" => (StatusCode::NOT_FOUND, problem.code),
        code => (problem.status_code(), code),
    };
    let extra_header = match status {
        StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, r#"Basic realm="bangate""#)),
        StatusCode::METHOD_NOT_ALLOWED => Some((header::ALLOW, "GET, POST, PUT, DELETE")),
        StatusCode::SERVICE_UNAVAILABLE => Some((header::RETRY_AFTER, "1")),
        _ => None,
    };
    let mut answer = HttpResponse::build(status);
    if let Some(extra_header) = extra_header {
        answer.insert_header(extra_header);
    }
    answer.json(json!({"message": problem.detail, "reason": reason}))
}

fn success(name: &str, value: impl Serialize) -> Answer {
    Ok(HttpResponse::Ok().json(json!({"status": "success", name: value})))
}

async fn create(key: &Key, fields: &Fields) -> Answer {
    let (app, target, privileges) = (&key.app, fields.target()?, fields.privileges()?);
    app.admit(&target)?;
    let Time::Ban(span) = fields.time()? else {
        app.kick(&target, &Attribution::default(), &key.name, None).await?;
        return success("id", 0);
    };
    let (term, metadata) = (Term::For(span), Metadata::default());
    let submission = Submission {
        drafts: vec![Some(Draft { target, privileges, term, reason: None, actor: None, metadata })],
        key_name: key.name.clone(),
        urgency: Urgency::Urgent,
        idempotency: None,
    };
    let rule = app.create_rules(submission).await?.pop().flatten();
    success("id", rule.ok_or(app::Error::Database)?.number)
}

async fn update(key: &Key, fields: &Fields) -> Answer {
    let (app, id, by) = (&key.app, fields.id()?, Attribution::default());
    let end = match fields.time()? {
        Time::Ban(span) => {
            let amendment = Amendment { term: Some(Term::For(span)), ..Amendment::default() };
            shown_end(app.amend_rule(id, amendment, &key.name).await?.expires_at.into(), app.now())
        }
        Time::Kick => {
            let rule = app.rule(id).await?;
            if rule.status != Status::Active {
                return Err(app::Error::Ended.into());
            }
            // In this order, a failure in between leaves a rule that the caller can try again on.
            app.kick(&rule.target, &by, &key.name, None).await?;
            app.lift_rule(id, &by, &key.name).await?;
            app.now()
        }
    };
    success("result", json!({"id": id, "ts": moment(end)}))
}

async fn delete(key: &Key, fields: &Fields) -> Answer {
    let rule = key.app.lift_rule(fields.id()?, &Attribution::default(), &key.name).await?;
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
    each_rule_in_force(app, |rule| rules.extend(to_raw_value(&listed(&rule, app_id, now)))).await?;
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
        "ip": rule.target.ip().map(|ip| ip.to_string()).unwrap_or_default(),
        "ts": moment(shown_end(rule.end, now)),
        "privileges": denied.map(|(name, _)| name).collect::<Vec<_>>(),
        "createAt": moment(rule.created_at),
        "updateAt": moment(rule.updated_at),
    });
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
