//! `/v1/events`.

use actix_web::{HttpRequest, HttpResponse, get};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::auth::ReadKey;
use super::problem::FieldError;
use super::query::Query;
use super::{Answer, Problem, page};
use crate::event::{Event, EventType, Position};
use crate::rule::{parse_actor, parse_name};
use crate::store::EventFilter;

#[derive(Serialize, ToSchema)]
struct EventPage {
    data: Vec<Event>,
    /// Always a cursor to resume from, also when the page is empty.
    next: String,
}

#[derive(PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Order {
    Oldest,
    Newest,
}

const NOT_A_CURSOR: &str = "is not a `next` cursor of this app's events";
const LOST_HISTORY: &str = "names an event that this app does not have: it is another app's, or a \
    failover or a restore of the database has lost it. Resume from an earlier cursor";

/// Follow or search the audit trail
///
/// A follower that passes each `next` as `after` sees every event exactly once. If a failover
/// or a restore has lost the event that a `next` stands for, the answer is 422. With `order=newest`,
/// a page that is shorter than `limit` is the last.
#[utoipa::path(
    tag = "events",
    params(
        ("after" = Option<String>, Query, description = "The `next` of the page before, or an event's `id`"),
        ("rule" = Option<Uuid>, Query, description = "Only this rule's events"),
        ("type" = Option<EventType>, Query),
        ("actor" = Option<String>, Query, description = "All that they did: bans, changes, lifts and kicks"),
        ("key" = Option<String>, Query, description = "All that this API key did"),
        ("user" = Option<String>, Query, description = "Events of the rules and kicks that name this user"),
        ("room" = Option<String>, Query, description = "Events of the rules and kicks that name this room"),
        ("since" = Option<String>, Query, format = DateTime, description = "From this moment on"),
        ("until" = Option<String>, Query, format = DateTime, description = "Before this moment"),
        ("order" = Option<Order>, Query, description = "Which come first. Default `oldest`"),
        ("limit" = Option<i64>, Query, minimum = 1, maximum = 1000, description = "Default 100"),
    ),
    responses((status = OK, description = "A page of events", body = EventPage)),
)]
#[get("/v1/events")]
pub(super) async fn list_events(key: ReadKey, request: HttpRequest) -> Answer {
    let app = &key.app;
    let known = [
        "after", "rule", "type", "actor", "key", "user", "room", "since", "until", "order", "limit",
    ];
    let (mut filter, rule, limit) = Query::read(&request, &known, |query| {
        let filter = EventFilter {
            after: query
                .get("after", |text| Position::parse(text).ok_or_else(|| NOT_A_CURSOR.into())),
            is_newest_first: query.choice("order") == Some(Order::Newest),
            rule_number: None,
            kind: query.get("type", EventType::parse),
            actor: query.get("actor", parse_actor),
            key_name: query.get("key", parse_name),
            user: query.get("user", parse_name),
            room: query.get("room", parse_name),
            since: query.time("since"),
            until: query.time("until"),
        };
        let rule = query
            .get("rule", |text| text.parse::<Uuid>().map_err(|_| "must be a rule's ID".into()));
        (filter, rule, page::limit(query))
    })?;
    if let Some(id) = rule {
        filter.rule_number = Some(app.rule_number(id, &app.shares.reads).await?);
    }
    let page = app.shares.reads.run(app.store().events(app.id, &filter, limit)).await?;
    let lost = || Problem::invalid(vec![FieldError::new("", "after", LOST_HISTORY)]);
    let (data, next) = page.ok_or_else(lost)?;
    Ok(HttpResponse::Ok().json(EventPage { data, next: next.to_string() }))
}
