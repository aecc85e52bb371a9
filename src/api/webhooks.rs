//! `/v1/webhooks`.

use actix_web::{HttpResponse, get};
use serde::Serialize;
use utoipa::ToSchema;

use super::Answer;
use super::auth::ReadKey;
use super::query::NoQuery;
use crate::store::WebhookBacklog;

#[derive(Serialize, ToSchema)]
struct WebhookList {
    data: Vec<WebhookBacklog>,
    /// Always null, since all endpoints fit in one page.
    #[schema(required)]
    next: Option<String>,
}

/// List the app's webhook endpoints
///
/// For each: its backlog and how it has been answering. The URL is left out, since it may hold a secret.
#[utoipa::path(tag = "events", responses((status = OK, description = "The endpoints", body = WebhookList)))]
#[get("/v1/webhooks")]
pub(super) async fn list_webhooks(key: ReadKey, _query: NoQuery) -> Answer {
    let app = &key.app;
    let mut data = app.shares.reads.run(app.store().webhook_backlogs(Some(app.id))).await?;
    data.retain(|backlog| app.webhooks.iter().any(|webhook| webhook.name == backlog.name));
    Ok(HttpResponse::Ok().json(WebhookList { data, next: None }))
}
