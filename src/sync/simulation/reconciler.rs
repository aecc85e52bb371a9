//! One reconciliation, in the order of `sync::reconcile`.

use super::world::World;
use crate::plan::drift::{self, Findings, Saved, Sieve, Survey};
use crate::provider::{Call, Listed, Reply};
use crate::rule::Target;
use crate::time::{Timestamp, millis, seconds};

#[derive(Clone, Copy)]
struct Claim {
    fence: i64,
    started_at: Timestamp,
}

impl World {
    pub fn claim_reconciliation(&mut self) {
        self.check_progress();
        self.store.reconcile_fence += 1;
        self.store.reconcile_at = self.now + self.config().reconcile_every;
        let claim = Claim { fence: self.store.reconcile_fence, started_at: self.now };
        self.list(claim, 0, Survey::default());
    }

    fn extend(&mut self, claim: Claim) -> bool {
        let is_held = self.store.reconcile_fence == claim.fence;
        if is_held {
            self.store.reconcile_claimed_until = self.claim_until();
        }
        is_held
    }

    fn list(&mut self, claim: Claim, pool: usize, mut survey: Survey) {
        let is_held = self.extend(claim);
        if pool == self.store.pools.len() {
            if is_held {
                let listed_at = self.now;
                self.then(None, move |world| world.compare(claim, survey, listed_at));
            }
            return;
        }
        let sent_at = self.now;
        self.send(Call::List { pool }, None, move |world, result| match result {
            _ if world.gateway_back_at > sent_at => {}
            Ok(Reply::Listing(listing)) => {
                survey.add(listing, sent_at, world.now);
                world.list(claim, pool + 1, survey);
            }
            _ => drop(world.finish(claim, Some(world.now + seconds(10)))),
        });
    }

    fn compare(&mut self, claim: Claim, survey: Survey, listed_at: Timestamp) {
        let (mut saved, mut fences) = (Vec::new(), Vec::new());
        let since_start = |at: Option<Timestamp>| at > Some(claim.started_at);
        for (index, row) in self.store.rows.iter().enumerate() {
            let (remote, has_changed) = (&row.placement.remote, since_start(row.remote_changed_at));
            if !remote.is_empty() || remote.drift.is_some() || has_changed {
                saved.push(Saved {
                    target: self.scenario.targets[index].clone(),
                    remote: remote.clone(),
                    is_busy: has_changed || since_start(row.claimed_until),
                });
                fences.push((index, row.fence));
            }
        }
        let findings = self.sift_and_compare(&saved, survey, listed_at);
        self.trace(None, format_args!("finds {:?}", findings.counts));
        self.check_disowned(&findings.foreign, claim.started_at);
        self.count("listings", 1);
        self.count("adopted", findings.counts.adopted);
        self.count("duplicates", findings.counts.duplicates);
        self.then(None, move |world| world.correct(claim, findings, &fences));
    }

    /// Compares what the sieve keeps, and checks that comparing everything finds the same.
    fn sift_and_compare(&mut self, saved: &[Saved], survey: Survey, now: Timestamp) -> Findings {
        let mut unsifted = drift::compare(saved, survey.clone(), &self.store.foreign_ids, now);
        let mut sieve = Sieve::new(survey, now);
        let (positions, kept): (Vec<usize>, Vec<Saved>) =
            saved.iter().cloned().enumerate().filter(|(_, saved)| sieve.keeps(saved)).unzip();
        self.count("sifted", saved.len() - kept.len());
        let mut findings = drift::compare(&kept, sieve.into_rest(), &self.store.foreign_ids, now);
        findings.corrections.iter_mut().for_each(|it| it.saved = positions[it.saved]);
        for findings in [&mut findings, &mut unsifted] {
            findings.foreign.sort_by_key(|entry| (entry.id.clone(), entry.expires_at));
        }
        if findings != unsifted {
            self.fail("sieve", None, format!("{findings:?} is not {unsifted:?}"));
        }
        findings
    }

    fn correct(&mut self, claim: Claim, findings: Findings, fences: &[(usize, i64)]) {
        let Findings { corrections, foreign, wants_another, .. } = findings;
        for correction in corrections {
            let (index, fence) = fences[correction.saved];
            if self.store.rows[index].fence != fence {
                continue;
            }
            self.trace(Some(index), format_args!("is corrected: {correction:?}"));
            let row = &mut self.store.rows[index];
            (row.placement.remote, row.remote_changed_at) = (correction.remote, Some(self.now));
            row.fence += 1;
            row.hold_until(None);
            if let Some(urgency) = correction.wake {
                row.wake(urgency, self.now);
                self.oracle.note_change(self.now);
            }
            self.observe(index);
        }
        if self.store.reconcile_fence == claim.fence {
            self.store.foreign_ids = foreign.iter().filter_map(|entry| entry.id.clone()).collect();
        }
        self.then(None, move |world| {
            if world.finish(claim, wants_another.then(|| world.now + seconds(5))) {
                world.count_foreign(&foreign);
            }
        });
    }

    fn finish(&mut self, claim: Claim, next_by: Option<Timestamp>) -> bool {
        let store = &mut self.store;
        let is_held = store.reconcile_fence == claim.fence;
        if is_held {
            let next_at = store.reconcile_at.min(next_by.unwrap_or(store.reconcile_at));
            (store.reconcile_claimed_until, store.reconcile_at) =
                (None, next_at.max(self.now + millis(500)));
        }
        is_held
    }

    fn count_foreign(&mut self, foreign: &[Listed]) {
        let pool_of = self.config().adapter.capabilities().pool_of;
        let pool_of = |entry: &Listed| Target::try_from(&entry.target).map_or(0, |it| pool_of(&it));
        for pool in 0..self.store.pools.len() {
            let count = foreign.iter().filter(|entry| pool_of(entry) == pool).count();
            self.store.pools[pool].listed(count as i32, self.now);
            for _ in 0..16 {
                if !self.rebalance(pool) {
                    break;
                }
                self.oracle.note_change(self.now);
            }
        }
    }
}
