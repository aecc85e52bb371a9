//! Ending claims, and taking in the results of their jobs. Both are in one commit, so no failover
//! can keep the end of a job and lose what came of it.

use super::context::{Step, Touch};
use crate::plan::job::{Claim, JobId, JobKind, JobResult, Release, RemovalJob};
use crate::plan::placement::Placement;
use crate::plan::removal::is_awaited;
use crate::plan::schedule::Urgency;
use crate::provider::Subject;
use crate::rule::Removal;

impl Step<'_> {
    /// Goes on with a subject's job, unless the claim on it has been lost.
    pub(super) fn resume(&mut self, claim: &Claim) -> Option<(&mut Placement, &mut Touch)> {
        let id = claim.job.to_subject()?;
        self.snapshot.subjects.get(&id)?.job.as_ref().filter(|it| it.fence == Some(claim.fence))?;
        let (placement, touch) = self.touch(&id)?;
        touch.schedule.merge(claim.schedule);
        (touch.is_ours, touch.is_taken_over) = (true, claim.is_taken_over);
        Some((placement, touch))
    }

    pub(super) fn release(&mut self, release: Release) {
        let (id, writes) = (&release.claim.job, &mut self.output.writes);
        let stored = self.snapshot.jobs.get(id).filter(|it| it.fence == Some(release.claim.fence));
        let wake_ups = stored.and_then(|stored| writes.release(&release, stored));
        match (release.result, wake_ups) {
            // Also if the claim was lost, or replicas with slow steps could take it from each other for ever.
            (Some(JobResult::Rules { numbers, provider_id, urgency }), _) => {
                for number in numbers {
                    if id.kind == JobKind::Backfill {
                        self.resume_removals(id.owner_id, number);
                    }
                    self.refresh_rule(number, provider_id, urgency);
                }
            }
            (Some(JobResult::Removal(removal)), Some(wake_ups)) => {
                // A backfill wakes it less urgently, and only in case this attempt was cut off.
                self.removal_ended(id, removal, wake_ups.at(Urgency::Urgent).is_some());
            }
            // Foreign rules take slots, so a change in their number can evict rules or bring some back.
            (Some(JobResult::Reconciliation { reconciliation, foreign }), Some(_)) => {
                let (provider_id, now) = (id.owner_id, self.snapshot.now);
                writes.reconciliations.insert(provider_id, reconciliation);
                for (pool, count) in foreign.into_iter().enumerate() {
                    self.occupancy(provider_id, pool).listed(count, now);
                }
            }
            _ => {}
        }
    }

    fn removal_ended(&mut self, id: &JobId, removal: Removal, is_asked_again: bool) -> Option<()> {
        let provider_id = id.owner_id;
        match RemovalJob::from_key(&id.key)? {
            // If it has been asked for again, or a backfill will do so, it is that attempt which counts.
            RemovalJob::Ban(target) if !is_asked_again => {
                let provider = self.current.get(&provider_id).copied().filter(|it| !it.drain)?;
                let id = (provider_id, Subject::Target(target));
                let awaiting = self.snapshot.statuses(&id).filter(|(_, it)| is_awaited(it));
                for number in awaiting.map(|(rule, _)| rule.number).collect::<Vec<_>>() {
                    let subjects = &mut self.enforcement(provider_id, number)?.subjects;
                    subjects.get_mut(&id.1)?.removal = Some(removal.clone());
                }
                // A mute that has ended may now be released.
                if provider.narrows_permissions() {
                    self.touch(&id);
                }
            }
            RemovalJob::Kick(id, target) => {
                let parts = self.snapshot.kicks.get_mut(&id)?.removals.get_mut(&provider_id)?;
                *parts.get_mut(&target.key())? = removal;
                self.save_kick(id);
            }
            RemovalJob::Ban(_) | RemovalJob::Streams { .. } => {}
        }
        Some(())
    }
}
