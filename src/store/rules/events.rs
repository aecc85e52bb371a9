//! Reading the audit trail, and following it.
//!
//! A failover or a restore can lose the last events, and their IDs are then used for others. So a
//! follower keeps a [`Position`], and each read first checks that it lies in this database's history.

use sqlx::{PgExecutor, QueryBuilder};

use crate::event::{Event, EventType, Position};
use crate::rule::Privileges;
use crate::store::database::Store;
use crate::store::error::Result;
use crate::store::pool::Connection;
use crate::store::storage::{Committed, RuleBrief};

/// All that is read in it is of one moment, and so of one history.
const BEGIN_SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

pub(crate) struct EventFilter {
    pub after: Position,
    pub rule_number: Option<i64>,
    pub kind: Option<EventType>,
}

/// An app's active rules as they were at one position, a page at a time.
pub(crate) struct ActiveRules {
    pub position: Position,
    tx: Connection,
    app_id: i32,
    last_number: i64,
}

/// The position of the app's last event, and that of the event `other_id` if it is stored.
async fn head(
    db: impl PgExecutor<'_>,
    app_id: i32,
    other_id: i64,
) -> Result<(Position, Option<Position>)> {
    let row = sqlx::query!(
        r#"SELECT last_event, last_nonce AS nonce,
                  other.id AS "other_id?", other.nonce AS other_nonce
           FROM apps LEFT JOIN events other ON other.app_id = $1 AND other.id = $2 WHERE apps.id = $1"#,
        app_id,
        other_id,
    )
    .fetch_one(db)
    .await?;
    let other = row.other_id.map(|id| Position { id, nonce: row.other_nonce });
    Ok((Position { id: row.last_event, nonce: row.nonce }, other))
}

impl Store {
    /// Each app's ID with its last event.
    pub async fn last_events(&self) -> Result<Vec<(i32, Position)>> {
        let apps = sqlx::query!("SELECT id, last_event, last_nonce AS nonce FROM apps");
        let apps = apps.fetch_all(&mut *self.pool.acquire().await?).await?.into_iter();
        Ok(apps.map(|app| (app.id, Position { id: app.last_event, nonce: app.nonce })).collect())
    }

    /// Oldest first, with the position to resume from. `None` if `after` is not in this history.
    ///
    /// A position without a nonce, or whose event has been pruned, is taken on trust.
    pub async fn events(
        &self,
        app_id: i32,
        filter: &EventFilter,
        limit: i64,
    ) -> Result<Option<(Vec<Event>, Position)>> {
        let after = filter.after;
        // Built for each filter, since one plan for all of them could use no index.
        let mut query = QueryBuilder::new(
            "SELECT id, nonce, type, at, key_name, actor, data FROM events WHERE app_id = ",
        );
        query.push_bind(app_id).push(" AND id > ").push_bind(after.id);
        if let Some(number) = filter.rule_number {
            query.push(" AND (id = ").push_bind(number);
            query.push(" OR rule_number <> id AND rule_number = ").push_bind(number).push(")");
        }
        if let Some(kind) = filter.kind {
            query.push(" AND type = ").push_bind(kind);
        }
        query.push(" ORDER BY id LIMIT ").push_bind(limit);

        let mut tx = self.begin_unprepared().await?;
        let (last, stored) = head(&mut *tx, app_id, after.id).await?;
        if after.id > last.id || after.nonce.is_some() && stored.is_some_and(|it| it != after) {
            return Ok(None);
        }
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
        let next = last_of_full_page.map_or(last, Event::position);
        Ok(Some((events, next)))
    }

    /// The present state of every rule that has changed since `from`. `None` if that cannot be told:
    /// `from` is not in this history, events have been pruned, or there are more than `limit`.
    pub async fn changes_after(
        &self,
        app_id: i32,
        from: Position,
        limit: i64,
    ) -> Result<Option<Committed>> {
        let rows = sqlx::query!(
            r#"SELECT last_event, (SELECT nonce FROM events WHERE app_id = $1 AND id = $2) AS from_nonce,
                      event.id AS "event_id?", event.nonce, event.type <= 'rule.expired' AS is_about_a_rule,
                      rule.id AS "id?", rule.target AS "target?",
                      rule.privileges AS "privileges?", rule.expires_at AS "expires_at?",
                      rule.status = 'active' AS "is_active?"
               FROM apps LEFT JOIN LATERAL (
                   SELECT id, nonce, type, rule_number FROM events
                   WHERE app_id = $1 AND id > $2 AND last_event - $2 <= $3 ORDER BY id LIMIT $3
               ) event ON true
               LEFT JOIN LATERAL (
                   SELECT * FROM rules
                   WHERE app_id = $1 AND number = event.rule_number AND event.type <= 'rule.expired' LIMIT 1
               ) rule ON true
               WHERE apps.id = $1 ORDER BY event.id"#,
            app_id,
            from.id,
            limit,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        let Some(last) = rows.last() else { return Ok(None) };
        let found = rows.iter().filter(|row| row.event_id.is_some()).count() as i64;
        // An erasure takes a rule away, and with it what its events were about.
        let has_lost_a_rule =
            rows.iter().any(|row| row.is_about_a_rule == Some(true) && row.id.is_none());
        if has_lost_a_rule || last.from_nonce != from.nonce || from.id + found != last.last_event {
            return Ok(None);
        }
        let to = last.event_id.map_or(from, |id| Position { id, nonce: last.nonce });
        let rules = rows.into_iter().filter_map(|row| {
            Some(RuleBrief {
                id: row.id?,
                target_key: row.target?,
                privileges: Privileges::from_bits(row.privileges?),
                end: row.expires_at.into(),
                is_active: row.is_active?,
            })
        });
        Ok(Some(Committed { from, to, rules: rules.collect() }))
    }

    pub async fn active_rules(&self, app_id: i32) -> Result<ActiveRules> {
        let mut tx = self.pool.begin(BEGIN_SNAPSHOT).await?;
        let (position, _) = head(&mut *tx, app_id, 0).await?;
        Ok(ActiveRules { position, tx, app_id, last_number: 0 })
    }
}

impl ActiveRules {
    /// Empty after the last.
    pub async fn next_page(&mut self, limit: i64) -> Result<Vec<RuleBrief>> {
        let rows = sqlx::query!(
            "SELECT number, id, target, privileges, expires_at FROM rules
             WHERE app_id = $1 AND status = 'active' AND number > $2 ORDER BY number LIMIT $3",
            self.app_id,
            self.last_number,
            limit,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        self.last_number = rows.last().map_or(self.last_number, |row| row.number);
        let briefs = rows.into_iter().map(|row| RuleBrief {
            id: row.id,
            target_key: row.target,
            privileges: Privileges::from_bits(row.privileges),
            end: row.expires_at.into(),
            is_active: true,
        });
        Ok(briefs.collect())
    }
}
