//! The jobs that only have rules looked at again.

use crate::engine::app::Engine;
use crate::plan::{Claim, JobKind, JobResult, Release, Schedule, Urgency};
use crate::store::{self, DueRules, Storage};

/// An expiry, a backfill or a recheck. It takes one page of rules, and then queues again.
pub(super) async fn read_due<S: Storage>(
    engine: &Engine<S>,
    claim: &Claim,
) -> store::Result<Release> {
    let DueRules { numbers, cursor, next_at } =
        engine.replica.store.due_rules(engine.app_id, claim).await?;
    let provider_id = (claim.job.kind == JobKind::Backfill).then_some(claim.job.owner_id);
    let urgency = provider_id.map(|_| Urgency::Batch);
    let schedule = next_at.map(|at| Schedule::once(Urgency::Batch, at)).unwrap_or_default();
    let result = Some(JobResult::Rules { numbers, provider_id, urgency });
    Ok(Release { cursor, result, ..claim.release(schedule) })
}

/// A job that names one rule.
pub(super) fn named(claim: &Claim) -> Release {
    let result = JobResult::Rules {
        numbers: claim.job.key.parse().into_iter().collect(),
        provider_id: Some(claim.job.owner_id),
        urgency: claim.schedule.due(claim.claimed_at).filter(|it| *it <= Urgency::Batch),
    };
    Release { result: Some(result), ..claim.release(Schedule::default()) }
}
