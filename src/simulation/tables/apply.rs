//! `store/work/apply.sql`.

use super::rows::{JobRow, PROVIDER_ID, Tables};
use crate::plan::{Job, JobId, Placement, Snapshot, Urgency, Writes};
use crate::time::Timestamp;

impl Tables {
    pub fn apply(&mut self, snapshot: &Snapshot, writes: &Writes) {
        let now = snapshot.commit_time();
        for event in &writes.events {
            assert_eq!(event.id, self.events.len() as i64 + 1, "events have no gap and no repeat");
            self.events.push((event.kind, event.rule_number));
        }
        for number in &writes.rules {
            self.rules.insert(*number, snapshot.rules[number].clone());
        }
        for key in &writes.enforcements {
            self.enforcements.insert(key.1, snapshot.enforcements[key].clone());
        }
        for id in &writes.placements {
            self.placements.insert(id.1.clone(), snapshot.subjects[id].placement.clone());
        }
        for (id, slot) in &writes.slots {
            assert!(!writes.placements.contains(id), "one statement cannot write a row twice");
            let new = || Placement::new(id.1.clone());
            self.placements.entry(id.1.clone()).or_insert_with(new).slot = *slot;
        }
        for key in &writes.pools {
            self.pools.insert(key.1, snapshot.pools[key].occupancy.clone());
        }
        for (id, write) in &writes.jobs {
            if write.replaces {
                self.replace_job(id, &write.job, write.woken_at.unwrap_or(now));
            } else {
                let row = self.jobs.entry(id.clone()).or_default();
                if row.due_at().is_none() {
                    row.cursor = write.job.cursor;
                }
                row.schedule.merge(write.job.schedule);
                (row.attempts, row.woken_at) = (0, now);
            }
        }
        for id in &writes.kicks {
            self.kicks.insert(*id, snapshot.kicks[id].clone());
        }
        for key in &writes.records {
            self.records.insert(key.clone(), (snapshot.records[key].clone(), now));
        }
        if writes.settings.contains_key(&PROVIDER_ID) {
            (self.settings, self.challenged_at) = (snapshot.settings[&PROVIDER_ID].clone(), None);
        }
        for (_, id) in &writes.adopted {
            self.foreign_ids.remove(id);
        }
        for ((_, room), at) in &writes.stream_listings {
            self.stream_listings.insert(room.clone(), *at);
        }
    }

    fn replace_job(&mut self, id: &JobId, job: &Job, woken_at: Timestamp) {
        let Job { mut schedule, fence, claimed_until, attempts, cursor } = *job;
        if claimed_until.is_none() && cursor.is_none() && schedule.is_empty() {
            self.jobs.remove(id);
        } else {
            fence.and(claimed_until).into_iter().for_each(|at| schedule.wake(Urgency::Review, at));
            let woken_at = self.jobs.get(id).map_or(woken_at, |old| old.woken_at.max(woken_at));
            let row = JobRow { schedule, fence, claimed_until, attempts, woken_at, cursor };
            self.jobs.insert(id.clone(), row);
        }
    }
}
