//! What is of use only for a while, whatever the `retention` setting says.

use super::chunk::{CHUNK, any_is_full};
use crate::store::database::Store;
use crate::store::error::Result;

impl Store {
    /// Removes spent working state. Returns whether there may be more.
    pub async fn prune_working_state(&self) -> Result<bool> {
        self.prune_rate_limits().await?;
        let removed = [
            self.prune_idempotency_keys().await?,
            self.prune_vacant_placements().await?,
            self.prune_presence().await?,
            self.prune_restrictions().await?,
        ];
        Ok(self.prune_retired_providers().await? || any_is_full(&removed))
    }

    /// Joins are personal data, so they go as soon as they end. One whose session may go on is kept,
    /// and looked at again within a minute. Returns whether there may be more.
    pub async fn prune_joins(&self) -> Result<bool> {
        // A step takes a join that is locked for deletion as gone, so only those that end are locked so.
        let looked_at = sqlx::query_scalar!(
            r#"WITH expired AS (
                   SELECT ctid AS its_ctid, coalesce((
                       SELECT EXISTS (SELECT FROM presence
                                      WHERE (provider_id, room, user_id) = (joins.provider_id, joins.room, joins.id)
                                        AND (present OR updated_at + token_grace > now()))
                           OR EXISTS (SELECT FROM subjects
                                      WHERE provider_id = joins.provider_id AND subject = 'm' || joins.room || E'\x1f' || joins.id
                                        AND role = 'join' AND is_needed AND until < now() + interval '15 minutes')
                       FROM providers WHERE providers.id = joins.provider_id AND token_grace IS NOT NULL AND NOT retired), false) AS is_kept
                   FROM joins WHERE greatest(token_expires_at, kept_until) < now()
                   ORDER BY greatest(token_expires_at, kept_until) LIMIT $1 FOR NO KEY UPDATE OF joins SKIP LOCKED
               ), kept AS (
                   UPDATE joins SET kept_until = now() + least(now() - token_expires_at, interval '1 minute')
                   WHERE ctid = ANY(ARRAY(SELECT its_ctid FROM expired WHERE is_kept))
               ), ended AS (
                   DELETE FROM joins WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM joins WHERE ctid = ANY(ARRAY(SELECT its_ctid FROM expired WHERE NOT is_kept)) FOR UPDATE SKIP LOCKED))
               )
               SELECT count(*) AS "count!" FROM expired"#,
            CHUNK,
        );
        let looked_at = looked_at.fetch_one(&mut *self.pool.acquire().await?).await?;
        Ok(any_is_full(&[looked_at, self.prune_labels().await?]))
    }

    /// Labels go soon after their user's last join in the room.
    async fn prune_labels(&self) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH expired AS (
                   SELECT ctid AS its_ctid,
                          (SELECT max(greatest(token_expires_at, kept_until)) FROM covered_joins(its.app_id, its.user_id, its.room, NULL, NULL)) AS last_end
                   FROM join_labels its WHERE kept_until < now() ORDER BY kept_until LIMIT $1 FOR UPDATE SKIP LOCKED
               ), kept AS (
                   UPDATE join_labels SET kept_until = greatest(last_end, now()) + interval '2 seconds' FROM expired
                   WHERE ctid = its_ctid AND ctid = ANY(ARRAY(SELECT its_ctid FROM expired WHERE last_end IS NOT NULL))
               ), ended AS (
                   DELETE FROM join_labels WHERE ctid = ANY(ARRAY(SELECT its_ctid FROM expired WHERE last_end IS NULL))
               )
               SELECT count(*) AS "count!" FROM expired"#,
            CHUNK,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    async fn prune_restrictions(&self) -> Result<i64> {
        let ended = sqlx::query!(
            "DELETE FROM restrictions WHERE ctid = ANY(ARRAY(
                 SELECT ctid FROM restrictions WHERE expires_at < now() ORDER BY expires_at LIMIT $1 FOR UPDATE SKIP LOCKED))",
            CHUNK,
        );
        Ok(ended.execute(&mut *self.pool.acquire().await?).await?.rows_affected() as i64)
    }

    /// These tables hold little more than the last hour's rooms, so they need no index by age.
    async fn prune_rate_limits(&self) -> Result<()> {
        sqlx::query!(
            "WITH rooms AS (
                 DELETE FROM room_listings WHERE ctid = ANY(ARRAY(
                     SELECT ctid FROM room_listings WHERE listed_at < now() - interval '1 hour' FOR UPDATE SKIP LOCKED))
             ), streams AS (
                 DELETE FROM stream_listings WHERE ctid = ANY(ARRAY(
                     SELECT ctid FROM stream_listings WHERE listed_at < now() - interval '1 hour' FOR UPDATE SKIP LOCKED))
             )
             DELETE FROM budgets WHERE ctid = ANY(ARRAY(
                 SELECT ctid FROM budgets WHERE next_at < now() - interval '1 hour' FOR UPDATE SKIP LOCKED))",
        )
        .execute(&mut *self.pool.acquire().await?)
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
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    /// A vacant placement stays a while, so that a listing under way does not take its deleted rules
    /// for foreign ones.
    async fn prune_vacant_placements(&self) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH vacant AS (
                   DELETE FROM placements WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM placements
                       WHERE remote IS NULL AND slot = 'none' AND changed_at < now() - interval '1 hour'
                       ORDER BY changed_at LIMIT $1 FOR UPDATE SKIP LOCKED))
                   RETURNING 1
               )
               SELECT count(*) AS "count!" FROM vacant"#,
            CHUNK,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    /// Forgets a visit or a stream a day after its end, or a week after its start if no end was heard of.
    async fn prune_presence(&self) -> Result<i64> {
        sqlx::query_scalar!(
            r#"WITH gone AS (
                   DELETE FROM presence WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM presence
                       WHERE updated_at < now() - interval '1 day' AND (NOT present OR updated_at < now() - interval '7 days')
                       ORDER BY updated_at LIMIT $1 FOR UPDATE SKIP LOCKED))
                   RETURNING 1
               )
               SELECT count(*) AS "count!" FROM gone"#,
            CHUNK,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }
}
