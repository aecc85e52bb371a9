//! `/v1/events`.

use actix_web::{HttpRequest, HttpResponse, get};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::auth::ReadKey;
use super::problem::FieldError;
use super::query::Query;
use super::{Answer, Problem, page};
use crate::event::{Event, EventType, Position};
use crate::store::EventFilter;

#[derive(Serialize, ToSchema)]
struct EventPage {
    data: Vec<Event>,
    /// Always a cursor to resume from, also when the page is empty.
    next: String,
}

const NOT_A_CURSOR: &str = "is not a `next` cursor of this app's events";
const LOST_HISTORY: &str = "names an event that this app does not have: it is another app's, or a \
    failover or a restore of the database has lost it. Resume from an earlier cursor";

/// Follow the audit trail, oldest first
///
/// A follower that passes each `next` as `after` sees every event exactly once. If a failover
/// or a restore has lost the event that a `next` stands for, the answer is 422.
#[utoipa::path(
    tag = "events",
    params(
        ("after" = Option<String>, Query, description = "The `next` of the page before, or an event's `id`"),
        ("rule" = Option<Uuid>, Query, description = "Only this rule's events"),
        ("type" = Option<EventType>, Query),
        ("limit" = Option<i64>, Query, minimum = 1, maximum = 1000, description = "Default 100"),
    ),
    responses((status = OK, description = "A page of events", body = EventPage)),
)]
#[get("/v1/events")]
pub(super) async fn list_events(key: ReadKey, request: HttpRequest) -> Answer {
    let app = &key.app;
    let (after, rule, kind, limit) =
        Query::read(&request, &["after", "rule", "type", "limit"], |query| {
            (
                query.get("after", |text| Position::parse(text).ok_or_else(|| NOT_A_CURSOR.into())),
                query.get("rule", |text| {
                    text.parse::<Uuid>().map_err(|_| "must be a rule's ID".into())
                }),
                query.get("type", EventType::parse),
                page::limit(query),
            )
        })?;
    let mut filter = EventFilter { after: after.unwrap_or_default(), rule_number: None, kind };
    if let Some(id) = rule {
        filter.rule_number = Some(app.rule_number(id, &app.shares.reads).await?);
    }
    let page = app.shares.reads.run(app.store().events(app.id, &filter, limit)).await?;
    let lost = || Problem::invalid(vec![FieldError::new("", "after", LOST_HISTORY)]);
    let (data, next) = page.ok_or_else(lost)?;
    Ok(HttpResponse::Ok().json(EventPage { data, next: next.to_string() }))
}
