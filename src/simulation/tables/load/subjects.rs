//! Reading subjects: each rule's status on them, their placements, and the pools of slots.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::Loading;
use crate::plan::{CANDIDATES, Candidate, JobId, Paged, Placement, Reads, Slot, SubjectId};
use crate::simulation::tables::rows::{ProviderRows, is_tried};

impl Loading<'_> {
    pub(super) fn rule_subjects(&mut self, Paged { keys, limit }: &Paged<i64>) {
        for (provider_id, provider) in self.tables.providers_of(self.app_id) {
            for &number in keys {
                for (subject, status) in provider.subjects_of(number).into_iter().take(*limit) {
                    let id = (provider_id, subject.clone());
                    self.snapshot.set_status(&id, number, Some(status.clone()));
                }
            }
        }
    }

    pub(super) fn statuses(&mut self, Reads { statuses, pairs, .. }: &Reads) {
        let Self { tables, snapshot, .. } = self;
        for id in &statuses.keys {
            let mut all: Vec<_> = tables.providers[&id.0].statuses(&id.1).collect();
            if all.len() > statuses.limit {
                snapshot.crowded.insert(id.clone());
            }
            all.sort_by_key(|(number, it)| Reverse((it.terms.1, *number)));
            let mut counts = BTreeMap::<_, usize>::new();
            for (number, status) in all {
                let count = counts.entry((status.state, status.terms.0.bits())).or_default();
                *count += 1;
                if *count <= statuses.limit {
                    snapshot.set_status(id, number, Some(status.clone()));
                }
            }
        }
        for id in &pairs.1 {
            let all = tables.providers[&id.0].statuses(&id.1);
            for (number, status) in all.filter(|(number, _)| pairs.0.contains(number)) {
                snapshot.set_status(id, number, Some(status.clone()));
            }
        }
    }

    pub(super) fn placements(&mut self, ids: &BTreeSet<SubjectId>) {
        let Self { tables, snapshot, .. } = self;
        for id in ids {
            let stored = tables.providers[&id.0].placements.get(&id.1).cloned();
            let placement = stored.unwrap_or_else(|| Placement::new(id.1.clone()));
            snapshot.placements.insert(id.clone(), placement);
            let job = JobId::subject(id);
            snapshot.jobs.extend(tables.jobs.get(&job).map(|row| (job.clone(), row.to_job())));
        }
    }

    pub(super) fn pools(&mut self, provider_ids: &BTreeSet<i32>) {
        for provider_id in provider_ids {
            let provider = &self.tables.providers[provider_id];
            for (&position, occupancy) in &provider.pools {
                let pool = self.snapshot.pools.entry((*provider_id, position)).or_default();
                (pool.occupancy, pool.candidates) =
                    (occupancy.clone(), provider.candidates(position));
            }
        }
    }
}

impl ProviderRows {
    /// By subject.
    fn candidates(&self, pool: usize) -> Vec<Candidate> {
        let having = |slot| {
            let all = self.placements.values();
            all.filter(|it| it.slot == slot && it.pool == Some(pool)).collect::<Vec<_>>()
        };
        let (mut standby, mut held) = (having(Slot::Standby), having(Slot::Held));
        standby.sort_by_key(|it| Reverse(it.seen_at));
        held.sort_by_key(|it| it.seen_at);
        standby.truncate(CANDIDATES as usize);
        held.truncate(CANDIDATES as usize);
        let mut all = [standby, held, having(Slot::Reserved), having(Slot::Evicting)].concat();
        all.sort_by_key(|it| &it.subject);
        let candidate = |it: &Placement| Candidate {
            subject: it.subject.clone(),
            slot: it.slot,
            slots: it.slots,
            seen_at: it.seen_at,
            is_tried: is_tried(it),
        };
        all.into_iter().map(candidate).collect()
    }
}
