//! `store/work/load.sql`, and the remote rules that a listing is compared with.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use chrono::TimeDelta;

use super::rows::{PROVIDER_ID, Tables};
use crate::plan::drift::Saved;
use crate::plan::{
    CANDIDATES, Candidate, JobId, Placement, Pool, Remote, Scope, Slot, Snapshot, SubjectEntry,
};
use crate::provider::Subject;
use crate::rule::{Rule, State};
use crate::time::Timestamp;

/// Whether its `status` column says `active`, which it does for a moment past its end.
pub(super) fn is_open(rule: &Rule) -> bool {
    rule.lifted.is_none() && !rule.is_expiry_recorded
}

pub(super) fn is_tried(placement: &Placement) -> bool {
    placement.remote != Remote::default() || placement.attempts > 0
}

impl Tables {
    pub fn load(&self, scope: &Scope, now: Timestamp) -> Snapshot {
        let mut snapshot = Snapshot {
            now,
            last_event: self.events.len() as i64,
            settings: [(PROVIDER_ID, self.settings.clone())].into(),
            ..Snapshot::default()
        };
        let named = self.named_rules(scope);
        let open =
            named.iter().filter_map(|number| self.rules.get(number)).filter(|it| it.is_active(now));
        let targets = open.filter(|_| !scope.is_shallow).map(|rule| &rule.target);
        for target in targets.chain(&scope.join_targets) {
            let joins = Some(self.joins_covered_by(target, now)).filter(|it| !it.is_empty());
            snapshot.joins.extend(joins.map(|joins| (target.clone(), joins)));
        }
        let (numbers, subjects) = self.reach(scope, named);
        for number in numbers {
            snapshot.rules.extend(self.rules.get(&number).map(|it| (number, it.clone())));
            let enforcement = self.enforcements.get(&number).cloned();
            snapshot.enforcements.extend(enforcement.map(|it| ((PROVIDER_ID, number), it)));
        }
        for subject in subjects {
            let entry = self.entry(&subject, scope.is_shallow, now);
            snapshot.subjects.insert((PROVIDER_ID, subject), entry);
        }
        for id in &scope.jobs {
            snapshot.jobs.extend(self.jobs.get(id).map(|row| (id.clone(), row.to_job())));
        }
        for (&pool, occupancy) in self.pools.iter().filter(|_| scope.pools.contains(&PROVIDER_ID)) {
            let (occupancy, candidates) = (occupancy.clone(), self.candidates(pool));
            snapshot.pools.insert((PROVIDER_ID, pool), Pool { occupancy, candidates });
        }
        for id in &scope.kicks {
            snapshot.kicks.extend(self.kicks.get(id).map(|kick| (*id, kick.clone())));
        }
        for key in &scope.idempotency_keys {
            let fresh = self.records.get(key).filter(|(_, at)| *at + TimeDelta::hours(24) > now);
            snapshot.records.extend(fresh.map(|(record, _)| (key.clone(), record.clone())));
        }
        snapshot.indexed()
    }

    fn named_rules(&self, scope: &Scope) -> BTreeSet<i64> {
        let named = self.rules.values().filter(|rule| {
            let is_on_user = rule.target.user().is_some_and(|it| scope.rule_users.contains(it));
            is_open(rule) && (is_on_user || scope.rule_targets.contains(&rule.target))
        });
        named.map(|rule| rule.number).chain(scope.rule_numbers.iter().copied()).collect()
    }

    /// The rules and the subjects that a scope names or brings along.
    fn reach(
        &self,
        scope: &Scope,
        mut numbers: BTreeSet<i64>,
    ) -> (BTreeSet<i64>, BTreeSet<Subject>) {
        let mut subjects: BTreeSet<_> = scope.subjects.iter().map(|id| id.1.clone()).collect();
        for number in &numbers {
            if let Some(enforcement) = self.enforcements.get(number) {
                subjects.insert(Subject::Target(self.rules[number].target.clone()));
                subjects.extend(enforcement.subjects.keys().cloned());
            }
        }
        if !scope.is_shallow && !subjects.is_empty() {
            for (number, enforcement) in &self.enforcements {
                let target = || Subject::Target(self.rules[number].target.clone());
                let mut others = enforcement.subjects.keys().filter(|it| **it != target());
                if enforcement.state != State::Released && subjects.contains(&target())
                    || others.any(|subject| subjects.contains(subject))
                {
                    numbers.insert(*number);
                }
            }
        }
        (numbers, subjects)
    }

    fn entry(&self, subject: &Subject, is_shallow: bool, now: Timestamp) -> SubjectEntry {
        let stored = self.placements.get(subject).cloned();
        let placement = stored.unwrap_or_else(|| Placement::new(subject.clone()));
        let mut entry = SubjectEntry::new(placement, Vec::new());
        if !is_shallow {
            if let Some(target) = subject.target() {
                let joins = || self.joins_under(target, now);
                let mut rooms = self.rooms_of(target);
                rooms.extend(joins().map(|it| it.join.room.clone()));
                entry.rooms = rooms.into_iter().collect();
                entry.joined_at = joins().map(|it| it.joined_at).max();
                entry.arrived_at = self.arrival_under(target);
            }
            entry.job = self.jobs.get(&JobId::subject(PROVIDER_ID, subject)).map(|it| it.to_job());
        }
        entry
    }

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

    /// By target.
    pub fn saved_rules(&self, since: Timestamp) -> Vec<Saved> {
        let saved = self.placements.values().filter_map(|placement| {
            let (target, remote) = (placement.subject.target()?.clone(), placement.remote.clone());
            let is_busy = placement.changed_at >= Some(since);
            (is_busy || remote != Remote::default()).then_some(Saved { target, remote, is_busy })
        });
        saved.collect()
    }
}
