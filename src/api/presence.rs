//! `/v1/presence`.

use std::collections::BTreeSet;

use actix_web::{HttpRequest, HttpResponse, get};
use serde::Serialize;
use utoipa::ToSchema;

use super::Answer;
use super::auth::ReadKey;
use super::page::{self, Cursors};
use super::query::Query;
use crate::app::PresenceView;
use crate::rule::parse_name;
use crate::store::PresenceFilter;

#[derive(Serialize, ToSchema)]
struct PresencePage {
    data: Vec<PresenceView>,
    /// Pass it as `after` for the next page. Null on the last.
    #[schema(required)]
    next: Option<String>,
    /// The providers that could not be asked just now. Their entries may be old.
    stale: BTreeSet<String>,
}

/// List who is in the rooms
///
/// With `room`, that room is first read from the providers, unless that was done within
/// `presence_every`. With only `user`, so are the rooms of their last five joins. A room is read
/// sooner, but at most once a second, after a kick and while it lists someone who may not join.
#[utoipa::path(
    tag = "presence",
    params(
        ("room" = Option<String>, Query),
        ("user" = Option<String>, Query, description = "As the app knows them"),
        ("provider" = Option<String>, Query),
        ("limit" = Option<i64>, Query, minimum = 1, maximum = 1000, description = "Default 100"),
        ("after" = Option<String>, Query, description = "The `next` of the page before"),
    ),
    responses((status = OK, description = "A page of who is where", body = PresencePage)),
)]
#[get("/v1/presence")]
pub(super) async fn list_presence(key: ReadKey, request: HttpRequest) -> Answer {
    let app = &key.app;
    let cursors = Cursors { list: "presence", owner_id: app.id };
    let known = ["room", "user", "provider", "limit", "after"];
    let (room, user, only, after, limit) = Query::read(&request, &known, |query| {
        let provider =
            |name: &str| app.provider(name).map_err(|_| "is not a provider of this app".into());
        let (room, user) = (query.get("room", parse_name), query.get("user", parse_name));
        (
            room,
            user,
            query.get("provider", provider),
            query.get("after", |cursor| cursors.fields(cursor)),
            page::limit(query) as usize,
        )
    })?;
    let is_first_page = after.is_none();
    let filter = PresenceFilter { room, user, after: after.unwrap_or_default() };
    let providers = app.providers.iter().filter(|it| only.is_none_or(|only| only.id == it.id));
    let providers: Vec<_> = providers.collect();

    let asked_at = app.now();
    let mut stale = if is_first_page {
        app.refresh_presence(&providers, &filter).await?
    } else {
        BTreeSet::new()
    };
    let mut data = app.presence(&providers, &filter, limit + 1).await?;
    let mut reachable = providers.clone();
    reachable.retain(|it| !stale.contains(&it.config.name));
    if (filter.room.is_some() || filter.user.is_some())
        && let Some(unread) = app.look_for_the_banned(&reachable, &data, asked_at).await?
    {
        stale.extend(unread);
        data = app.presence(&providers, &filter, limit + 1).await?;
    }
    let has_more = data.len() > limit;
    data.truncate(limit);
    let last = data.last().filter(|_| has_more);
    let next =
        last.map(|it| cursors.at(&serde_json::json!([it.provider_id, it.room, it.id]).to_string()));
    Ok(HttpResponse::Ok().json(PresencePage { data, next, stale }))
}
