//! What the checks learn from the database: commits, answered requests and rewinds.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::event::EventType;
use crate::plan::command::{Command, Create, Lift, LiftMany};
use crate::plan::{JobId, JobKind, JobWrite, Slot, Snapshot, Writes};
use crate::rule::{Privileges, Target, TargetParts};
use crate::simulation::records::NEVER;
use crate::simulation::world::World;
use crate::time::Timestamp;

impl World {
    fn target_of_job(&self, job: &JobId) -> Option<usize> {
        let is_here = (job.kind, job.owner_id) == (JobKind::Subject, self.site.provider_id);
        let (_, subject) = job.to_subject().filter(|_| is_here)?;
        self.site.scenario.position(subject.target()?)
    }

    pub fn before_commit(&mut self, writes: &Writes) {
        if !writes.rules.is_empty() {
            self.note_join_bans();
        }
        for (id, write) in
            writes.jobs.iter().filter(|(_, write)| matches!(write, JobWrite::Replace(_)))
        {
            let Some(target) = self.target_of_job(id) else { continue };
            let watch = &mut self.site.records.watches[target];
            // While a claim lasts, only the step that takes in its call's result replaces the job.
            let is_result = self.tables.jobs.get(id).is_some_and(|row| {
                row.0.fence == watch.planned_fence && row.0.claimed_until > Some(self.now)
            });
            if std::mem::take(&mut watch.has_heard_of_create) && is_result {
                watch.unanswered.pop();
                watch.awaits_an_id = false;
            }
            // The replica may have crashed before it called, but the next one cannot know that.
            if watch.planned_fence.is_some() && !is_result {
                let placements = &self.tables.providers[&id.owner_id].placements;
                let stored = id.to_subject().and_then(|(_, it)| placements.get(&it));
                let intent = stored.and_then(|it| it.remote.unconfirmed.last());
                watch.unanswered.extend(intent.map(|it| (it.privileges, it.expires_from)));
            }
            watch.planned_fence = write.job().fence;
        }
    }

    fn note_join_bans(&mut self) {
        let rules = self.tables.apps[&self.site.app_id].rules.values();
        let active = rules.filter(|rule| rule.is_active(self.now) && !rule.is_lock);
        for rule in active.filter(|rule| rule.privileges.contains(Privileges::JOIN)) {
            self.site.records.last_join_bans.insert(rule.into(), self.now);
        }
    }

    /// Takes in what the commit has changed at this site.
    pub fn after_commit(&mut self, replica: char, snapshot: &Snapshot, writes: &Writes) {
        let here = self.site.provider_id;
        if !writes.events.is_empty() || !writes.settings.is_empty() {
            self.last_change_at = self.now;
        }
        if writes.settings.contains_key(&here) {
            self.trace(None, format_args!("{replica} puts {:?} in force", self.in_force()));
        }
        self.take_in_events(replica, writes);
        if let Some(Ok(result)) = writes.reconciliations.get(&here).map(|it| &it.result) {
            self.trace(None, format_args!("{replica} finds {result:?}"));
            self.count("listings", 1);
            self.count("adopted", result.adopted);
            self.count("duplicates", result.duplicates);
        }
        self.trace_rooms(replica, snapshot, writes);
        let owners = [here, self.site.app_id];
        for (id, write) in writes.jobs.iter().filter(|(id, _)| owners.contains(&id.owner_id)) {
            let target = self.target_of_job(id);
            self.trace(target, format_args!("{replica} queues {id:?} {write:?}"));
            if let (Some(target), Some(_)) = (target, write.job().fence) {
                self.note_planning(target, snapshot.now);
            }
        }
        for kick in writes.kicks.iter().map(|id| &snapshot.kicks[id]) {
            self.site.records.kicks.insert(kick.id, (kick.into(), kick.created_at));
            self.check_kick_commit(kick);
        }
        let evicted =
            writes.slots.iter().filter(|(id, slot)| id.0 == here && *slot == Slot::Evicting);
        self.count("evictions", evicted.count());

        let mut changed = BTreeSet::new();
        let placed = writes.placements.iter().chain(writes.slots.iter().map(|(id, _)| id));
        for (_, subject) in placed.filter(|id| id.0 == here) {
            let target = subject.target().and_then(|it| self.site.scenario.position(it));
            self.trace(
                target,
                format_args!("{replica} saves {:?}", self.stored().placements[subject]),
            );
            changed.extend(target);
        }
        let enforced = writes.enforcements.iter().filter(|id| id.0 == here).map(|id| &id.1);
        for number in writes.rules.iter().chain(enforced) {
            self.check_tally(*number);
            self.check_lock(*number);
            let target = self.site.scenario.position(&self.app().rules[number].target);
            let enforcement = self.stored().enforcements.get(number);
            self.trace(target, format_args!("{replica} has rule {number} {enforcement:?}"));
            changed.extend(target);
        }
        if writes.settings.contains_key(&here) {
            changed.extend(0..self.site.scenario.targets.len());
        }
        for target in changed {
            self.observe(target);
        }
    }

    fn trace_rooms(&self, replica: char, snapshot: &Snapshot, writes: &Writes) {
        let here = self.site.provider_id;
        for (id, number) in writes.statuses.iter().filter(|(id, _)| id.0 == here) {
            let target = id.1.target().and_then(|it| self.site.scenario.position(it));
            let status = snapshot.status(id, *number);
            self.trace(target, format_args!("{replica} has {:?} of {number} {status:?}", id.1));
        }
        let removals = writes.removals.union(&writes.asked_removals);
        for id in removals.filter(|id| id.provider_id == here) {
            self.trace(
                None,
                format_args!("{replica} has {id:?} {:?}", self.tables.removals.get(id)),
            );
        }
    }

    /// A rule's state rests on its count of subjects, which no step checks against the rows.
    fn check_tally(&mut self, number: i64) {
        let counted = self.stored().enforcements.get(&number).map_or(0, |it| it.tally.total());
        let rows = self.stored().subjects_of(number).len();
        if counted != rows {
            self.fail("honest", None, format!("rule {number} counts {counted} of {rows} subjects"));
        }
    }

    fn take_in_events(&mut self, replica: char, writes: &Writes) {
        for event in &writes.events {
            let rule = event.rule_number.map(|number| &self.app().rules[&number]);
            let target = rule.and_then(|rule| self.site.scenario.position(&rule.target));
            let (number, kind, data) = (event.rule_number, event.kind, event.data.get());
            self.trace(target, format_args!("{replica} records {kind:?} of {number:?}: {data}"));
            match kind {
                EventType::RuleCreated => drop(self.count("rules", 1)),
                EventType::DriftRepaired => self.check_repair(serde_json::from_str(data).unwrap()),
                _ => {}
            }
        }
    }

    /// `now` is when the step read the bans.
    fn note_planning(&mut self, target: usize, now: Timestamp) {
        let last_end = self
            .rules_on(&self.site.scenario.targets[target])
            .filter(|it| it.is_active(now))
            .map(|it| it.end)
            .max();
        let stored = self.placement(target).into_iter().flat_map(|it| &it.remote.rules);
        let given_up = stored.filter(|rule| rule.surely_denies(now).is_empty());
        let ids: Vec<_> = given_up.filter_map(|rule| rule.id.clone()).collect();
        let watch = &mut self.site.records.watches[target];
        watch.planned_end = last_end;
        watch.let_go.extend(ids);
    }

    fn check_repair(&mut self, mut data: Value) {
        if data["provider"] != *self.site.intended.config.name {
            return;
        }
        self.count("repairs", 1);
        let parts = serde_json::from_value::<TargetParts>(data["target"].take()).ok();
        let target = parts.and_then(|it| self.site.scenario.position(&Target::try_from(&it).ok()?));
        let watch = target.map(|target| &self.site.records.watches[target]);
        // A create whose answer was lost may have prolonged the rule that was there.
        let is_any_in_doubt = self.setup.faults.late_write > 0.0
            || self.last_rewind_at > NEVER
            || self.site.scenario.post_returns_same_id && self.last_fault_at > NEVER;
        let has_a_cause = watch.map_or(is_any_in_doubt, |it| it.is_disturbed || it.is_in_doubt);
        // Nothing tells a rule that listings leave out from one that is gone.
        let mut unlisted = self.site.records.unlisted.iter();
        let was_unlisted = unlisted.any(|it| self.site.scenario.position(it) == target);
        if !(has_a_cause || was_unlisted && data["drift"] == "missing") {
            self.fail("no false drift", target, format!("reported {}", data["drift"]));
        }
    }

    /// A request that was answered has taken effect, and only once, however often it was sent.
    pub fn check_durable(&mut self, key: &str, command: &Command, asked_at: Timestamp) {
        let rules = &self.app().rules;
        let is_stored = match command {
            Command::Create(Create { drafts, .. }) => {
                let made = rules.values().filter(|rule| rule.reason.as_deref() == Some(key));
                made.map(|rule| &rule.target).eq(drafts.iter().flatten().map(|it| &it.target))
            }
            Command::Lift(Lift { number, .. }) => {
                rules.get(number).is_some_and(|it| !it.is_active(self.now))
            }
            Command::LiftMany(LiftMany { numbers, .. }) => {
                numbers.iter().filter_map(|it| rules.get(it)).all(|it| !it.is_active(self.now))
            }
            _ => true,
        };
        if let Command::LiftMany(LiftMany { numbers, .. }) = command {
            self.count("lifted together", numbers.len());
        }
        if !is_stored && self.last_rewind_at < asked_at {
            self.fail("durable", None, format!("{command:?} was answered, but not stored once"));
        }
    }

    /// The provider has changed behind the back of the database that is there now.
    pub fn note_rewind(&mut self) {
        self.site.records.last_foreign_end =
            self.site.records.last_foreign_end.max(self.lost_rules_end());
        self.site.records.sessions.clear();
        for target in 0..self.site.scenario.targets.len() {
            self.site.records.note_disturbance(target);
            let watch = &mut self.site.records.watches[target];
            watch.is_in_doubt = true;
            watch.promises.clear();
            self.observe(target);
        }
    }
}
