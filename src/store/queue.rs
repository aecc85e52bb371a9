//! The work queue: claims on placements that are due.
//!
//! A claim times out, so a dead replica's work is taken over. Each claim raises the placement's
//! fence, so a replica that was only stalled finds that its writes no longer apply.

use chrono::TimeDelta;

use super::{Result, Store, in_seconds};
use crate::time::Timestamp;

#[derive(Clone, Debug)]
pub(crate) struct Claim {
    pub provider_id: i32,
    pub subject_key: String,
    pub fence: i64,
    /// The claim before this one ran out, so what came of its call was never saved.
    pub is_taken_over: bool,
}

/// Which placement to claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lane {
    OldestUrgent,
    NewestUrgent,
    /// The oldest of the highest urgency below urgent.
    Background,
    /// One whose lease has lapsed, so that its rules can stop saying `enforced`.
    Lapsed,
}

pub(crate) struct Backlog {
    pub count: i64,
    pub oldest: Option<Timestamp>,
    /// The first end of a lease that must be renewed.
    pub nearest_lapse: Option<Timestamp>,
}

impl Store {
    /// Also says when the next placement that could be claimed is due: an urgent one, or for
    /// [`Lane::Background`], any other.
    pub async fn claim(
        &self,
        provider_id: i32,
        lane: Lane,
        hold_for: TimeDelta,
    ) -> Result<(Option<Claim>, Option<Timestamp>)> {
        // The branches are tried in order, and only until one has a row. A claim does not wait for the
        // disk: the intent that follows it does, and a fence taken from the clock is not given out
        // twice even if a crash loses the claim.
        let row = sqlx::query!(
            r#"WITH oldest AS (
                 SELECT subject, claimed_until FROM placements
                 WHERE $2 = 0 AND provider_id = $1 AND urgent_at <= now() AND coalesce(claimed_until < now(), true)
                 ORDER BY urgent_at LIMIT 1 FOR UPDATE SKIP LOCKED
             ), newest AS (
                 SELECT subject, claimed_until FROM placements
                 WHERE $2 = 1 AND provider_id = $1 AND urgent_at <= now() AND coalesce(claimed_until < now(), true)
                 ORDER BY urgent_at DESC LIMIT 1 FOR UPDATE SKIP LOCKED
             ), batch AS (
                 SELECT subject, claimed_until FROM placements
                 WHERE $2 = 2 AND provider_id = $1 AND batch_at <= now() AND coalesce(claimed_until < now(), true)
                 ORDER BY batch_at LIMIT 1 FOR UPDATE SKIP LOCKED
             ), routine AS (
                 SELECT subject, claimed_until FROM placements
                 WHERE $2 = 2 AND provider_id = $1 AND routine_at <= now() AND coalesce(claimed_until < now(), true)
                 ORDER BY routine_at LIMIT 1 FOR UPDATE SKIP LOCKED
             ), probe AS (
                 SELECT subject, claimed_until FROM placements
                 WHERE $2 = 2 AND provider_id = $1 AND probe_at <= now() AND coalesce(claimed_until < now(), true)
                 ORDER BY probe_at LIMIT 1 FOR UPDATE SKIP LOCKED
             ), lapsed AS (
                 SELECT subject, claimed_until FROM placements
                 WHERE $2 = 3 AND provider_id = $1 AND lapses_at <= now() AND coalesce(claimed_until < now(), true)
                 ORDER BY lapses_at LIMIT 1 FOR UPDATE SKIP LOCKED
             ), due AS (
                 TABLE oldest UNION ALL TABLE newest UNION ALL TABLE batch
                 UNION ALL TABLE routine UNION ALL TABLE probe UNION ALL TABLE lapsed LIMIT 1
             ), claimed AS (
                 UPDATE placements
                 SET fence = greatest(fence + 1, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint),
                     claimed_until = now() + make_interval(secs => $3)
                 WHERE provider_id = $1 AND subject = (SELECT subject FROM due)
                   AND set_config('synchronous_commit', 'off', true) = 'off'
                 RETURNING fence
             ), others AS NOT MATERIALIZED (
                 SELECT * FROM placements
                 WHERE provider_id = $1 AND coalesce(claimed_until < now(), true)
                   AND subject IS DISTINCT FROM (SELECT subject FROM due)
             )
             SELECT (SELECT subject FROM due), (TABLE claimed) AS fence,
                    (SELECT claimed_until IS NOT NULL FROM due) AS is_taken_over,
                    CASE WHEN $2 = 2 THEN least(
                        (SELECT min(batch_at) FROM others), (SELECT min(routine_at) FROM others),
                        (SELECT min(probe_at) FROM others))
                    ELSE (SELECT min(urgent_at) FROM others) END AS next_due"#,
            provider_id,
            lane as i32,
            in_seconds(hold_for),
        )
        .fetch_one(&self.pool)
        .await?;
        let claim = row.subject.zip(row.fence).map(|(subject_key, fence)| Claim {
            provider_id,
            subject_key,
            fence,
            is_taken_over: row.is_taken_over == Some(true),
        });
        Ok((claim, row.next_due))
    }

    /// Work that is due or waiting to be tried again. Probes do not count.
    pub async fn backlog(&self, provider_id: i32) -> Result<Backlog> {
        sqlx::query_as!(
            Backlog,
            r#"SELECT count(*) AS "count!", min(least(urgent_at, batch_at, routine_at, now())) AS oldest,
                      (SELECT min(lapses_at) FROM placements WHERE provider_id = $1) AS nearest_lapse
               FROM placements
               WHERE provider_id = $1 AND (urgent_at <= now() OR batch_at <= now() OR routine_at <= now() OR attempts > 0)"#,
            provider_id,
        )
        .fetch_one(&self.pool)
        .await
    }
}
