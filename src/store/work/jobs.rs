//! Claiming jobs, and keeping a claim. A step ends it.

use crate::plan::Claim;
use crate::store::database::Store;
use crate::store::encoding::{column, from_json, in_seconds, label};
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
}
