//! `/v1/kicks`.

use actix_web::http::header;
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, get, post};

use super::auth::{ReadKey, WriteKey};
use super::headers::{IdempotencyKey, Prefer};
use super::query::NoQuery;
use super::requests::TargetAction;
use super::{Answer, body};
use crate::app::KickView;

/// Remove someone now, without a ban
///
/// A user from a room, everyone from a room, a user from wherever they are, or whoever has joined
/// from an address or with some labels. A kick that cannot
/// be delivered within a minute is dropped.
#[utoipa::path(
    tag = "kicks",
    operation_id = "create_kick",
    params(Prefer, IdempotencyKey),
    request_body = TargetAction,
    responses((status = ACCEPTED, description = "The kick", body = KickView, headers(("Location" = String)))),
)]
#[post("/v1/kicks")]
pub(super) async fn kick(
    key: WriteKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let Prefer { wait } = Prefer::read(&request)?;
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let body = body::parse(&bytes)?;
    let command = TargetAction::parse_kick(body, &key.app)?;
    let idempotency = IdempotencyKey::read(&request, body)?.request;
    let made = key.app.kick(command, &key.requester, idempotency.as_ref()).await?;
    let location = (header::LOCATION, format!("/v1/kicks/{}", made.id));
    Ok(HttpResponse::Accepted().insert_header(location).json(key.app.wait_for(made, wait).await))
}

/// Read a kick and its outcome at each provider
#[utoipa::path(
    tag = "kicks",
    params(("id" = Uuid, Path)),
    responses((status = OK, description = "The kick", body = KickView)),
)]
#[get("/v1/kicks/{id}")]
pub(super) async fn read_kick(key: ReadKey, _query: NoQuery, request: HttpRequest) -> Answer {
    let app = &key.app;
    Ok(HttpResponse::Ok().json(app.find_kick(super::rules::path_id(&request, "kick")?).await?))
}
