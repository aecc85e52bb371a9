//! Removing what is no longer needed, a bounded number of rows at a time.
//!
//! Each statement skips locked rows, so it never waits for a change or for another replica's pruning.

use chrono::TimeDelta;

use super::{Result, Store, in_seconds};

const CHUNK: i64 = 2000;

impl Store {
    /// Removes spent working state. Returns whether there may be more.
    pub async fn prune_working_state(&self) -> Result<bool> {
        let keys = sqlx::query!(
            "DELETE FROM idempotency_keys WHERE ctid = ANY(ARRAY(
                 SELECT ctid FROM idempotency_keys WHERE created_at < now() - interval '24 hours'
                 LIMIT $1 FOR UPDATE SKIP LOCKED))",
            CHUNK,
        );
        // A vacant placement stays a while, so that a listing under way does not take its deleted
        // rules for foreign ones.
        let placements = sqlx::query!(
            "WITH vacant AS (
                 DELETE FROM placements WHERE ctid = ANY(ARRAY(
                     SELECT ctid FROM placements
                     WHERE vacant_since < now() - interval '1 hour' AND remote IS NULL AND claimed_until IS NULL
                     LIMIT $1 FOR UPDATE SKIP LOCKED))
                 RETURNING provider_id, subject
             ), removals AS (
                 DELETE FROM removals USING vacant
                 WHERE removals.provider_id = vacant.provider_id AND target = subject AND kick_id IS NULL AND due_at IS NULL
             )
             SELECT 1 AS one FROM vacant",
            CHUNK,
        );
        // Removals for sightings have no placement to go with.
        let removals = sqlx::query!(
            "DELETE FROM removals WHERE ctid = ANY(ARRAY(
                 SELECT ctid FROM removals r
                 WHERE kick_id IS NULL AND due_at IS NULL AND requested_at < now() - interval '1 hour'
                   AND NOT EXISTS (SELECT FROM placements WHERE provider_id = r.provider_id AND subject = r.target)
                 LIMIT $1 FOR UPDATE SKIP LOCKED))",
            CHUNK,
        );
        // A stream that closed a day ago no longer needs a rule. Someone whose leaving was never
        // heard of is forgotten after a week.
        let presence = sqlx::query!(
            r"WITH gone AS (
                  DELETE FROM presence WHERE ctid = ANY(ARRAY(
                      SELECT ctid FROM presence
                      WHERE updated_at < now() - interval '1 day' AND (NOT present OR updated_at < now() - interval '7 days')
                      LIMIT $1 FOR UPDATE SKIP LOCKED))
                  RETURNING *
              ), unneeded AS (
                  UPDATE placements SET stream_user = NULL, batch_at = now() WHERE ctid = ANY(ARRAY(
                      SELECT p.ctid FROM placements p JOIN gone
                        ON p.provider_id = gone.provider_id AND subject = 's' || room || E'\x1f' || stream
                      WHERE stream_user = user_id AND NOT present FOR UPDATE OF p SKIP LOCKED))
              )
              SELECT 1 AS one FROM gone",
            CHUNK,
        );
        let limits = sqlx::query!(
            "WITH listings AS (DELETE FROM stream_listings WHERE listed_at < now() - interval '1 hour')
             DELETE FROM budgets WHERE next_at < now() - interval '1 hour'",
        );
        limits.execute(&self.pool).await?;
        let removed = [
            keys.execute(&self.pool).await?.rows_affected(),
            placements.fetch_all(&self.pool).await?.len() as u64,
            removals.execute(&self.pool).await?.rows_affected(),
            presence.fetch_all(&self.pool).await?.len() as u64,
        ];
        Ok(removed.contains(&(CHUNK as u64)))
    }

    /// Removes ended rules, events and kicks older than `retention`. Returns whether there may be more.
    pub async fn prune_history(&self, app_id: i32, retention: TimeDelta) -> Result<bool> {
        let age = in_seconds(retention);
        let rules = sqlx::query!(
            "WITH old AS (
                 DELETE FROM rules WHERE ctid = ANY(ARRAY(
                     SELECT ctid FROM rules
                     WHERE app_id = $1 AND ended_at < now() - make_interval(secs => $2)
                     LIMIT $3 FOR UPDATE SKIP LOCKED))
                 RETURNING number
             ), enforcements AS (
                 DELETE FROM enforcements
                 WHERE provider_id = ANY(ARRAY(SELECT id FROM providers WHERE app_id = $1))
                   AND rule_number = ANY(ARRAY(TABLE old))
             )
             SELECT 1 AS one FROM old",
            app_id,
            age,
            CHUNK,
        );
        let events = sqlx::query!(
            "DELETE FROM events WHERE app_id = $1 AND at < now() - make_interval(secs => $2)
               AND id = ANY(ARRAY(SELECT id FROM events WHERE app_id = $1 ORDER BY id LIMIT $3))",
            app_id,
            age,
            CHUNK,
        );
        let kicks = sqlx::query!(
            "DELETE FROM kicks WHERE id = ANY(ARRAY(
                 SELECT id FROM kicks WHERE app_id = $1 AND created_at < now() - make_interval(secs => $2)
                 LIMIT $3 FOR UPDATE SKIP LOCKED))",
            app_id,
            age,
            CHUNK,
        );
        let removed = [
            rules.fetch_all(&self.pool).await?.len() as u64,
            events.execute(&self.pool).await?.rows_affected(),
            kicks.execute(&self.pool).await?.rows_affected(),
        ];
        Ok(removed.contains(&(CHUNK as u64)))
    }
}
