//! Storing what a step has decided, as `store/apply` does.

use super::rows::{JobRow, Tables};
use crate::plan::room::Restriction;
use crate::plan::{JobWrite, Placement, Snapshot, Urgency, Writes};
use crate::time::Timestamp;

impl Tables {
    pub fn apply(&mut self, app_id: i32, snapshot: &Snapshot, writes: &Writes) {
        self.apply_to_app(app_id, snapshot, writes);
        self.apply_to_providers(snapshot, writes);
        self.apply_to_subjects(snapshot, writes);
        self.apply_to_rooms(snapshot, writes);
        self.apply_to_jobs(snapshot.now, writes);
    }

    fn apply_to_app(&mut self, app_id: i32, snapshot: &Snapshot, writes: &Writes) {
        let app = self.app_mut(app_id);
        for event in &writes.events {
            assert_eq!(event.id, app.events.len() as i64 + 1, "events have no gap and no repeat");
            app.events.push((event.kind, event.rule_number));
        }
        for number in &writes.rules {
            app.rules.insert(*number, snapshot.rules[number].clone());
        }
        for id in &writes.kicks {
            app.kicks.insert(*id, snapshot.kicks[id].clone());
        }
        for key in &writes.records {
            let record = snapshot.records[key].clone();
            app.records.insert(key.clone(), (record, snapshot.commit_time()));
        }
        if writes.has_changed_keys {
            app.keys.clone_from(&snapshot.keys);
        }
    }

    fn apply_to_providers(&mut self, snapshot: &Snapshot, writes: &Writes) {
        for id in writes.settings.keys() {
            let provider = self.provider_mut(*id);
            (provider.settings, provider.challenged_at) = (snapshot.settings[id].clone(), None);
        }
        for (provider_id, id) in &writes.adopted {
            self.provider_mut(*provider_id).foreign_ids.remove(id);
        }
        for id in &writes.enforcements {
            self.provider_mut(id.0).enforcements.insert(id.1, snapshot.enforcements[id].clone());
        }
        for id in &writes.pools {
            self.provider_mut(id.0).pools.insert(id.1, snapshot.pools[id].occupancy.clone());
        }
    }

    fn apply_to_subjects(&mut self, snapshot: &Snapshot, writes: &Writes) {
        for (id, number) in &writes.statuses {
            let subjects = &mut self.provider_mut(id.0).subjects;
            let statuses = subjects.entry(id.1.clone()).or_default();
            match snapshot.status(id, *number) {
                Some(status) => statuses.insert(*number, status.clone()),
                None => statuses.remove(number),
            };
            if statuses.is_empty() {
                subjects.remove(&id.1);
            }
        }
        for id in &writes.placements {
            let placement = snapshot.placements[id].clone();
            self.provider_mut(id.0).placements.insert(id.1.clone(), placement);
        }
        for ((provider_id, subject), slot) in &writes.slots {
            let stored = self.provider_mut(*provider_id).placements.entry(subject.clone());
            stored.or_insert_with(|| Placement::new(subject.clone())).slot = *slot;
        }
    }

    fn apply_to_rooms(&mut self, snapshot: &Snapshot, writes: &Writes) {
        for id in &writes.removals {
            self.removals.remove(id);
        }
        for id in writes.removals.union(&writes.asked_removals) {
            if let Some(new) = snapshot.removals.get(id) {
                let stored = self.removals.entry(id.clone());
                stored.and_modify(|old| old.merge(new.clone())).or_insert_with(|| new.clone());
            }
        }
        for (id, (owners, new)) in &writes.restrictions {
            let stored = &mut self.provider_mut(id.provider_id).restrictions;
            let key = (id.room.clone(), id.id.clone());
            let expires_at = stored.get(&key).map_or(*new, |old| old.1).expires_at;
            let restriction = Restriction { expires_at: expires_at.max(new.expires_at), ..*new };
            stored.insert(key, (owners.clone(), restriction));
        }
        for ((provider_id, room), at) in &writes.stream_listings {
            self.provider_mut(*provider_id).stream_listings.insert(room.clone(), *at);
        }
    }

    fn apply_to_jobs(&mut self, now: Timestamp, writes: &Writes) {
        for (id, write) in &writes.jobs {
            match write {
                JobWrite::Replace(job) if job.is_done() => drop(self.jobs.remove(id)),
                JobWrite::Replace(job) => {
                    let mut job = job.clone();
                    if let Some(at) = job.fence.and(job.claimed_until) {
                        job.schedule.wake(Urgency::Review, at);
                    }
                    self.jobs.insert(id.clone(), JobRow(job));
                }
                JobWrite::Wake(new) => {
                    let row = self.jobs.entry(id.clone()).or_default();
                    let (due_at, JobRow(job)) = (row.due_at(), row);
                    let is_shared =
                        job.key_name != new.key_name && due_at.is_some_and(|at| at <= now);
                    job.key_name = if is_shared { String::new() } else { new.key_name.clone() };
                    job.cursor = if due_at.is_none() { new.cursor } else { job.cursor };
                    job.schedule.merge(new.schedule);
                    job.attempts = 0;
                }
            }
        }
    }
}
