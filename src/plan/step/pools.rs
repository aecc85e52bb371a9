//! Handing out the slots of the pools that a step has touched.

use std::collections::BTreeMap;

use super::context::Step;
use crate::plan::job::JobId;
use crate::plan::rank::Rank;
use crate::plan::schedule::Urgency;
use crate::plan::slots::{self, Candidate, Occupancy, Slot};

impl Step<'_> {
    /// Has the pool rebalanced and stored.
    pub(super) fn occupancy(&mut self, provider_id: i32, pool: usize) -> &mut Occupancy {
        self.pools.insert((provider_id, pool));
        self.output.writes.pools.insert((provider_id, pool));
        &mut self.snapshot.pools.entry((provider_id, pool)).or_default().occupancy
    }

    pub(super) fn rebalance_pools(&mut self) {
        let mut touched: BTreeMap<(i32, usize), Vec<Candidate>> = BTreeMap::new();
        let mut grown: BTreeMap<(i32, usize), i32> = BTreeMap::new();
        // Of those who were seen at the same time, the first get the slots.
        let mut by_rank: Vec<_> = self.touched.iter().collect();
        by_rank.sort_by_cached_key(|(id, _)| self.presence(id).unwrap_or(Rank::Connecting));
        for (id, touch) in by_rank {
            let Some(placement) = self.snapshot.placements.get(id) else {
                continue;
            };
            let Some(pool) = placement.pool else { continue };
            *grown.entry((id.0, pool)).or_default() +=
                placement.slots_taken() - touch.before.slots_taken();
            touched.entry((id.0, pool)).or_default().push(Candidate {
                subject: id.1.clone(),
                slot: placement.slot,
                slots: placement.slots,
                seen_at: placement.seen_at,
                is_tried: !placement.remote.is_empty() || placement.attempts > 0,
            });
        }
        for (key, by) in grown {
            self.pools.insert(key);
            if by != 0 || !self.snapshot.pools.contains_key(&key) {
                self.occupancy(key.0, key.1).used += by;
            }
        }
        for key in std::mem::take(&mut self.pools) {
            self.rebalance(key, touched.remove(&key).unwrap_or_default());
        }
    }

    fn rebalance(&mut self, key @ (provider_id, position): (i32, usize), touched: Vec<Candidate>) {
        let support = self.current.get(&provider_id).and_then(|provider| provider.rules());
        let (Some(support), Some(pool)) = (support, self.snapshot.pools.get_mut(&key)) else {
            return;
        };
        let max_rules = support.max_rules(position);
        let mut candidates = std::mem::take(&mut pool.candidates);
        candidates.retain(|it| !self.touched.contains_key(&(provider_id, it.subject.clone())));
        candidates.extend(touched);

        for (candidate, slot) in slots::rebalance(&mut pool.occupancy, max_rules, &candidates) {
            self.output.writes.pools.insert(key);
            let id = (provider_id, candidate.subject.clone());
            // Taking the slot of another is as urgent as the ban or the join that caused it.
            let urgency = match (candidate.slot, slot) {
                (Slot::Reserved, Slot::Held) => Urgency::Urgent,
                (_, Slot::Evicting) if candidate.is_tried => Urgency::Urgent,
                (_, Slot::Held) => Urgency::Batch,
                _ => Urgency::Review,
            };
            let now = self.snapshot.now;
            if let (Some(touch), Some(placement)) =
                (self.touched.get_mut(&id), self.snapshot.placements.get_mut(&id))
            {
                placement.slot = slot;
                touch.schedule.wake(urgency, now);
            } else {
                self.wake(JobId::subject(&id), urgency);
                self.output.writes.slots.push((id, slot));
            }
        }
    }
}
