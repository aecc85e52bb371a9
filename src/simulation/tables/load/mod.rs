//! Reading a snapshot, as `store/load` does. This file has the app, its rules and its removals.

mod people;
mod subjects;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use chrono::TimeDelta;

use super::rows::{AppRows, Tables};
use crate::plan::{Loader, Reads, Snapshot};
use crate::time::{Timestamp, seconds};

/// A snapshot that is being read.
struct Loading<'a> {
    tables: &'a Tables,
    app_id: i32,
    app: &'a AppRows,
    snapshot: Snapshot,
}

impl Tables {
    pub fn load(&self, app_id: i32, mut loader: Loader, now: Timestamp) -> Snapshot {
        let (app, mut snapshot) = (&self.apps[&app_id], Snapshot::default());
        (snapshot.now, snapshot.last_event) = (now, app.events.len() as i64);
        snapshot.settings =
            self.providers_of(app_id).map(|(id, it)| (id, it.settings.clone())).collect();
        snapshot.keys.clone_from(&app.keys);
        let mut loading = Loading { tables: self, app_id, app, snapshot };
        while let Some(reads) = loader.next(&loading.snapshot) {
            loading.read(&reads);
        }
        loading.snapshot
    }
}

impl Loading<'_> {
    fn read(&mut self, reads: &Reads) {
        self.named_rows(reads);
        self.rooms(reads);
        self.rules(reads);
        self.rule_subjects(&reads.rule_subjects);
        self.joins(&reads.joins);
        self.statuses(reads);
        self.placements(&reads.placements);
        self.whereabouts(&reads.whereabouts);
        self.holders(&reads.holders);
        self.pools(&reads.pools);
        self.other_removals(reads);
    }

    /// The rows that are looked up by their keys alone.
    fn named_rows(&mut self, reads: &Reads) {
        let Self { tables, app, snapshot, .. } = self;
        let now = snapshot.now;
        for key in &reads.records {
            let fresh = app.records.get(key).filter(|(_, at)| *at + TimeDelta::hours(24) > now);
            snapshot.records.extend(fresh.map(|(record, _)| (key.clone(), record.clone())));
        }
        for id in &reads.locked_jobs {
            snapshot.jobs.extend(tables.jobs.get(id).map(|row| (id.clone(), row.to_job())));
        }
        for id in &reads.removals {
            snapshot.removals.extend(tables.removals.get(id).map(|it| (id.clone(), it.clone())));
        }
        for id in &reads.kicks {
            snapshot.kicks.extend(app.kicks.get(id).map(|kick| (*id, kick.clone())));
        }
        for id in &reads.restrictions {
            let restriction = tables.providers[&id.provider_id].restriction(id, now);
            snapshot.restrictions.extend(restriction.map(|it| (id.clone(), it)));
        }
    }

    fn rooms(&mut self, Reads { rooms, .. }: &Reads) {
        let Self { tables, snapshot, .. } = self;
        for room in &rooms.keys {
            let entry = snapshot.rooms.entry(room.clone()).or_default();
            let listed_at = tables.providers[&room.0].stream_listings.get(&room.1).copied();
            entry.streams_listed_at = listed_at.filter(|&at| at < snapshot.now + seconds(1));
            let mut queues = BTreeMap::<_, Vec<_>>::new();
            for (id, open) in tables.removals.iter().filter(|(id, _)| id.room() == *room) {
                queues.entry((&open.key_name, open.is_background)).or_default().push((id, open));
            }
            for mut queue in queues.into_values() {
                queue.sort_by_cached_key(|(id, it)| (it.due_at, id.cause.key(), id.target.key()));
                entry.has_more |= queue.len() >= rooms.limit;
                for (id, open) in queue.into_iter().take(rooms.limit) {
                    entry.removals.insert(id.clone());
                    snapshot.removals.insert(id.clone(), open.clone());
                }
            }
        }
    }

    fn rules(&mut self, reads: &Reads) {
        let Self { tables, app_id, app, snapshot } = self;
        let on_targets = app.open_rules().filter(|rule| {
            reads.rule_targets.contains(&rule.target)
                || rule.target.user().is_some_and(|it| reads.rule_users.contains(it))
        });
        let numbered = reads.rule_numbers.iter().filter_map(|number| app.rules.get(number));
        snapshot.rules.extend(numbered.chain(on_targets).map(|rule| (rule.number, rule.clone())));
        for (provider_id, provider) in tables.providers_of(*app_id) {
            for &number in &reads.enforcements {
                let stored = provider.enforcements.get(&number).cloned();
                snapshot.enforcements.extend(stored.map(|it| ((provider_id, number), it)));
            }
        }
    }

    fn other_removals(&mut self, reads: &Reads) {
        let Self { tables, app_id, snapshot, .. } = self;
        for (provider_id, _) in tables.providers_of(*app_id) {
            for &cause in &reads.other_removals {
                let others = tables.removals.iter().filter(|(id, _)| {
                    (id.provider_id, id.cause) == (provider_id, cause)
                        && !snapshot.removals.contains_key(id)
                });
                let first = others.min_by_key(|(id, it)| {
                    (it.is_background, Reverse(it.attempts), id.target.key())
                });
                snapshot
                    .other_removals
                    .extend(first.map(|it| ((provider_id, cause), it.1.clone())));
            }
        }
    }
}
