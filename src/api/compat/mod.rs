//! The drop-in routes: Agora's and ZEGO's own ban APIs, answered by bangate.
//!
//! They only translate. The rules, keys, roles, protected targets and events are those of the
//! native API. Unlike it they are lenient, since their callers are already written.

mod agora;
mod listing;
mod zego;

use actix_web::web::ServiceConfig;

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes.configure(agora::routes).configure(zego::routes);
}
