//! Agora's API, under `/dev/`.

mod caller;
mod channels;
mod fields;
mod refusal;
mod rules;

use actix_web::web::{self, ServiceConfig};

pub(super) fn routes(routes: &mut ServiceConfig) {
    for path in ["/dev/v1/kicking-rule", "/dev/v1/kicking-rule/"] {
        routes.service(web::resource(path).to(rules::serve));
    }
    routes.service(web::resource("/dev/v1/channel/{query:.*}").to(channels::serve));
    routes.service(web::resource("/dev/{other:.*}").to(refusal::no_route));
}
