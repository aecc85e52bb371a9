//! Claiming jobs, and keeping a claim. A step ends it.

use sqlx::types::Json;

use crate::plan::{Claim, Expansion, JobId};
use crate::store::database::Store;
use crate::store::encoding::{column, in_seconds, label};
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
        let rows = sqlx::query_file!(
            "src/store/work/claim.sql",
            now,
            fence,
            &column(queues, |queue| label(queue.kind)),
            &column(queues, |queue| queue.owner_id),
            &column(queues, |queue| *queue.urgencies.start() as i32),
            &column(queues, |queue| *queue.urgencies.end() as i32),
            &column(queues, |queue| queue.last_key.clone()),
            &column(queues, |queue| queue.limit as i32),
            &column(queues, |queue| in_seconds(queue.hold_for)),
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        let mut claimed = Claimed::default();
        for row in rows {
            claimed.next_due = row.next_due;
            let Some((position, key)) = row.position.map(|it| it as usize - 1).zip(row.key) else {
                continue;
            };
            let claim = Claim {
                job: JobId {
                    kind: queues[position].kind,
                    owner_id: queues[position].owner_id,
                    key,
                },
                fence,
                claimed_at: row.claimed_at,
                schedule: [
                    row.urgent_at,
                    row.batch_at,
                    row.routine_at,
                    row.probe_at,
                    row.review_at,
                ]
                .into(),
                key_name: row.key_name.unwrap_or_default(),
                attempts: row.attempts.unwrap_or_default().unsigned_abs() + 1,
                cursor: row.cursor,
                expansion: row.expansion.map(|it| it.0),
                is_taken_over: row.earlier_fence.is_some(),
            };
            claimed.claims.push((position, claim));
        }
        Ok(claimed)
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
