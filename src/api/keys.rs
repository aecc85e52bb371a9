//! `/v1/key` and `/v1/keys`.

use std::time::Duration;

use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, get, post};
use serde::Serialize;
use utoipa::ToSchema;

use super::auth::{AdminKey, ReadKey};
use super::keyring::Key;
use super::problem::FieldError;
use super::query::NoQuery;
use super::requests::KeyAction;
use super::{Answer, Context, Problem, body};
use crate::app;
use crate::config::Role;
use crate::plan::command::Suspend;
use crate::rule::{Priority, TargetKind};
use crate::time::Timestamp;

/// A key is described without its state if the database takes longer, so that callers can still sign in.
const STATE_WITHIN: Duration = Duration::from_secs(1);

/// A key's settings, but for its secrets. A limit that is not set is null.
#[derive(Serialize, ToSchema)]
#[schema(as = Key)]
struct KeyView {
    name: String,
    role: Role,
    app: String,
    /// The version of bangate that has answered.
    #[schema(required = false)]
    version: &'static str,
    #[schema(required = false)]
    own_rules_only: bool,
    targets: Option<Vec<TargetKind>>,
    /// In seconds, like `86400s`.
    max_duration: Option<String>,
    max_rules_per_minute: Option<u32>,
    actor: Option<String>,
    #[schema(required = false)]
    priority: Priority,
    /// Null while the database does not answer.
    suspended: Option<bool>,
}

/// A key with its state.
#[derive(Serialize, ToSchema)]
struct KeyStatus {
    #[serde(flatten)]
    key: KeyView,
    /// With either secret, on any replica. A use shows within 10 seconds.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    last_used_at: Option<Timestamp>,
    has_previous_secret: bool,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    previous_secret_last_used_at: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
struct KeyList {
    data: Vec<KeyStatus>,
    /// Always null: there is one page.
    #[schema(required)]
    next: Option<String>,
}

impl KeyView {
    /// `suspended` has the names of the app's suspended keys, if they are known.
    fn new(key: &Key, suspended: Option<&[String]>) -> Self {
        let limits = &key.requester.limits;
        Self {
            name: key.name().to_owned(),
            role: key.role,
            app: key.app.name.clone(),
            version: env!("CARGO_PKG_VERSION"),
            own_rules_only: limits.own_rules_only,
            targets: limits.targets.as_ref().map(|it| it.iter().copied().collect()),
            max_duration: limits.max_duration.map(|it| format!("{}s", it.num_seconds())),
            max_rules_per_minute: limits.max_rules_per_minute,
            actor: limits.actor.clone(),
            priority: limits.priority,
            suspended: suspended.map(|names| names.iter().any(|name| name == key.name())),
        }
    }
}

/// The keys of the caller's app, by name.
async fn statuses(caller: &Key, request: &HttpRequest) -> Result<Vec<KeyStatus>, app::Error> {
    let (app, mut keys) = (&caller.app, Context::of(request).keys.all());
    keys.retain(|key| key.app.id == app.id);
    keys.sort_by(|a, b| a.name().cmp(b.name()));
    let suspended = app.shares.reads.run(app.store().suspended_keys(app.id)).await?;
    let uses = app.shares.reads.run(app.store().key_uses(app.id)).await?;
    let status = |key: &Key| {
        let own_uses = || uses.iter().filter(|it| it.name == key.name());
        let previous = keys.iter().find(|it| it.is_previous && it.name() == key.name());
        let previous_use =
            previous.and_then(|key| own_uses().find(|it| it.secret_tag == key.secret_tag));
        KeyStatus {
            key: KeyView::new(key, Some(&suspended)),
            last_used_at: own_uses().map(|it| it.used_at).max(),
            has_previous_secret: previous.is_some(),
            previous_secret_last_used_at: previous_use.map(|it| it.used_at),
        }
    };
    Ok(keys.iter().filter(|key| !key.is_previous).map(|key| status(key)).collect())
}

/// Describe the caller's key
#[utoipa::path(tag = "keys", responses((status = OK, description = "The key", body = KeyView)))]
#[get("/v1/key")]
pub(super) async fn read_key(key: ReadKey, _query: NoQuery) -> Answer {
    let reading = key.app.shares.reads.run(key.app.store().suspended_keys(key.app.id));
    let suspended = tokio::time::timeout(STATE_WITHIN, reading).await.ok().and_then(Result::ok);
    Ok(HttpResponse::Ok().json(KeyView::new(&key, suspended.as_deref())))
}

/// List the app's keys
///
/// For each: its limits, whether it is suspended, and when it was last used. Needs the `admin` role.
#[utoipa::path(tag = "keys", responses((status = OK, description = "The keys", body = KeyList)))]
#[get("/v1/keys")]
pub(super) async fn list_keys(key: AdminKey, _query: NoQuery, request: HttpRequest) -> Answer {
    Ok(HttpResponse::Ok().json(KeyList { data: statuses(&key, &request).await?, next: None }))
}

/// Stop a key's changes
///
/// It holds on all replicas at once, and outlasts restarts. The key's reads, checks and joins go on.
/// A key cannot suspend itself. Needs the `admin` role.
#[utoipa::path(
    tag = "keys",
    params(("name" = String, Path)),
    request_body = KeyAction,
    responses((status = OK, description = "The key", body = KeyStatus)),
)]
#[post("/v1/keys/{name}/suspend")]
pub(super) async fn suspend_key(
    key: AdminKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    if request.match_info().query("name") == key.name() {
        let detail =
            "is the caller's own key, which could then not resume itself: use another admin key";
        return Err(Problem::invalid(vec![FieldError::new("", "name", detail)]));
    }
    set_suspended(&key, &request, payload, true).await
}

/// Let a suspended key make changes again
///
/// Needs the `admin` role.
#[utoipa::path(
    tag = "keys",
    params(("name" = String, Path)),
    request_body = KeyAction,
    responses((status = OK, description = "The key", body = KeyStatus)),
)]
#[post("/v1/keys/{name}/resume")]
pub(super) async fn resume_key(
    key: AdminKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    set_suspended(&key, &request, payload, false).await
}

async fn set_suspended(
    caller: &Key,
    request: &HttpRequest,
    payload: Payload,
    is_suspended: bool,
) -> Answer {
    let bytes = body::bytes(request, payload, body::MAX_BYTES).await?;
    let (by, name) =
        (KeyAction::parse(body::parse_optional(&bytes)?)?, request.match_info().query("name"));
    let status = statuses(caller, request).await?.into_iter().find(|it| it.key.name == name);
    let mut status = status.ok_or(app::Error::NotFound("key"))?;
    caller
        .app
        .suspend_key(Suspend { key_name: name.to_owned(), is_suspended, by }, &caller.requester)
        .await?;
    status.key.suspended = Some(is_suspended);
    Ok(HttpResponse::Ok().json(status))
}
