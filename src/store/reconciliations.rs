//! Taking turns to reconcile a provider, and reading and correcting its saved rules.

use chrono::TimeDelta;
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use sqlx::PgExecutor;
use sqlx::types::Json;

use super::placements::stored;
use super::{Change, Result, Store, in_seconds, target_of, to_json};
use crate::plan::drift::{Correction, Counts, Saved, Sieve};
use crate::plan::{Remote, Urgency};
use crate::provider::Failure;
use crate::time::Timestamp;

pub(crate) struct ReconcileClaim {
    pub provider_id: i32,
    pub fence: i64,
    pub started_at: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Reconciliation {
    pub started_at: Timestamp,
    pub result: std::result::Result<Counts, Failure>,
}

/// The saved rules of a provider, and the fence under which each was read.
#[derive(Default)]
pub(crate) struct Snapshot {
    pub saved: Vec<Saved>,
    pub fences: Vec<i64>,
}

async fn request(db: impl PgExecutor<'_>, provider_id: i32) -> Result<Timestamp> {
    sqlx::query_scalar!(
        r#"UPDATE providers SET reconcile_at = least(reconcile_at, now()) WHERE id = $1
           RETURNING clock_timestamp() AS "now!""#,
        provider_id,
    )
    .fetch_one(db)
    .await
}

impl Store {
    /// Returns a time such that the reconciliation asked for starts after it.
    pub async fn request_reconciliation(&self, provider_id: i32) -> Result<Timestamp> {
        request(&self.pool, provider_id).await
    }

    /// Claims a reconciliation that is due, or that a dead replica left.
    pub async fn claim_reconciliation(
        &self,
        provider_id: i32,
        every: TimeDelta,
        hold_for: TimeDelta,
    ) -> Result<Option<ReconcileClaim>> {
        sqlx::query_as!(
            ReconcileClaim,
            r#"UPDATE providers
               SET reconcile_fence = reconcile_fence + 1, reconcile_at = now() + make_interval(secs => $2),
                   reconcile_claimed_until = now() + make_interval(secs => $3)
               WHERE id = $1 AND coalesce(reconcile_claimed_until, reconcile_at) <= clock_timestamp()
               RETURNING id AS provider_id, reconcile_fence AS fence, clock_timestamp() AS "started_at!""#,
            provider_id,
            in_seconds(every),
            in_seconds(hold_for),
        )
        .fetch_optional(&self.pool)
        .await
    }

    /// False if the claim has been lost.
    pub async fn extend_reconciliation(
        &self,
        claim: &ReconcileClaim,
        hold_for: TimeDelta,
    ) -> Result<bool> {
        let extended = sqlx::query!(
            "UPDATE providers SET reconcile_claimed_until = now() + make_interval(secs => $3)
             WHERE id = $1 AND reconcile_fence = $2",
            claim.provider_id,
            claim.fence,
            in_seconds(hold_for),
        );
        Ok(extended.execute(&self.pool).await?.rows_affected() == 1)
    }

    pub async fn last_reconciliation(&self, provider_id: i32) -> Result<Option<Reconciliation>> {
        let last = sqlx::query_scalar!(
            r#"SELECT reconciliation AS "last: Json<Reconciliation>" FROM providers WHERE id = $1"#,
            provider_id,
        );
        Ok(last.fetch_one(&self.pool).await?.map(|last| last.0))
    }

    /// Every target that holds something, or that did when the listing began, if the sieve keeps it.
    pub async fn saved_rules(&self, claim: &ReconcileClaim, sieve: &mut Sieve) -> Result<Snapshot> {
        // With a million targets, this outlasts the limit on other statements.
        let mut tx = self.pool.begin_with("BEGIN; SET LOCAL statement_timeout = '5min'").await?;
        let mut rows = sqlx::query!(
            r#"SELECT subject, fence, remote AS "remote: Json<Remote>",
                      coalesce(remote_changed_at >= $2 OR claimed_until >= $2, false) AS "is_busy!"
               FROM placements
               WHERE provider_id = $1 AND stream_room IS NULL
                 AND (remote IS NOT NULL OR remote IS NULL AND remote_changed_at >= $2)"#,
            claim.provider_id,
            claim.started_at,
        )
        .fetch(&mut *tx);
        let mut snapshot = Snapshot::default();
        while let Some(row) = rows.try_next().await? {
            let mut remote = row.remote.unwrap_or_default().0;
            remote.held.shrink_to_fit();
            let saved = Saved { target: target_of(&row.subject)?, remote, is_busy: row.is_busy };
            if sieve.keeps(&saved) {
                snapshot.saved.push(saved);
                snapshot.fences.push(row.fence);
            }
        }
        Ok(snapshot)
    }
}

impl Change {
    pub async fn request_reconciliation(&mut self, provider_id: i32) -> Result<()> {
        request(&mut *self.tx, provider_id).await.map(drop)
    }

    /// A placement that was claimed or saved after the snapshot is left as it is.
    pub async fn correct_placements(
        &mut self,
        provider_id: i32,
        snapshot: &Snapshot,
        corrections: &[Correction],
    ) -> Result<()> {
        let woken = |urgency| {
            corrections
                .iter()
                .map(|it| (it.wake == Some(urgency)).then_some(self.now))
                .collect::<Vec<_>>()
        };
        sqlx::query!(
            "UPDATE placements p
             SET remote = c.remote, remote_changed_at = clock_timestamp(), fence = p.fence + 1, claimed_until = NULL,
                 urgent_at = least(p.urgent_at, c.urgent_at), batch_at = least(p.batch_at, c.batch_at),
                 probe_at = least(p.probe_at, c.probe_at)
             FROM unnest($2::text[], $3::bigint[], $4::jsonb[], $5::timestamptz[], $6::timestamptz[], $7::timestamptz[])
                  AS c (subject, fence, remote, urgent_at, batch_at, probe_at)
             WHERE p.provider_id = $1 AND p.subject = ANY($2) AND p.subject = c.subject AND p.fence = c.fence",
            provider_id,
            &corrections.iter().map(|it| snapshot.saved[it.saved].target.key()).collect::<Vec<_>>(),
            &corrections.iter().map(|it| snapshot.fences[it.saved]).collect::<Vec<_>>(),
            corrections.iter().map(|it| stored(&it.remote)).collect::<Result<Vec<_>>>()? as _,
            woken(Urgency::Urgent) as _,
            woken(Urgency::Batch) as _,
            woken(Urgency::Probe) as _,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    /// Gives up the claim, and brings the next run forward to `next_by`. False if the claim was lost.
    pub async fn finish_reconciliation(
        &mut self,
        claim: &ReconcileClaim,
        outcome: &Reconciliation,
        next_by: Option<Timestamp>,
    ) -> Result<bool> {
        let finished = sqlx::query!(
            "UPDATE providers
             SET reconciliation = $3, reconcile_claimed_until = NULL, reconcile_at = least(reconcile_at, $4)
             WHERE id = $1 AND reconcile_fence = $2",
            claim.provider_id,
            claim.fence,
            to_json(outcome)?,
            next_by,
        );
        Ok(finished.execute(&mut *self.tx).await?.rows_affected() == 1)
    }
}
