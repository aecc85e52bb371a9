//! Saving a claimed placement.

use chrono::TimeDelta;

use super::{Change, Claim, Loaded, Result, Store, in_seconds, to_json};
use crate::plan::{Conclusion, Remote, Urgency};
use crate::rule::Target;

/// NULL for a provider that holds nothing, which keeps such rows out of reconciliation.
pub(super) fn stored(remote: &Remote) -> Result<Option<serde_json::Value>> {
    (!remote.is_empty() || remote.drift.is_some()).then(|| to_json(remote)).transpose()
}

impl Store {
    /// Stores the intent of a call and extends the claim over it. False if the claim has been lost.
    pub async fn save_intent(
        &self,
        claim: &Claim,
        intent: &Remote,
        hold_for: TimeDelta,
    ) -> Result<bool> {
        let saved = sqlx::query!(
            "UPDATE placements
             SET remote = $4, remote_changed_at = now(), claimed_until = now() + make_interval(secs => $5)
             WHERE provider_id = $1 AND subject = $2 AND fence = $3",
            claim.provider_id,
            claim.subject_key,
            claim.fence,
            stored(intent)?,
            in_seconds(hold_for),
        )
        .execute(&self.pool)
        .await?;
        Ok(saved.rows_affected() == 1)
    }
}

impl Change {
    /// Saves the placement and its rules' new states, and gives up the claim. False if the claim
    /// has been taken over since the load, and then the change must not be committed.
    pub async fn save_placement(
        &mut self,
        claim: &Claim,
        loaded: &Loaded,
        conclusion: &Conclusion,
        is_vacant: bool,
    ) -> Result<bool> {
        let (placement, changed) = (&loaded.placement, loaded.changed(conclusion));
        let [urgent_at, batch_at, routine_at, probe_at] =
            Urgency::ALL.map(|urgency| placement.schedule.at(urgency));
        // Every row of `recorded` exists. An upsert finds each by its key, whatever the statistics say.
        let saved = sqlx::query!(
            "WITH recorded AS (
                 INSERT INTO enforcements (provider_id, target, rule_number, state, privileges)
                 SELECT $1, $2, * FROM unnest($12::bigint[], $13::enforcement_state[], $15::smallint[])
                 ON CONFLICT (provider_id, rule_number) DO UPDATE
                 SET state = excluded.state, is_new = enforcements.is_new AND excluded.state IN ('pending', 'failed')
             )
             UPDATE placements
             SET remote_changed_at = CASE WHEN remote IS DISTINCT FROM $3 THEN clock_timestamp() ELSE remote_changed_at END,
                 remote = $3, lapses_at = $4, urgent_at = $5, batch_at = $6, routine_at = $7, probe_at = $8,
                 attempts = $9, failure = $10, vacant_since = CASE WHEN $11 THEN now() END,
                 fence = fence + 1, claimed_until = NULL
             WHERE provider_id = $1 AND subject = $2 AND fence = $14",
            claim.provider_id,
            claim.subject_key,
            stored(&placement.remote)?,
            conclusion.lapses_at,
            urgent_at,
            batch_at,
            routine_at,
            probe_at,
            i32::try_from(placement.attempts).unwrap_or(i32::MAX),
            placement.failure.as_ref().map(to_json).transpose()?,
            is_vacant,
            &changed.iter().map(|(ban, ..)| ban.number).collect::<Vec<_>>(),
            changed.iter().map(|(.., state)| *state).collect::<Vec<_>>() as _,
            claim.fence,
            &changed.iter().map(|(ban, ..)| ban.privileges.bits()).collect::<Vec<_>>(),
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(saved.rows_affected() == 1)
    }

    /// Moves the targets to the front of the queue for places.
    pub async fn note_seen(&mut self, provider_id: i32, targets: &[Target]) -> Result<()> {
        sqlx::query!(
            "UPDATE placements
             SET seen_at = $3, urgent_at = CASE WHEN seat = 'seated' AND batch_at IS NULL THEN urgent_at ELSE least(urgent_at, $3) END
             WHERE provider_id = $1 AND subject = ANY($2)",
            provider_id,
            &targets.iter().map(Target::key).collect::<Vec<_>>(),
            self.now,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }
}
