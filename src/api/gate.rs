//! `/v1/gate/{provider}`, for the forward auth of a proxy in front of a provider.
//!
//! `Authorization` is the client's here, so the key comes in a header of its own.

use std::net::IpAddr;
use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, get, post};
use http::{HeaderMap, HeaderName, HeaderValue};
use utoipa::ToSchema;

use super::callbacks::headers_of;
use super::{Answer, Context, Problem, body};
use crate::app::{self, App};
use crate::provider::CallbackError;
use crate::rule::parse_client_ip;

pub(super) const ROUTE: &str = "/v1/gate/{provider}";
pub(super) const KEY_HEADER: &str = "Bangate-Key";

/// Twice the request head that LiveKit takes.
const MAX_BODY_BYTES: usize = 2 << 20;
const MAX_BODY_LINES: usize = 100;

/// The client's headers, one on each line.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only describes the body in the OpenAPI document")]
struct HeaderLines(Vec<u8>);

/// Say whether a client may join
///
/// A proxy in front of LiveKit asks this before each join. The client's token is in
/// `Authorization: Bearer`, or else in the first `access_token` of `X-Forwarded-Uri`. All headers
/// together may have 128 KiB.
#[utoipa::path(
    tag = "gate",
    operation_id = "ask_gate",
    security(("gate_key" = [])),
    params(
        ("provider" = String, Path, description = "Its name in the app's settings"),
        ("X-Forwarded-Uri" = Option<String>, Header, nullable = false, description = "The path and query that the client asked for"),
        ("X-Forwarded-For" = Option<String>, Header, nullable = false, description = "The client's address, last in the list"),
    ),
    responses((status = NO_CONTENT, description = "Let the client in")),
)]
#[get("/v1/gate/{provider}")]
pub(super) async fn ask(request: HttpRequest) -> Answer {
    decide(&*app_of_key(&request)?, &request, &headers_of(&request)).await
}

/// Say whether a client with a token of any size may join
///
/// This is the `GET`, with the client's headers in the body, where they may have 2 MiB. Each line is
/// a name, a colon and a value. `Authorization`, `X-Forwarded-Uri` and `Content-Type` are read.
#[utoipa::path(
    tag = "gate",
    operation_id = "ask_gate_with_body",
    security(("gate_key" = [])),
    params(
        ("provider" = String, Path, description = "Its name in the app's settings"),
        ("X-Forwarded-For" = Option<String>, Header, nullable = false, description = "The client's address, last in the list"),
    ),
    request_body(content = inline(HeaderLines), content_type = "application/octet-stream"),
    responses((status = NO_CONTENT, description = "Let the client in")),
)]
#[post("/v1/gate/{provider}")]
pub(super) async fn ask_with_body(request: HttpRequest, payload: Payload) -> Answer {
    let app = app_of_key(&request)?;
    let headers = parse_headers(&body::bytes(&request, payload, MAX_BODY_BYTES).await?);
    let headers = headers.ok_or_else(|| {
        Problem::unreadable(format!(
            "the body must be up to {MAX_BODY_LINES} lines of `Name: value`"
        ))
    })?;
    decide(&app, &request, &headers).await
}

fn unauthorized(code: &'static str, detail: &str) -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, code, detail)
}

fn app_of_key(request: &HttpRequest) -> Result<Arc<App>, Problem> {
    let secret = request.headers().get(KEY_HEADER);
    let key = secret.and_then(|it| Context::of(request).keys.find(it.as_bytes().trim_ascii()));
    let key =
        key.ok_or_else(|| unauthorized("unauthorized", "send a key's secret as `Bangate-Key`"))?;
    Ok(Arc::clone(&key.app))
}

fn parse_headers(body: &[u8]) -> Option<HeaderMap> {
    let mut headers = HeaderMap::new();
    for line in body.split(|byte| *byte == b'\n').filter(|line| !line.trim_ascii().is_empty()) {
        if headers.len() == MAX_BODY_LINES {
            return None;
        }
        let mut parts = line.splitn(2, |byte| *byte == b':');
        let name = HeaderName::from_bytes(parts.next()?).ok()?;
        headers.append(name, HeaderValue::from_bytes(parts.next()?.trim_ascii()).ok()?);
    }
    Some(headers)
}

async fn decide(app: &App, request: &HttpRequest, clients_headers: &HeaderMap) -> Answer {
    let provider = app.provider(request.match_info().query("provider"))?;
    let rooms = provider.config.adapter.rooms().ok_or(app::Error::NotFound("gate"))?;
    let arrival = match rooms.arrival(clients_headers, app.now()) {
        Ok(Some(arrival)) => arrival,
        Ok(None) => return Ok(HttpResponse::NoContent().finish()),
        Err(CallbackError::NotConfigured) => return Err(app::Error::NotFound("gate").into()),
        Err(error @ (CallbackError::Expired | CallbackError::UnknownKey)) => {
            return Err(unauthorized("bad_token", &error.to_string()));
        }
        Err(_) => return Err(unauthorized("bad_token", "the token is missing or invalid")),
    };
    let verdict = app.check_at_gate(provider, &arrival, client_address(request)?).await?;
    if verdict.allowed.join {
        return Ok(HttpResponse::NoContent().finish());
    }
    let mut banned =
        Problem::new(StatusCode::FORBIDDEN, "banned", "a ban forbids joining this room");
    banned.message = verdict.message().map(Into::into);
    Err(banned)
}

/// The last one, which the proxy has written. A client can put anything before it.
fn client_address(request: &HttpRequest) -> Result<Option<IpAddr>, Problem> {
    let Some(hops) = request.headers().get_all("x-forwarded-for").last() else { return Ok(None) };
    let hops = String::from_utf8_lossy(hops.as_bytes());
    let address = parse_client_ip(hops.rsplit(',').next().unwrap_or_default().trim());
    address.map(Some).map_err(|why| Problem::unreadable(format!("X-Forwarded-For {why}")))
}
