//! Ending claims, and taking in the results of their jobs. Both are in one commit, so no failover
//! can keep the end of a job and lose what came of it.

use super::context::{Hold, Occasion, Step, Touch};
use crate::plan::job::{Claim, JobId, JobResult, Release};
use crate::plan::placement::Placement;
use crate::plan::schedule::Urgency;

impl Step<'_> {
    /// Whether the claim is still this replica's: nobody has taken it over, and this step has not
    /// started its job afresh.
    pub(super) fn holds(&self, claim: &Claim) -> bool {
        let stored = self.snapshot.jobs.get(&claim.job);
        stored.is_some_and(|job| job.fence == Some(claim.fence))
            && !self.output.writes.has_replaced(&claim.job)
    }

    /// Goes on with a subject's job, unless the claim on it has been lost.
    pub(super) fn resume(&mut self, claim: &Claim) -> Option<(&mut Placement, &mut Touch)> {
        let id = claim.job.to_subject().filter(|_| self.holds(claim))?;
        let (placement, touch) = self.touch(&id)?;
        touch.schedule.merge(claim.schedule);
        touch.key_name.get_or_insert_with(|| claim.key_name.clone());
        touch.claim = if claim.is_taken_over { Hold::TakenOver } else { Hold::Ours };
        Some((placement, touch))
    }

    pub(super) fn release(&mut self, release: Release) {
        let (claim, now) = (&release.claim, self.snapshot.now);
        let is_held = self.holds(claim);
        if is_held {
            self.output.writes.release(&release, &self.snapshot.jobs[&claim.job]);
        }
        match release.result {
            // Also if the claim was lost, or replicas with slow steps could take it from each other for ever.
            Some(JobResult::Rules { numbers, provider_id, urgency }) => {
                let occasion = Occasion { urgency, key_name: &claim.key_name };
                numbers.into_iter().for_each(|it| self.refresh_rule(it, provider_id, occasion));
            }
            Some(JobResult::RulesApart { numbers, provider_id }) => {
                let all = self.snapshot.settings.keys();
                for &id in all.filter(|id| provider_id.is_none_or(|it| it == **id)) {
                    let jobs = numbers.iter().map(|&number| JobId::rule(id, number));
                    jobs.for_each(|job| self.output.writes.wake(job, Urgency::Batch, now));
                }
            }
            Some(JobResult::Page { cause, page }) if is_held => self.take_page(claim, cause, page),
            // Foreign rules take slots, so a change in their number can evict rules or bring some back.
            Some(JobResult::Reconciliation { reconciliation, foreign }) if is_held => {
                self.output.writes.reconciliations.insert(claim.job.owner_id, reconciliation);
                for (pool, count) in foreign.into_iter().enumerate() {
                    self.occupancy(claim.job.owner_id, pool).listed(count, now);
                }
            }
            _ => {}
        }
    }
}
