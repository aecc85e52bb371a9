//! `/v1/kicks`.

use actix_web::http::header;
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse, get, post};

use super::headers::{IdempotencyKey, Prefer};
use super::requests::{self, schema};
use super::{Answer, Context, body};
use crate::app::KickView;
use crate::config::Role;

/// Remove someone now, without a ban
///
/// A user from a room, everyone from a room, or a user from wherever they are. A kick that cannot
/// be delivered within a minute is dropped.
#[utoipa::path(
    tag = "kicks",
    operation_id = "create_kick",
    params(Prefer, IdempotencyKey),
    request_body = schema::TargetAction,
    responses((status = ACCEPTED, description = "The kick", body = KickView, headers(("Location" = String)))),
)]
#[post("/v1/kicks")]
pub(super) async fn kick(context: Data<Context>, request: HttpRequest, payload: Payload) -> Answer {
    let key = context.authorize_plain(&request, Role::Write)?;
    let Prefer { wait } = Prefer::read(&request)?;
    let body = body::json(&request, payload, body::MAX_BYTES).await?;
    let (target, by) = requests::target_action(&body)?;
    let idempotency = IdempotencyKey::read(&request, &body)?.request;
    let made = key.app.kick(&target, &by, &key.name, idempotency.as_ref()).await?;
    let location = (header::LOCATION, format!("/v1/kicks/{}", made.id));
    Ok(HttpResponse::Accepted().insert_header(location).json(key.app.finished(made, wait).await))
}

/// Read a kick and its outcome at each provider
#[utoipa::path(
    tag = "kicks",
    params(("id" = Uuid, Path)),
    responses((status = OK, description = "The kick", body = KickView)),
)]
#[get("/v1/kicks/{id}")]
pub(super) async fn read_kick(context: Data<Context>, request: HttpRequest) -> Answer {
    let app = &context.authorize_plain(&request, Role::Read)?.app;
    Ok(HttpResponse::Ok().json(app.find_kick(super::rules::path_id(&request, "kick")?).await?))
}
