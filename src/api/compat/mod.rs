//! The drop-in routes: Agora's and ZEGO's own ban APIs, answered by bangate.
//!
//! They only translate. The rules, keys, roles, protected targets and events are those of the
//! native API. Unlike it they are lenient, since their callers are already written.

mod agora;
mod listing;
mod zego;

use actix_web::web::{self, ServiceConfig};
use actix_web::{HttpResponse, ResponseError, http::StatusCode};

use super::Problem;

pub(super) fn routes(routes: &mut ServiceConfig) {
    for path in ["/dev/v1/kicking-rule", "/dev/v1/kicking-rule/"] {
        routes.service(web::resource(path).to(agora::serve));
    }
    routes.service(web::resource("/").to(zego::serve));
}

/// The answer of a drop-in route that no app has switched on.
fn switched_off(setting: &str) -> HttpResponse {
    let detail = format!("there is no such route, as no app sets compat.{setting}");
    Problem::new(StatusCode::NOT_FOUND, "not_found", detail).error_response()
}
