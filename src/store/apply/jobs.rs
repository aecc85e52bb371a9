//! Waking, replacing and deleting jobs.

use sqlx::types::Json;

use super::Applying;
use crate::plan::{Job, JobId, JobWrite, Urgency};
use crate::store::encoding::{column, label};
use crate::store::error::Result;
use crate::time::Timestamp;

type Jobs<'a> = [(&'a JobId, &'a Job)];

fn times(jobs: &Jobs, urgency: Urgency) -> Vec<Option<Timestamp>> {
    column(jobs, |(_, job)| job.schedule.at(urgency))
}

impl Applying<'_> {
    pub(super) async fn jobs(&mut self) -> Result<()> {
        let (mut woken, mut replaced, mut done) = (Vec::new(), Vec::new(), Vec::new());
        for (id, write) in &self.writes.jobs {
            match write {
                JobWrite::Wake(job) => woken.push((id, job)),
                JobWrite::Replace(job) if job.is_done() => done.push(id),
                JobWrite::Replace(job) => replaced.push((id, job)),
            }
        }
        if !done.is_empty() {
            self.delete_jobs(&done).await?;
        }
        if !replaced.is_empty() {
            self.replace_jobs(&replaced).await?;
        }
        if !woken.is_empty() {
            self.wake_jobs(&woken).await?;
        }
        Ok(())
    }

    async fn delete_jobs(&mut self, ids: &[&JobId]) -> Result<()> {
        sqlx::query!(
            "DELETE FROM jobs WHERE ctid = ANY(ARRAY(
                 SELECT (SELECT ctid FROM jobs WHERE (kind, owner_id, key) = (done.kind, done.owner_id, done.key))
                 FROM unnest($1::text[]::job_kind[], $2::integer[], $3::text[]) AS done (kind, owner_id, key)))",
            &column(ids, |id| label(id.kind)),
            &column(ids, |id| id.owner_id),
            &column(ids, |id| id.key.clone()),
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }

    async fn replace_jobs(&mut self, jobs: &Jobs<'_>) -> Result<()> {
        // A job whose claim runs out is due again.
        let review_at = |job: &Job| {
            job.schedule
                .at(Urgency::Review)
                .into_iter()
                .chain(job.fence.and(job.claimed_until))
                .min()
        };
        sqlx::query!(
            "INSERT INTO jobs (kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at,
                               key_name, fence, claimed_until, attempts, cursor, expansion)
             SELECT * FROM unnest($1::text[]::job_kind[], $2::integer[], $3::text[], $4::timestamptz[], $5::timestamptz[],
                                  $6::timestamptz[], $7::timestamptz[], $8::timestamptz[], $9::text[], $10::bigint[],
                                  $11::timestamptz[], $12::integer[], $13::bigint[], $14::jsonb[])
             ON CONFLICT (kind, owner_id, key) DO UPDATE
             SET (urgent_at, batch_at, routine_at, probe_at, review_at, key_name, fence, claimed_until, attempts, cursor, expansion) =
                 (excluded.urgent_at, excluded.batch_at, excluded.routine_at, excluded.probe_at, excluded.review_at, excluded.key_name,
                  excluded.fence, excluded.claimed_until, excluded.attempts, excluded.cursor, excluded.expansion)",
            &column(jobs, |(id, _)| label(id.kind)),
            &column(jobs, |(id, _)| id.owner_id),
            &column(jobs, |(id, _)| id.key.clone()),
            times(jobs, Urgency::Urgent) as _,
            times(jobs, Urgency::Batch) as _,
            times(jobs, Urgency::Routine) as _,
            times(jobs, Urgency::Probe) as _,
            column(jobs, |(_, job)| review_at(job)) as _,
            &column(jobs, |(_, job)| job.key_name.clone()),
            column(jobs, |(_, job)| job.fence) as _,
            column(jobs, |(_, job)| job.claimed_until) as _,
            &column(jobs, |(_, job)| job.attempts as i32),
            column(jobs, |(_, job)| job.cursor) as _,
            column(jobs, |(_, job)| job.expansion.as_ref().map(Json)) as _,
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }

    async fn wake_jobs(&mut self, jobs: &Jobs<'_>) -> Result<()> {
        sqlx::query!(
            "INSERT INTO jobs AS old (kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at, key_name, cursor)
             SELECT * FROM unnest($2::text[]::job_kind[], $3::integer[], $4::text[], $5::timestamptz[], $6::timestamptz[],
                                  $7::timestamptz[], $8::timestamptz[], $9::timestamptz[], $10::text[], $11::bigint[])
             ON CONFLICT (kind, owner_id, key) DO UPDATE
             SET urgent_at = least(old.urgent_at, excluded.urgent_at), batch_at = least(old.batch_at, excluded.batch_at),
                 routine_at = least(old.routine_at, excluded.routine_at), probe_at = least(old.probe_at, excluded.probe_at),
                 review_at = least(old.review_at, excluded.review_at), attempts = 0,
                 key_name = CASE WHEN old.key_name <> excluded.key_name AND old.due_at <= $1 THEN '' ELSE excluded.key_name END,
                 cursor = CASE WHEN old.due_at IS NULL THEN excluded.cursor ELSE old.cursor END",
            self.snapshot.now,
            &column(jobs, |(id, _)| label(id.kind)),
            &column(jobs, |(id, _)| id.owner_id),
            &column(jobs, |(id, _)| id.key.clone()),
            times(jobs, Urgency::Urgent) as _,
            times(jobs, Urgency::Batch) as _,
            times(jobs, Urgency::Routine) as _,
            times(jobs, Urgency::Probe) as _,
            times(jobs, Urgency::Review) as _,
            &column(jobs, |(_, job)| job.key_name.clone()),
            column(jobs, |(_, job)| job.cursor) as _,
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }
}
