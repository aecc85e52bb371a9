//! The jobs that only have rules looked at again.

use futures_util::future::try_join_all;

use crate::plan::{Change, Claim, JobKind, Release, Schedule, Urgency};
use crate::store::{self, DueRules, Storage};
use crate::sync::engine::Engine;

/// An expiry, a backfill or a recheck. It takes one page of rules, and then queues again.
pub(super) async fn refresh_due<S: Storage>(
    engine: &Engine<S>,
    claim: &Claim,
) -> store::Result<Vec<Release>> {
    let DueRules { numbers, cursor, next_at } =
        engine.replica.store.due_rules(engine.app_id, claim).await?;
    if !numbers.is_empty() {
        let provider_id = (claim.job.kind == JobKind::Backfill).then_some(claim.job.owner_id);
        let urgency = provider_id.map(|_| Urgency::Batch);
        engine.submit(Change::RefreshRules { numbers, provider_id, urgency }).await?;
    }
    let schedule = next_at.map(|at| Schedule::once(Urgency::Batch, at)).unwrap_or_default();
    Ok(vec![Release { cursor, ..claim.release(schedule) }])
}

/// Jobs that each name one rule.
pub(super) async fn refresh_named<S: Storage>(
    engine: &Engine<S>,
    claims: &[Claim],
) -> store::Result<Vec<Release>> {
    let changes = claims.iter().map(|claim| Change::RefreshRules {
        numbers: claim.job.key.parse().into_iter().collect(),
        provider_id: Some(claim.job.owner_id),
        urgency: claim.schedule.due(claim.claimed_at),
    });
    try_join_all(changes.map(|change| engine.submit(change)).collect::<Vec<_>>()).await?;
    Ok(claims.iter().map(|claim| claim.release(Schedule::default())).collect())
}
