//! Claiming jobs, as `store/work/claim.sql` and `store/work/jobs.rs` do.

use super::rows::{JobRow, Tables};
use crate::plan::{Claim, Job, JobId, Schedule, Urgency};
use crate::store::{Claimed, Queue};
use crate::time::Timestamp;

impl Tables {
    pub fn first_due(&self) -> Option<Timestamp> {
        self.jobs.values().filter_map(JobRow::due_at).min()
    }

    /// Which of two jobs with the same time goes first is left open in SQL. Here it is the one in
    /// `preferred`.
    pub fn claim(
        &mut self,
        queues: &[Queue],
        fence: i64,
        now: Timestamp,
        claimed_at: Timestamp,
        preferred: &[(usize, Claim)],
    ) -> Claimed {
        let next_due = self.jobs.values().filter_map(JobRow::due_at).filter(|&at| at > now).min();
        let mut picked: Vec<(usize, JobId)> = Vec::new();
        for (position, queue) in queues.iter().enumerate() {
            let rank = |id: &JobId| {
                let found = preferred.iter().find(|(_, claim)| claim.job == *id);
                found.map_or(usize::MAX, |(its_position, _)| position.abs_diff(*its_position))
            };
            for id in self.due_in(queue, now, rank) {
                if picked.iter().all(|(_, known)| known != id) {
                    picked.push((position, id.clone()));
                }
            }
        }
        let claim = |(position, id): (usize, JobId)| {
            let JobRow(job) = self.jobs.get_mut(&id).unwrap();
            let Job { schedule, key_name, cursor, expansion, .. } = job.clone();
            let (is_taken_over, until) =
                (job.fence.is_some(), claimed_at + queues[position].hold_for);
            (job.fence, job.claimed_until) = (Some(fence), Some(until));
            (job.schedule, job.attempts) =
                (Schedule::once(Urgency::Review, until), job.attempts + 1);
            let claim = Claim {
                job: id,
                fence,
                claimed_at,
                schedule,
                key_name,
                attempts: job.attempts,
                cursor,
                expansion,
                is_taken_over,
            };
            (position, claim)
        };
        let mut claims: Vec<_> = picked.into_iter().map(claim).collect();
        claims.sort_by_cached_key(|(position, claim)| {
            let times = [Urgency::Urgent, Urgency::Batch].map(|it| claim.schedule.at(it));
            let first = times.into_iter().flatten().min().unwrap_or(Timestamp::MAX_UTC);
            (*position, first, claim.job.key.clone())
        });
        Claimed { claims, next_due }
    }

    /// A job that is due at two urgencies counts twice toward the limit.
    fn due_in(&self, queue: &Queue, now: Timestamp, rank: impl Fn(&JobId) -> usize) -> Vec<&JobId> {
        let mut due = Vec::new();
        for (id, JobRow(job)) in self.jobs.range(JobId::of(queue.kind, queue.owner_id)..) {
            if (id.kind, id.owner_id) != (queue.kind, queue.owner_id) {
                break;
            }
            for (urgency, at) in job.schedule.times() {
                if at <= now && queue.urgencies.contains(&urgency) && job.claimed_until <= Some(now)
                {
                    let turn = (job.key_name <= queue.last_key, &job.key_name);
                    due.push((
                        urgency,
                        (urgency <= Urgency::Batch).then_some(turn),
                        at,
                        rank(id),
                        id,
                    ));
                }
            }
        }
        due.sort();
        due.into_iter().take(queue.limit).map(|(.., id)| id).collect()
    }

    pub fn is_held(&self, claim: &Claim) -> bool {
        self.jobs.get(&claim.job).is_some_and(|row| row.0.fence == Some(claim.fence))
    }

    pub fn extend(&mut self, claim: &Claim, until: Timestamp) -> bool {
        let row = self.jobs.get_mut(&claim.job).filter(|row| row.0.fence == Some(claim.fence));
        let Some(row) = row else { return false };
        row.0 = Job { claimed_until: Some(until), ..row.to_job() };
        row.0.schedule.wake(Urgency::Review, until);
        true
    }
}
