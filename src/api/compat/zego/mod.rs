//! ZEGO's server API, `GET /?Action=`.

mod actions;
mod envelope;
mod failure;
mod forward;
mod parameters;
mod signature;

use actix_web::web::{self, ServiceConfig};

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes.service(web::resource("/").to(actions::serve));
}
