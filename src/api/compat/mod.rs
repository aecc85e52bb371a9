//! Routes.

pub(super) fn routes(_: &mut actix_web::web::ServiceConfig) {}
