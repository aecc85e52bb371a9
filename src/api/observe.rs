//! Gives every request an ID, counts it, and logs it.
//!
//! The log has the route's pattern and never the path or the query, which hold users' names and,
//! on a drop-in route, a signature.

use std::borrow::Cow;
use std::time::Instant;

use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::http::{Method, StatusCode};
use actix_web::middleware::Next;
use actix_web::web::Data;
use actix_web::{Error, ResponseError};
use tracing::Instrument;

use super::{Context, Problem, check, gate};
use crate::metrics::RequestLabels;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub(super) async fn observe(
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> Result<ServiceResponse, Error> {
    let (started, id) = (Instant::now(), request_id(&request));
    let is_check = request.path() == check::PATH;
    // A check is on every user's way into a room, so it gets no span and, if it succeeds, no line.
    let span = if is_check {
        tracing::Span::none()
    } else {
        tracing::info_span!("request", request_id = id.to_str().ok())
    };
    let mut response = next.call(request).instrument(span).await?;

    let (request, status) = (response.request(), response.status());
    let route =
        if is_check { Some(check::PATH.into()) } else { request.match_pattern().map(Cow::Owned) };
    let labels = RequestLabels {
        route: route.unwrap_or("unrouted".into()),
        method: method_name(request.method()),
        status: status.as_u16(),
    };
    let elapsed = started.elapsed();
    if let Some(context) = request.app_data::<Data<Context>>() {
        context.shared.metrics.requests.get_or_create(&labels).observe(elapsed.as_secs_f64());
    }
    let is_routine = status.is_success()
        && (is_check
            || matches!(&*labels.route, gate::ROUTE | "/healthz" | "/readyz" | "/metrics")
            || labels.route.starts_with("/callbacks"));
    if !is_routine {
        let code = response
            .response()
            .error()
            .and_then(Error::as_error::<Problem>)
            .map(|problem| problem.code);
        let (request_id, milliseconds) = (id.to_str().ok(), elapsed.as_millis() as u64);
        tracing::info!(
            request_id,
            method = labels.method,
            route = &*labels.route,
            status = labels.status,
            code,
            milliseconds,
            "request"
        );
    }

    // An error that a library made, such as a missing asset of the docs page.
    if status.as_u16() >= 400 && !is_json(response.headers()) {
        let code = if status == StatusCode::NOT_FOUND { "not_found" } else { "unreadable" };
        response = response.into_response(
            Problem::new(status, code, "the request cannot be served").error_response(),
        );
    }
    response.headers_mut().insert(REQUEST_ID, id);
    Ok(response)
}

fn is_json(headers: &header::HeaderMap) -> bool {
    headers
        .get(header::CONTENT_TYPE)
        .and_then(|value| value.to_str().ok())
        .is_some_and(|value| value.contains("json"))
}

/// The caller's own if it is plain and short, so that one ID can follow a request across services.
fn request_id(request: &ServiceRequest) -> HeaderValue {
    let is_plain = |id: &&HeaderValue| {
        (1..=128).contains(&id.len())
            && id
                .as_bytes()
                .iter()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/+=".contains(byte))
    };
    request.headers().get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(|| {
        let mut digits = [b'0'; 16];
        let _ = hex::encode_to_slice(rand::random::<[u8; 8]>(), &mut digits);
        HeaderValue::from_bytes(&digits).unwrap_or(HeaderValue::from_static("0"))
    })
}

fn method_name(method: &Method) -> &'static str {
    ["GET", "POST", "PUT", "PATCH", "DELETE"]
        .into_iter()
        .find(|name| method == name)
        .unwrap_or("other")
}
