//! Forgetting a provider that has left the settings.
//!
//! No worker will ever empty its rows, which name users and addresses. They say nothing once its
//! last lease has run out, and if it comes back it is handed every active rule again.

use super::chunk::CHUNK;
use crate::store::database::Store;
use crate::store::error::Result;

impl Store {
    /// Returns whether there may be more.
    pub(super) async fn prune_retired_providers(&self) -> Result<bool> {
        let mut tx = self.pool.begin("BEGIN").await?;
        // A lease is 24 hours at most. The lock keeps the provider from coming back meanwhile.
        let provider_ids = sqlx::query_scalar!(
            "SELECT id FROM providers WHERE retired AND served_at < now() - interval '25 hours'
             FOR NO KEY UPDATE SKIP LOCKED",
        )
        .fetch_all(&mut *tx)
        .await?;
        for provider_id in provider_ids {
            let removed = sqlx::query_scalar!(
                r#"WITH held AS (
                       DELETE FROM placements WHERE ctid = ANY(ARRAY(
                           SELECT ctid FROM placements WHERE provider_id = $1
                           ORDER BY subject LIMIT $2 FOR UPDATE SKIP LOCKED))
                       RETURNING pool, slot, slots
                   ), freed AS (
                       UPDATE pools SET used = used - taken
                       FROM (SELECT pool, sum(slots) AS taken FROM held WHERE slot IN ('held', 'evicting') GROUP BY pool) slots
                       WHERE provider_id = $1 AND pools.pool = slots.pool
                   ), states AS (
                       DELETE FROM enforcements WHERE ctid = ANY(ARRAY(
                           SELECT ctid FROM enforcements WHERE provider_id = $1
                           ORDER BY rule_number LIMIT $2 FOR UPDATE SKIP LOCKED))
                       RETURNING rule_number
                   ), statuses AS (
                       DELETE FROM subjects WHERE provider_id = $1 AND rule_number = ANY(ARRAY(TABLE states))
                   ), open AS (
                       DELETE FROM removals WHERE ctid = ANY(ARRAY(
                           SELECT ctid FROM removals WHERE provider_id = $1 LIMIT $2 FOR UPDATE SKIP LOCKED))
                       RETURNING 1
                   ), removed AS (
                       DELETE FROM jobs WHERE ctid = ANY(ARRAY(
                           SELECT ctid FROM jobs
                           WHERE kind IN ('subject', 'rule', 'expansion', 'backfill', 'room', 'reconciliation', 'sweep') AND owner_id = $1
                           LIMIT $2 FOR UPDATE SKIP LOCKED))
                       RETURNING 1
                   ), listed AS (
                       DELETE FROM foreign_rules WHERE ctid = ANY(ARRAY(
                           SELECT ctid FROM foreign_rules WHERE provider_id = $1
                           ORDER BY id LIMIT $2 FOR UPDATE SKIP LOCKED))
                       RETURNING 1
                   )
                   SELECT (SELECT count(*) FROM held) + (SELECT count(*) FROM states) + (SELECT count(*) FROM open)
                        + (SELECT count(*) FROM removed) + (SELECT count(*) FROM listed) AS "count!""#,
                provider_id,
                CHUNK,
            )
            .fetch_one(&mut *tx)
            .await?;
            if removed > 0 {
                tx.commit().await?;
                return Ok(true);
            }
        }
        tx.commit().await?;
        Ok(false)
    }
}
