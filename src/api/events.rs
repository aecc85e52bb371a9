//! `/v1/events`.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse, get};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::problem::FieldError;
use super::query::Query;
use super::{Answer, Context, Problem, page};
use crate::config::Role;
use crate::event::{Event, EventType};
use crate::store::EventFilter;

#[derive(Serialize, ToSchema)]
struct EventPage {
    data: Vec<Event>,
    /// Always a cursor to resume from, also when the page is empty.
    next: String,
}

const NOT_A_CURSOR: &str = "is not a `next` cursor of this app's events";

/// Follow the audit trail, oldest first
///
/// A follower that passes each `next` as `after` sees every event exactly once.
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
pub(super) async fn list_events(context: Data<Context>, request: HttpRequest) -> Answer {
    let app = &context.authorize(&request, Role::Read)?.app;
    let (after, rule, kind, limit) =
        Query::read(&request, &["after", "rule", "type", "limit"], |query| {
            (
                query.get("after", |text| {
                    text.parse().ok().filter(|&id: &i64| id >= 0).ok_or_else(|| NOT_A_CURSOR.into())
                }),
                query.get("rule", |text| {
                    text.parse::<Uuid>().map_err(|_| "must be a rule's ID".into())
                }),
                query.get("type", EventType::parse),
                page::limit(query),
            )
        })?;
    let mut filter = EventFilter { after: after.unwrap_or(0), rule_number: None, kind };
    if let Some(id) = rule {
        filter.rule_number = Some(app.rule_number(id).await?);
    }
    // Read first: everything up to it is committed, so a short page has passed over nothing.
    let last_event = context.shared.bounded(app.store().last_event(app.id)).await?;
    if filter.after > last_event {
        return Err(Problem::invalid(vec![FieldError::new("", "after", NOT_A_CURSOR)]));
    }
    let data = context.shared.bounded(app.store().events(app.id, &filter, limit)).await?;
    let last_seen = data.last().map_or(0, |event| event.id);
    let next = if data.len() as i64 == limit { last_seen } else { last_seen.max(last_event) };
    Ok(HttpResponse::Ok().json(EventPage { data, next: next.to_string() }))
}
