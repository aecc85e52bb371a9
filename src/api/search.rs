//! Listing and counting rules.

use actix_web::{HttpRequest, HttpResponse, get};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use super::Answer;
use super::auth::ReadKey;
use super::headers::reads_only_plain_rules;
use super::page::{self, Cursors};
use super::query::Query;
use crate::app::{App, Counted, Found, Group, RuleView, Search};
use crate::rule::{State, Status, parse_actor, parse_name, parse_network, parse_reason};
use crate::store::{Grouping, RuleFilter};

#[rustfmt::skip]
pub(super) const FILTERS: [&str; 15] = [
    "user", "room", "ip", "within", "label", "status", "actor", "key", "owner", "reference", "text",
    "provider", "state", "created_after", "created_before",
];

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "it only describes the parameters in the OpenAPI document")]
struct Filters {
    /// Rules that name this user, with or without a room or labels
    user: Option<String>,
    /// Rules that name this room, with or without a user or labels
    room: Option<String>,
    /// Rules on this address or range, and on the ranges around it
    ip: Option<String>,
    /// Rules on the addresses and ranges inside this range
    within: Option<String>,
    /// Rules whose target has this label, written `name:value`. It may be repeated
    label: Option<Vec<String>>,
    status: Option<Status>,
    actor: Option<String>,
    /// Rules that this API key has made
    key: Option<String>,
    owner: Option<String>,
    reference: Option<String>,
    /// A part of the reason, in any letter case
    text: Option<String>,
    /// Rules handed to this provider. It also narrows `state`
    provider: Option<String>,
    /// Rules in this state at any provider. A page may be short and still have a `next`
    state: Option<State>,
    #[param(format = DateTime)]
    created_after: Option<String>,
    #[param(format = DateTime)]
    created_before: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct RulePage {
    data: Vec<RuleView>,
    /// Pass it as `after` for the next page. Null on the last.
    #[schema(required)]
    next: Option<String>,
    /// Present if a search for `text` has run out of time, so that this page is short.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    incomplete: bool,
}

#[derive(Serialize, ToSchema)]
struct RuleCount {
    count: i64,
    /// With `by`: the 1,000 largest groups, or the last 1,000 days in their order.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    groups: Option<Vec<Group>>,
    /// Present if a search for `text` has run out of time. Pass `next` as `after`, and add the counts up.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    incomplete: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    next: Option<String>,
}

fn cursors(app: &App) -> Cursors<'static> {
    Cursors { list: "rules", owner_id: app.id }
}

/// Reads the [`FILTERS`], and `after` if it is there.
pub(super) fn read_search(query: &mut Query, app: &App) -> Search {
    let text = |text: &str| match text.trim() {
        "" => Err("must not be empty".into()),
        _ => parse_reason(text),
    };
    let filter = RuleFilter {
        user: query.get("user", parse_name),
        room: query.get("room", parse_name),
        ip: query.get("ip", parse_network),
        within: query.get("within", parse_network),
        labels: query.labels(),
        actor: query.get("actor", parse_actor),
        key_name: query.get("key", parse_name),
        owner: query.get("owner", parse_name),
        reference: query.get("reference", parse_name),
        text: query.get("text", text),
        status: query.choice("status"),
        created_after: query.time("created_after"),
        created_before: query.time("created_before"),
        before: query.get("after", |cursor| cursors(app).position(cursor)),
        ..RuleFilter::default()
    };
    let provider = query.get("provider", |name| {
        app.provider(name)
            .map(|_| name.to_owned())
            .map_err(|_| "is not a provider of this app".into())
    });
    Search { filter, provider, state: query.choice("state") }
}

/// List rules, newest first
#[utoipa::path(
    tag = "rules",
    operation_id = "list_rules",
    params(
        Filters,
        ("limit" = Option<i64>, Query, minimum = 1, maximum = 1000, description = "Default 100"),
        ("after" = Option<String>, Query, description = "The `next` of the page before"),
    ),
    responses((status = OK, description = "A page of rules", body = RulePage)),
)]
#[get("/v1/rules")]
pub(super) async fn list(key: ReadKey, request: HttpRequest) -> Answer {
    let (app, known) = (&key.app, [&FILTERS[..], &["limit", "after"]].concat());
    let (search, limit) =
        Query::read(&request, &known, |query| (read_search(query, app), page::limit(query)))?;
    let Found { rules: mut data, next, is_incomplete } = app.list_rules(&search, limit).await?;
    if reads_only_plain_rules(&request) && !data.iter().all(RuleView::is_plain) {
        tracing::warn!(
            key = key.name(),
            "rules with labels, except or a lock are left out of a list for bangate 0.1, which would widen them"
        );
        data.retain(RuleView::is_plain);
    }
    let next = next.map(|number| cursors(app).at(&number.to_string()));
    Ok(HttpResponse::Ok().json(RulePage { data, next, incomplete: is_incomplete }))
}

/// Count rules
///
/// It takes the filters of the list. `state` goes by what was last recorded.
#[utoipa::path(
    tag = "rules",
    operation_id = "count_rules",
    params(
        Filters,
        ("by" = Option<Grouping>, Query),
        ("after" = Option<String>, Query, description = "The `next` of a count that was incomplete"),
    ),
    responses((status = OK, description = "How many rules match", body = RuleCount)),
)]
#[get("/v1/rules/count")]
pub(super) async fn count(key: ReadKey, request: HttpRequest) -> Answer {
    let (app, known) = (&key.app, [&FILTERS[..], &["by", "after"]].concat());
    let (search, by) =
        Query::read(&request, &known, |query| (read_search(query, app), query.choice("by")))?;
    let Counted { count: total, groups, next } = app.count_rules(&search, by).await?;
    let next = next.map(|number| cursors(app).at(&number.to_string()));
    Ok(HttpResponse::Ok().json(RuleCount {
        count: total,
        groups: by.map(|_| groups),
        incomplete: next.is_some(),
        next,
    }))
}
