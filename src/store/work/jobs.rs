//! Claiming jobs, and letting them go.

use crate::plan::{Claim, Release};
use crate::store::database::Store;
use crate::store::encoding::{from_json, in_seconds, label, to_json};
use crate::store::error::Result;
use crate::store::storage::{Claimed, Queue};
use crate::time::Timestamp;

impl Store {
    pub(in crate::store) async fn claim_jobs(
        &self,
        queues: &[Queue],
        fence: i64,
        now: Timestamp,
    ) -> Result<Claimed> {
        fn column<T>(queues: &[Queue], field: impl Fn(&Queue) -> T) -> Vec<T> {
            queues.iter().map(field).collect()
        }
        let row = sqlx::query_file!(
            "src/store/work/claim.sql",
            now,
            fence,
            &column(queues, |queue| label(queue.kind)),
            &column(queues, |queue| queue.owner_id),
            &column(queues, |queue| *queue.urgencies.start() as i32),
            &column(queues, |queue| *queue.urgencies.end() as i32),
            &column(queues, |queue| queue.is_newest_first),
            &column(queues, |queue| queue.limit as i32),
            &column(queues, |queue| in_seconds(queue.hold_for)),
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await?;
        Ok(Claimed { claims: from_json(&row.claims)?, next_due: row.next_due })
    }

    pub(in crate::store) async fn extend_claim(
        &self,
        claim: &Claim,
        until: Timestamp,
    ) -> Result<bool> {
        let extended = sqlx::query!(
            "UPDATE jobs SET claimed_until = $5, review_at = least(nullif(review_at, claimed_until), $5)
             WHERE kind = $1::text::job_kind AND owner_id = $2 AND key = $3 AND fence = $4",
            label(claim.job.kind),
            claim.job.owner_id,
            claim.job.key,
            claim.fence,
            until,
        );
        Ok(extended.execute(&mut *self.pool.acquire().await?).await?.rows_affected() == 1)
    }

    pub(in crate::store) async fn release_jobs(&self, releases: &[Release]) -> Result<()> {
        let Some(first) = releases.first() else { return Ok(()) };
        // Rows are locked in the order in which a step wakes them, so the two cannot deadlock.
        let mut releases: Vec<&Release> = releases.iter().collect();
        releases.sort_by_key(|release| &release.job);
        sqlx::query!(
            "WITH held AS (
                 SELECT kind, owner_id, job.key, not_before, new.cursor,
                        least(urgent_at, schedule[1]) AS urgent_at, least(batch_at, schedule[2]) AS batch_at,
                        least(routine_at, schedule[3]) AS routine_at, least(probe_at, schedule[4]) AS probe_at,
                        least(nullif(review_at, claimed_until), schedule[5]) AS review_at
                 FROM json_to_recordset($3::text::json)
                      AS new (key text, fence bigint, schedule timestamptz[], not_before timestamptz, cursor bigint),
                      LATERAL (SELECT * FROM jobs
                               WHERE kind = $1::text::job_kind AND owner_id = $2 AND key = new.key AND fence = new.fence
                               FOR UPDATE) job
             ), judged AS (
                 SELECT *, num_nonnulls(urgent_at, batch_at, routine_at, probe_at, review_at, not_before, cursor) = 0 AS is_done
                 FROM held
             ), done AS (
                 DELETE FROM jobs
                 WHERE kind = $1::text::job_kind AND owner_id = $2 AND key = ANY(ARRAY(SELECT key FROM judged WHERE is_done))
             )
             INSERT INTO jobs (kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at, claimed_until, cursor)
             SELECT kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at, not_before, cursor
             FROM judged WHERE NOT is_done
             ON CONFLICT (kind, owner_id, key) DO UPDATE
             SET (urgent_at, batch_at, routine_at, probe_at, review_at, claimed_until, cursor, fence) =
                 (excluded.urgent_at, excluded.batch_at, excluded.routine_at, excluded.probe_at, excluded.review_at,
                  excluded.claimed_until, excluded.cursor, NULL)",
            label(first.job.kind),
            first.job.owner_id,
            to_json(&releases)?,
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }
}
