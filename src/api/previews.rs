//! `/v1/previews`.

use std::collections::BTreeMap;

use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, post};
use serde::Serialize;
use utoipa::ToSchema;

use super::auth::ReadKey;
use super::query::NoQuery;
use super::rule_requests::NewRules;
use super::{Answer, Problem, batch};
use crate::app::{self, Replaced};

#[derive(Serialize, ToSchema)]
struct Previews {
    data: Vec<Preview>,
}

/// What creating one rule would come to.
#[derive(Serialize, ToSchema)]
struct Preview {
    /// Why it would be refused. Absent if it would be created.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    error: Option<Problem>,
    /// The providers that cannot express the target, each with the reason.
    unsupported: BTreeMap<String, String>,
    /// The foreign rules that it would overwrite, as the last reconciliation found them.
    replaces: Vec<Replaced>,
}

/// Try up to 1000 rules without creating them
///
/// It takes the body of a batch, and has one result for each rule, in order. Nothing is stored and
/// no provider is called, so the `read` role is enough.
#[utoipa::path(
    tag = "rules",
    request_body = NewRules,
    responses((status = OK, description = "A result for each rule", body = Previews)),
)]
#[post("/v1/previews")]
pub(super) async fn preview_rules(
    key: ReadKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let (bytes, _in_memory) =
        batch::read_body(&request, payload, &key.app.shares.preview_bytes).await?;
    let (mut data, now) = (Vec::new(), key.app.now());
    let (_, rules) = batch::parse_rules(&key.app, &bytes).await?;
    let replaceable = key.app.replaceable().await?;
    for (index, parsed) in rules.into_iter().enumerate() {
        let replaces = parsed.as_ref().map(|draft| replaceable.by(draft)).unwrap_or_default();
        let (error, unsupported) = match parsed {
            Ok(draft) => (
                batch::refusal(&key.app, &key.app.shares.reads, &draft).await?.or_else(|| {
                    let checked =
                        key.requester.limits.check_ban(&draft.target, now, draft.term.end(now));
                    Some(app::Error::Forbidden(checked.err()?).into())
                }),
                key.app.objections(&draft),
            ),
            Err(problem) => (Some(problem), BTreeMap::new()),
        };
        data.push(Preview {
            replaces: if error.is_none() { replaces } else { Vec::new() },
            error: error.map(|it| it.under(&format!("/rules/{index}"))),
            unsupported,
        });
    }
    Ok(HttpResponse::Ok().json(Previews { data }))
}
