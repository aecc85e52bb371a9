//! Reading the audit trail.

use sqlx::QueryBuilder;

use super::{Committed, Result, RuleBrief, Store};
use crate::event::{Event, EventType};
use crate::rule::Privileges;

#[derive(Default)]
pub(crate) struct EventFilter {
    pub after: i64,
    pub rule_number: Option<i64>,
    pub kind: Option<EventType>,
}

impl Store {
    /// Each app's ID with the ID of its last event.
    pub async fn last_events(&self) -> Result<Vec<(i32, i64)>> {
        let apps = sqlx::query!("SELECT id, last_event FROM apps").fetch_all(&self.pool).await?;
        Ok(apps.into_iter().map(|app| (app.id, app.last_event)).collect())
    }

    pub async fn last_event(&self, app_id: i32) -> Result<i64> {
        sqlx::query_scalar!("SELECT last_event FROM apps WHERE id = $1", app_id)
            .fetch_one(&self.pool)
            .await
    }

    /// Oldest first.
    pub async fn events(
        &self,
        app_id: i32,
        filter: &EventFilter,
        limit: i64,
    ) -> Result<Vec<Event>> {
        // Built for each filter, since one plan for all of them could use no index.
        let mut query = QueryBuilder::new(
            "SELECT id, type, at, key_name, actor, data FROM events WHERE app_id = ",
        );
        query.push_bind(app_id).push(" AND id > ").push_bind(filter.after);
        if let Some(number) = filter.rule_number {
            query.push(" AND (id = ").push_bind(number);
            query.push(" OR rule_number <> id AND rule_number = ").push_bind(number).push(")");
        }
        if let Some(kind) = filter.kind {
            query.push(" AND type = ").push_bind(kind);
        }
        query.push(" ORDER BY id LIMIT ").push_bind(limit);
        let mut tx = self.begin_unprepared().await?;
        let rows = query.build_query_as().persistent(false).fetch_all(&mut *tx).await?;
        tx.commit().await?;
        let event = |(id, kind, at, key, actor, data)| Event { id, kind, at, key, actor, data };
        Ok(rows.into_iter().map(event).collect())
    }

    /// The present state of the rules that the next events changed. `from` is the event before the
    /// first one found, which is not `after` if some have been pruned.
    pub async fn changes_after(
        &self,
        app_id: i32,
        after: i64,
        limit: i64,
    ) -> Result<Option<Committed>> {
        let rows = sqlx::query!(
            r#"SELECT event.id AS event_id, rule.id AS "id?", rule.target AS "target?",
                      rule.privileges AS "privileges?", rule.expires_at AS "expires_at?",
                      rule.status = 'active' AS "is_active?"
               FROM (SELECT id, type, rule_number FROM events
                     WHERE app_id = $1 AND id > $2 ORDER BY id LIMIT $3) event
               LEFT JOIN LATERAL (
                   SELECT * FROM rules
                   WHERE app_id = $1 AND number = event.rule_number AND event.type <= 'rule.expired' LIMIT 1
               ) rule ON true
               ORDER BY event.id"#,
            app_id,
            after,
            limit,
        )
        .fetch_all(&self.pool)
        .await?;
        let (Some(first), Some(last)) = (rows.first(), rows.last()) else { return Ok(None) };
        let (from, to) = (first.event_id - 1, last.event_id);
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
}
