//! The providers' own callbacks. They carry no key: each is checked by its signature.

use actix_web::http::StatusCode;
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse, post};

use super::{Answer, Context, Problem, body};
use crate::app;
use crate::metrics::RefusalLabels;
use crate::provider::CallbackError;

#[post("/callbacks/{app}/{provider}")]
pub(super) async fn receive(
    context: Data<Context>,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let path = request.match_info();
    let app = context
        .apps
        .iter()
        .find(|app| app.name == path.query("app"))
        .ok_or(app::Error::NotFound("provider"))?;
    let provider = app.provider(path.query("provider"))?;

    let count_refusal = |cause: CallbackError| {
        let labels = RefusalLabels { cause: cause.name(), provider: provider.labels.clone() };
        context.shared.metrics.callbacks_refused.get_or_create(&labels).inc();
    };
    let refuse = |error| {
        count_refusal(error);
        match error {
            CallbackError::Unreadable => Problem::unreadable(error.to_string()),
            _ => Problem::new(StatusCode::UNAUTHORIZED, "bad_signature", error.to_string()),
        }
    };

    let (adapter, headers) = (&provider.config.adapter, headers_of(&request));
    let limit = adapter.callback_limit(&headers, app.now()).map_err(refuse)?;
    let body = body::bytes(&request, payload, limit).await;
    let body = body.inspect_err(|_| count_refusal(CallbackError::Unreadable))?;
    let mut callback = http::Request::new(Vec::from(body));
    *callback.headers_mut() = headers;
    let events = adapter.callback(&callback, app.now()).map_err(refuse)?;
    drop(callback);
    for event in events {
        app.observe(provider, event).await?;
    }
    Ok(HttpResponse::Ok().json(serde_json::json!({"status": "ok"})))
}

/// actix-web is built on an older version of the `http` crate than the adapters.
pub(super) fn headers_of(request: &HttpRequest) -> http::HeaderMap {
    let mut headers = http::HeaderMap::new();
    for (name, value) in request.headers() {
        if let (Ok(name), Ok(value)) =
            (name.as_str().parse::<http::HeaderName>(), value.as_bytes().try_into())
        {
            headers.append(name, value);
        }
    }
    headers
}
