//! `/healthz` and `/readyz`.

use actix_web::http::StatusCode;
use actix_web::web::Data;
use actix_web::{HttpResponse, get};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Answer, Context, Problem};

#[derive(Serialize, ToSchema)]
struct Probe {
    status: &'static str,
}

/// Say whether the process is alive
#[utoipa::path(tag = "probes", security(()), responses((status = OK, description = "It is", body = Probe)))]
#[get("/healthz")]
pub(super) async fn healthz() -> HttpResponse {
    HttpResponse::Ok().json(Probe { status: "ok" })
}

/// Say whether this replica should get traffic
///
/// It is ready once the rules are loaded, and stays so through a database outage, in which checks
/// are still answered.
#[utoipa::path(tag = "probes", security(()), responses((status = OK, description = "It should", body = Probe)))]
#[get("/readyz")]
pub(super) async fn readyz(context: Data<Context>) -> Answer {
    let not_ready =
        |detail| Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "not_ready", detail));
    if context.shared.shutdown.is_cancelled() {
        not_ready("shutting down")
    } else if !context.apps.iter().all(|app| app.index.is_loaded()) {
        not_ready("the rules are still being loaded")
    } else {
        Ok(HttpResponse::Ok().json(Probe { status: "ready" }))
    }
}
