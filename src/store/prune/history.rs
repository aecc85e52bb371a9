//! The `retention` setting: ended rules, events and kicks hold user IDs and addresses.

use chrono::TimeDelta;

use super::chunk::{CHUNK, any_is_full};
use crate::store::database::Store;
use crate::store::encoding::in_seconds;
use crate::store::error::Result;

impl Store {
    /// Removes ended rules, events and kicks older than `retention`. Returns whether there may be more.
    pub async fn prune_history(&self, app_id: i32, retention: TimeDelta) -> Result<bool> {
        let age_seconds = in_seconds(retention);
        Ok(any_is_full(&[
            self.prune_ended_rules(app_id, age_seconds).await?,
            self.prune_events(app_id, age_seconds).await?,
            self.prune_kicks(app_id, age_seconds).await?,
        ]))
    }

    /// A rule stays, however old, until every provider has released it: until then it is the only
    /// thing that shows a caller what is still in force.
    async fn prune_ended_rules(&self, app_id: i32, age_seconds: f64) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH own AS (
                   SELECT id FROM providers WHERE app_id = $1
               ), old AS (
                   DELETE FROM rules WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM rules
                       WHERE app_id = $1 AND ended_at < now() - make_interval(secs => $2)
                         AND (SELECT bool_and(state = 'released') FROM enforcements
                              WHERE provider_id = ANY(ARRAY(TABLE own)) AND rule_number = number) IS NOT false
                       ORDER BY ended_at LIMIT $3 FOR UPDATE SKIP LOCKED))
                   RETURNING number
               ), enforcements AS (
                   DELETE FROM enforcements
                   WHERE provider_id = ANY(ARRAY(TABLE own)) AND rule_number = ANY(ARRAY(TABLE old))
               )
               SELECT count(*) AS "count!" FROM old"#,
            app_id,
            age_seconds,
            CHUNK,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    /// An app's events are in the order of their times, so only the first need a look.
    async fn prune_events(&self, app_id: i32, age_seconds: f64) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH old AS (
                   DELETE FROM events WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM events
                       WHERE app_id = $1 AND at < now() - make_interval(secs => $2)
                         AND id = ANY(ARRAY(SELECT id FROM events WHERE app_id = $1 ORDER BY id LIMIT $3))
                       FOR UPDATE SKIP LOCKED))
                   RETURNING 1
               )
               SELECT count(*) AS "count!" FROM old"#,
            app_id,
            age_seconds,
            CHUNK,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    async fn prune_kicks(&self, app_id: i32, age_seconds: f64) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH old AS (
                   DELETE FROM kicks WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM kicks WHERE app_id = $1 AND created_at < now() - make_interval(secs => $2)
                       ORDER BY created_at LIMIT $3 FOR UPDATE SKIP LOCKED))
                   RETURNING 1
               )
               SELECT count(*) AS "count!" FROM old"#,
            app_id,
            age_seconds,
            CHUNK,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }
}
