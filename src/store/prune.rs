//! Removing what is no longer needed, a bounded number of rows at a time.
//!
//! Each statement finds its rows through an index, oldest first, so a pass costs what it removes and
//! not what is kept. It skips locked rows, so replicas that prune at once share the work.

mod history;
mod retired;

use super::{Result, Store};

const CHUNK: i64 = 2000;

fn any_is_full(chunks: &[i64]) -> bool {
    chunks.iter().any(|&rows| rows >= CHUNK)
}

impl Store {
    /// Removes spent working state. Returns whether there may be more.
    pub async fn prune_working_state(&self) -> Result<bool> {
        self.prune_rate_limits().await?;
        let removed = [
            self.prune_idempotency_keys().await?,
            self.prune_vacant_placements().await?,
            self.prune_presence().await?,
            self.prune_audits().await?,
        ];
        Ok(self.prune_retired_providers().await? || any_is_full(&removed))
    }

    /// These two tables hold little more than the last hour's rooms, so they need no index by age.
    async fn prune_rate_limits(&self) -> Result<()> {
        sqlx::query!(
            "WITH listings AS (
                 DELETE FROM stream_listings WHERE ctid = ANY(ARRAY(
                     SELECT ctid FROM stream_listings WHERE listed_at < now() - interval '1 hour' FOR UPDATE SKIP LOCKED))
             )
             DELETE FROM budgets WHERE ctid = ANY(ARRAY(
                 SELECT ctid FROM budgets WHERE next_at < now() - interval '1 hour' FOR UPDATE SKIP LOCKED))",
        )
        .execute(&self.pool)
        .await?;
        Ok(())
    }

    async fn prune_idempotency_keys(&self) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH spent AS (
                   DELETE FROM idempotency_keys WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM idempotency_keys WHERE created_at < now() - interval '24 hours'
                       ORDER BY created_at LIMIT $1 FOR UPDATE SKIP LOCKED))
                   RETURNING 1
               )
               SELECT count(*) AS "count!" FROM spent"#,
            CHUNK,
        )
        .fetch_one(&self.pool)
        .await
    }

    /// A vacant placement stays a while, so that a listing under way does not take its deleted rules
    /// for foreign ones. Its removal goes with it, unless a sighting has just asked for that again.
    async fn prune_vacant_placements(&self) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH vacant AS (
                   DELETE FROM placements WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM placements
                       WHERE vacant_since < now() - interval '1 hour' AND remote IS NULL
                         AND num_nonnulls(claimed_until, urgent_at, batch_at) = 0
                       ORDER BY vacant_since LIMIT $1 FOR UPDATE SKIP LOCKED))
                   RETURNING provider_id, subject
               ), removals AS (
                   DELETE FROM removals WHERE ctid = ANY(ARRAY(
                       SELECT r.ctid FROM vacant, LATERAL (
                           SELECT ctid FROM removals
                           WHERE provider_id = vacant.provider_id AND target = subject AND kick_id IS NULL
                             AND requested_at < now() - interval '1 hour' FOR UPDATE) r))
               )
               SELECT count(*) AS "count!" FROM vacant"#,
            CHUNK,
        )
        .fetch_one(&self.pool)
        .await
    }

    /// Forgets a visit or a stream a day after its end, or a week after its start if no end was heard
    /// of. The removal that its sighting asked for has no placement to go with, so it goes here.
    async fn prune_presence(&self) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH gone AS (
                   DELETE FROM presence WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM presence
                       WHERE updated_at < now() - interval '1 day' AND (NOT present OR updated_at < now() - interval '7 days')
                       ORDER BY updated_at LIMIT $1 FOR UPDATE SKIP LOCKED))
                   RETURNING provider_id, 'm' || room || E'\x1f' || user_id AS target_key
               ), removals AS (
                   DELETE FROM removals WHERE ctid = ANY(ARRAY(
                       SELECT r.ctid FROM gone, LATERAL (
                           SELECT ctid FROM removals
                           WHERE provider_id = gone.provider_id AND target = target_key AND kick_id IS NULL
                             AND requested_at < now() - interval '1 hour'
                             AND NOT EXISTS (SELECT FROM placements WHERE provider_id = gone.provider_id AND subject = target_key)
                           FOR UPDATE) r))
               )
               SELECT count(*) AS "count!" FROM gone"#,
            CHUNK,
        )
        .fetch_one(&self.pool)
        .await
    }

    /// Finished audits of a room's streams: the removals whose key starts with `?`.
    async fn prune_audits(&self) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH finished AS (
                   DELETE FROM removals WHERE ctid = ANY(ARRAY(
                       SELECT r.ctid FROM providers, LATERAL (
                           SELECT ctid FROM removals
                           WHERE provider_id = providers.id AND target >= '?' AND target < '@' AND kick_id IS NULL
                             AND due_at IS NULL AND requested_at < now() - interval '1 hour'
                           ORDER BY target LIMIT $1 FOR UPDATE SKIP LOCKED) r))
                   RETURNING 1
               )
               SELECT count(*) AS "count!" FROM finished"#,
            CHUNK,
        )
        .fetch_one(&self.pool)
        .await
    }
}
