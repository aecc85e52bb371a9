//! `store/work/claim.sql` and `store/work/jobs.rs`.

use super::rows::{JobRow, Tables};
use crate::plan::{Claim, JobId, Schedule, Urgency};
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
        let claim = |(position, job): (usize, JobId)| {
            let row = self.jobs.get_mut(&job).unwrap();
            let JobRow { schedule, woken_at, cursor, .. } = *row;
            let (is_taken_over, until) =
                (row.fence.is_some(), claimed_at + queues[position].hold_for);
            (row.fence, row.claimed_until) = (Some(fence), Some(until));
            (row.schedule, row.attempts) =
                (Schedule::once(Urgency::Review, until), row.attempts + 1);
            let attempts = row.attempts;
            let claim = Claim {
                job,
                fence,
                claimed_at,
                schedule,
                attempts,
                woken_at,
                cursor,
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
        for (id, row) in self.jobs.range(JobId::of(queue.kind, queue.owner_id)..) {
            if (id.kind, id.owner_id) != (queue.kind, queue.owner_id) {
                break;
            }
            for (urgency, at) in row.schedule.times() {
                if at <= now && queue.urgencies.contains(&urgency) && row.claimed_until <= Some(now)
                {
                    let is_newest_first = queue.is_newest_first && urgency == Urgency::Urgent;
                    let order = if is_newest_first { now - at } else { at - now };
                    due.push((urgency, order, rank(id), id));
                }
            }
        }
        due.sort();
        due.into_iter().take(queue.limit).map(|(.., id)| id).collect()
    }

    pub fn is_held(&self, claim: &Claim) -> bool {
        self.jobs.get(&claim.job).is_some_and(|row| row.fence == Some(claim.fence))
    }

    pub fn extend(&mut self, claim: &Claim, until: Timestamp) -> bool {
        let row = self.jobs.get_mut(&claim.job).filter(|row| row.fence == Some(claim.fence));
        let Some(row) = row else { return false };
        (row.schedule, row.claimed_until) = (row.wake_ups(), Some(until));
        row.schedule.wake(Urgency::Review, until);
        true
    }
}
