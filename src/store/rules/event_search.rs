//! Finding events. The SQL is built for each filter, since one plan for all of them could use no index.

use sqlx::{Postgres, QueryBuilder};

use super::events::head;
use crate::event::{Event, EventType, Position};
use crate::store::database::Store;
use crate::store::error::Result;
use crate::time::Timestamp;

/// Which events to list, and in which order.
#[derive(Default)]
pub(crate) struct EventFilter {
    /// The last event of the page before.
    pub after: Option<Position>,
    pub is_newest_first: bool,
    pub rule_number: Option<i64>,
    pub kind: Option<EventType>,
    pub actor: Option<String>,
    pub key_name: Option<String>,
    /// Events of the rules and kicks whose target names this user, and so for the room.
    pub user: Option<String>,
    pub room: Option<String>,
    pub since: Option<Timestamp>,
    /// An event of this very moment is left out.
    pub until: Option<Timestamp>,
}

impl Store {
    /// Returns a page, and the position to resume from. `None` if `after` is not in this history.
    ///
    /// A position without a nonce, or whose event has been pruned, is taken on trust.
    pub async fn events(
        &self,
        app_id: i32,
        filter: &EventFilter,
        limit: i64,
    ) -> Result<Option<(Vec<Event>, Position)>> {
        let after = filter.after.unwrap_or_default();
        let mut tx = self.begin_unprepared().await?;
        let (last, stored) = head(&mut *tx, app_id, after.id).await?;
        if after.id > last.id || after.nonce.is_some() && stored.is_some_and(|it| it != after) {
            return Ok(None);
        }
        let mut query = select(app_id, filter, limit);
        let rows = query.build_query_as().persistent(false).fetch_all(&mut *tx).await?;
        tx.commit().await?;
        let event = |(id, nonce, kind, at, key, actor, data)| Event {
            id,
            nonce,
            kind,
            at,
            key,
            actor,
            data,
        };
        let events: Vec<Event> = rows.into_iter().map(event).collect();
        let last_of_full_page = events.last().filter(|_| events.len() as i64 == limit);
        let end = if filter.is_newest_first { Position::default() } else { last };
        let next = last_of_full_page.map_or(end, Event::position);
        Ok(Some((events, next)))
    }
}

fn select(app_id: i32, filter: &EventFilter, limit: i64) -> QueryBuilder<Postgres> {
    let (beyond, order) = if filter.is_newest_first { ("<", "DESC") } else { (">", "ASC") };
    let mut query = QueryBuilder::new(
        "SELECT id, nonce, type, at, key_name, actor, data FROM events WHERE app_id = ",
    );
    query.push_bind(app_id);
    if let Some(after) = filter.after {
        query.push(format_args!(" AND id {beyond} ")).push_bind(after.id);
    }
    if let Some(number) = filter.rule_number {
        query.push(" AND (id = ").push_bind(number);
        query.push(" OR rule_number <> id AND rule_number = ").push_bind(number).push(")");
    }
    if let Some(kind) = filter.kind {
        query.push(" AND type = ").push_bind(kind);
    }
    for (column, value) in [("actor", &filter.actor), ("key_name", &filter.key_name)] {
        if let Some(value) = value {
            query.push(format_args!(" AND {column} = ")).push_bind(value.clone());
        }
    }
    for (moment, inside, outward) in [(filter.since, ">=", "-"), (filter.until, "<", "+")] {
        let Some(moment) = moment else { continue };
        query.push(format_args!(" AND at {inside} ")).push_bind(moment);
        query
            .push(format_args!(" AND id {inside} (SELECT first_event_from(id, "))
            .push_bind(moment);
        query
            .push(format_args!(" {outward} clock_setback) FROM apps WHERE id = "))
            .push_bind(app_id)
            .push(")");
    }
    push_target(&mut query, app_id, filter);
    query.push(format_args!(" ORDER BY id {order} LIMIT ")).push_bind(limit);
    query
}

/// Finds the events through the target's rules. An index on every event's target would slow all writes.
fn push_target(query: &mut QueryBuilder<Postgres>, app_id: i32, filter: &EventFilter) {
    let parts = [("user_id", "user", &filter.user), ("room", "room", &filter.room)];
    let parts =
        parts.into_iter().filter_map(|(column, field, it)| Some((column, field, it.clone()?)));
    let parts: Vec<_> = parts.collect();
    if parts.is_empty() {
        return;
    }
    query.push(
        " AND id = ANY(ARRAY(SELECT own.id FROM rules, LATERAL (SELECT number AS id UNION ALL ",
    );
    query.push("SELECT id FROM events WHERE app_id = rules.app_id AND rule_number = number AND rule_number <> id OFFSET 0");
    query.push(") own WHERE app_id = ").push_bind(app_id);
    for (column, _, value) in &parts {
        query.push(format_args!(" AND {column} = ")).push_bind(value.clone());
    }
    query.push(" UNION ALL SELECT id FROM events WHERE type IN ('kick.requested', 'kick.finished') AND app_id = ");
    query.push_bind(app_id);
    for (_, field, value) in parts {
        query.push(format_args!(" AND data -> 'target' ->> '{field}' = ")).push_bind(value);
    }
    query.push("))");
}
