//! `/v1/gate/{provider}`, for the forward auth of a proxy in front of a provider.
//!
//! `Authorization` is the client's here, so the key comes in a header of its own. The route is left
//! out of the OpenAPI document, since only proxies call it.

use std::net::IpAddr;

use actix_web::http::StatusCode;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse, get};

use super::callbacks::headers_of;
use super::{Answer, Context, Problem};
use crate::app;
use crate::provider::CallbackError;
use crate::rule::parse_client_ip;

pub(super) const ROUTE: &str = "/v1/gate/{provider}";

#[get("/v1/gate/{provider}")]
pub(super) async fn pass(context: Data<Context>, request: HttpRequest) -> Answer {
    let unauthorized = |code, detail: &str| Problem::new(StatusCode::UNAUTHORIZED, code, detail);
    let secret = request.headers().get("bangate-key");
    let key = secret.and_then(|secret| context.keys.find(secret.as_bytes().trim_ascii()));
    let key =
        key.ok_or_else(|| unauthorized("unauthorized", "send a key's secret as `Bangate-Key`"))?;
    let provider = key.app.provider(request.match_info().query("provider"))?;

    let rooms = provider.config.adapter.rooms().ok_or(app::Error::NotFound("gate"))?;
    let arrival = match rooms.arrival(&headers_of(&request), key.app.now()) {
        Ok(Some(arrival)) => arrival,
        Ok(None) => return Ok(HttpResponse::NoContent().finish()),
        Err(CallbackError::NotConfigured) => return Err(app::Error::NotFound("gate").into()),
        Err(error @ (CallbackError::Expired | CallbackError::UnknownKey)) => {
            return Err(unauthorized("bad_token", &error.to_string()));
        }
        Err(_) => return Err(unauthorized("bad_token", "the token is missing or invalid")),
    };
    if key.app.lets_in(provider, &arrival, client_address(&request)?).await? {
        Ok(HttpResponse::NoContent().finish())
    } else {
        Err(Problem::new(StatusCode::FORBIDDEN, "banned", "a ban forbids joining this room"))
    }
}

/// The last one, which the proxy has written. A client can put anything before it.
fn client_address(request: &HttpRequest) -> Result<Option<IpAddr>, Problem> {
    let Some(hops) = request.headers().get_all("x-forwarded-for").last() else { return Ok(None) };
    let hops = String::from_utf8_lossy(hops.as_bytes());
    let address = parse_client_ip(hops.rsplit(',').next().unwrap_or_default().trim());
    address.map(Some).map_err(|why| Problem::unreadable(format!("X-Forwarded-For {why}")))
}
