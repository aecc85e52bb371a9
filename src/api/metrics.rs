//! `/metrics`, in the OpenMetrics text format.

use actix_web::web::{Data, ServiceConfig};
use actix_web::{HttpResponse, get};

use super::Context;

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes.service(metrics);
}

#[get("/metrics")]
async fn metrics(context: Data<Context>) -> HttpResponse {
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ =
        prometheus_client::encoding::text::encode(&mut text, &context.shared.metrics.registry());
    HttpResponse::Ok()
        .content_type("application/openmetrics-text; version=1.0.0; charset=utf-8")
        .body(text)
}
