//! Planning the subjects that a step has touched: their states, their calls and their jobs.

use chrono::TimeDelta;
use serde_json::json;

use super::context::{Hold, Step, Touch};
use crate::event::EventType;
use crate::plan::attempt::{Attempt, PERMIT_WAIT, claim_span};
use crate::plan::change::PlannedCall;
use crate::plan::conclusion::Conclusion;
use crate::plan::enforcement::{Role, TIME_TO_READ};
use crate::plan::job::{Claim, Job, JobId, JobKind};
use crate::plan::placement::Situation;
use crate::plan::planner::Action;
use crate::plan::remote::Drift;
use crate::plan::schedule::{Schedule, Urgency};
use crate::plan::slots::Slot;
use crate::plan::snapshot::SubjectId;
use crate::provider::{Muting, ProviderConfig};
use crate::rule::{Privileges, State};
use crate::time::millis;

/// A join's ID may be passing to someone else as a rule reaches it, unseen by both transactions. So
/// its holder is read again after this long.
const HOLDER_RECHECK_AFTER: TimeDelta = millis(250);

impl<'a> Step<'a> {
    fn stored_job(&self, id: &SubjectId) -> Job {
        self.snapshot.jobs.get(&JobId::subject(id)).cloned().unwrap_or_default()
    }

    /// The settings to plan the subject under. `None` if that is up to another step: one of a replica
    /// with other settings, or of whoever has claimed its job, or one that reads its rules afresh.
    fn planner_of(&self, id: &SubjectId, touch: &Touch) -> Option<&'a ProviderConfig> {
        let is_free = touch.claim != Hold::None
            || self.stored_job(id).claimed_until <= Some(self.snapshot.now);
        self.current.get(&id.0).copied().filter(|_| is_free && !touch.needs_another_load)
    }

    pub(super) fn ask_for_listing(&mut self, provider_id: i32) {
        self.wake(JobId::of(JobKind::Reconciliation, provider_id), Urgency::Urgent);
    }

    pub(super) fn update_slots(&mut self) {
        let (mut touched, now) = (std::mem::take(&mut self.touched), self.snapshot.now);
        for (id, touch) in &mut touched {
            let Some(provider) = self.planner_of(id, touch) else { continue };
            let has_run_out = touch.claim == Hold::None && self.stored_job(id).fence.is_some();
            // An older token gets a free slot, but evicts nobody.
            let may_evict = self
                .snapshot
                .statuses(id)
                .any(|(_, it)| it.role != Role::Join || !it.is_background);
            let joined_at = self
                .snapshot
                .whereabouts
                .get(id)
                .and_then(|it| it.joined_at())
                .filter(|_| may_evict);
            let bans = self.snapshot.bans(id, provider);
            let Some(placement) = self.snapshot.placements.get_mut(id) else { continue };
            if touch.claim == Hold::TakenOver || has_run_out {
                placement.restart_listing_wait(now);
                touch.schedule.wake(Urgency::Urgent, now);
            }
            placement.seen_at = placement.seen_at.max(joined_at);
            placement.update_slot(Situation { provider, bans: &bans, now });
        }
        self.touched = touched;
    }

    /// The most urgent are planned first, since they get the permits.
    pub(super) fn conclude_subjects(&mut self) {
        let (mut touched, mut queued) = (std::mem::take(&mut self.touched), Vec::new());
        touched.sort_by_cached_key(|_, touch| {
            (touch.claim == Hold::None, touch.schedule.times().next())
        });
        for (id, touch) in touched {
            let provider = self.planner_of(&id, &touch);
            let is_behind_a_call = self.output.calls.iter().any(|it| it.claim.job.owner_id == id.0);
            let job = match provider {
                Some(provider) => Some(self.conclude(&id, &touch, provider)),
                None => self.leave_to_others(&id, &touch),
            };
            let waits_in_a_room = is_behind_a_call && self.presence(&id).is_some();
            let is_queued = touch.has_new_ban
                && job.as_ref().is_some_and(|job| job.fence.is_none() || waits_in_a_room);
            self.save_subject(&id, &touch, job);
            queued.extend(provider.filter(|_| is_queued).map(|provider| (id, touch, provider)));
        }
        // These go last, since they have to be removed again once their rules are set.
        queued
            .iter()
            .for_each(|(id, touch, provider)| self.remove_ahead_of_rule(id, touch, provider));
    }

    /// Returns the subject's job, if it is to be replaced.
    fn leave_to_others(&mut self, id: &SubjectId, touch: &Touch) -> Option<Job> {
        let (mut job, now) = (self.stored_job(id), self.snapshot.now);
        let (mut schedule, key_name) =
            (touch.schedule, touch.key_name.clone().unwrap_or(job.key_name));
        if touch.claim != Hold::None
            || touch.needs_another_load
            || !self.current.contains_key(&id.0)
        {
            schedule.wake(Urgency::Review, now);
        }
        if touch.claim != Hold::None {
            job.schedule.merge(schedule);
            return Some(Job { schedule: job.schedule, key_name, ..Job::default() });
        } else if !schedule.is_empty() {
            self.output.writes.wake_for(JobId::subject(id), schedule, &key_name, now);
        }
        None
    }

    /// Returns the subject's job.
    fn conclude(&mut self, id: &SubjectId, touch: &Touch, provider: &ProviderConfig) -> Job {
        let (bans, now, mut job) =
            (self.snapshot.bans(id, provider), self.snapshot.now, self.stored_job(id));
        let situation = Situation { provider, bans: &bans, now };
        let Some(placement) = self.snapshot.placements.get_mut(id) else { return job };
        touch.key_name.iter().for_each(|key_name| job.give_turn(key_name, now));
        job.schedule.merge(touch.schedule);
        let Conclusion { action, mut schedule, changes, repaired, wants_listing } =
            placement.conclude(situation, job.schedule);
        let was_open = touch.had_a_gap && !placement.has_gap(situation) || repaired.is_some();
        let attempts = placement.attempts;

        if !changes.is_empty() && self.snapshot.crowded.contains(id) {
            schedule.wake(Urgency::Review, now);
        }
        changes.into_iter().for_each(|(number, state)| {
            self.move_status((id, number), state, provider, &job.key_name)
        });
        // Someone may have got in meanwhile, and a drain undoes what removals did.
        for number in self.rules_on(id).into_iter().filter(|_| was_open || provider.drain) {
            self.change_status(id, number, |status| status.removal_asked_at = None);
        }
        self.remove_those_inside(id, provider, &job.key_name);
        schedule.merge(self.looks_at_joins(id, touch));
        if wants_listing {
            self.ask_for_listing(id.0);
        }
        repaired.into_iter().for_each(|drift| self.report_repair(id, provider, drift));

        // A job at rest is nobody's.
        let is_wanted = schedule.due(now).is_some_and(|it| it <= Urgency::Batch) || attempts > 0;
        let key_name = if is_wanted { job.key_name } else { String::new() };
        let job = Job { schedule, attempts, key_name, ..Job::default() };
        match action.filter(|_| touch.claim != Hold::Unsent) {
            Some(action) => self.start_call(id, provider, action, &job).unwrap_or(job),
            None => job,
        }
    }

    fn move_status(
        &mut self,
        (id, number): (&SubjectId, i64),
        state: State,
        provider: &ProviderConfig,
        key_name: &str,
    ) {
        let Some(mut status) = self.snapshot.status(id, number).cloned() else { return };
        if status.may_have_muted(provider) && matches!(state, State::Released | State::Standby) {
            self.give_back(id, number, key_name);
        }
        // Where the rule itself removes people, a slot that comes and goes needs no new removal.
        let is_in_force = |it| matches!(it, State::Pending | State::Enforced | State::Standby);
        let is_kept_out = provider.muting() == Muting::Rule
            && status.terms.0.contains(Privileges::JOIN)
            && self.presence(id).is_none();
        if is_kept_out && is_in_force(status.state) && is_in_force(state) {
            status.state = state;
        } else {
            status.move_to(state);
        }
        self.set_status(id, number, Some(status).filter(|_| state != State::Released));
    }

    /// When the subject's joins have to be looked at again.
    fn looks_at_joins(&self, id: &SubjectId, touch: &Touch) -> Schedule {
        let (mut schedule, now) = (Schedule::default(), self.snapshot.now);
        for (_, status) in
            self.snapshot.statuses(id).filter(|(_, it)| it.role == Role::Join && it.is_needed)
        {
            let until = status
                .until
                .map(|until| if until > now { until } else { until + TIME_TO_READ / 2 });
            let recheck = touch.has_new_ban.then_some(now + HOLDER_RECHECK_AFTER);
            until.into_iter().chain(recheck).for_each(|at| schedule.wake(Urgency::Review, at));
        }
        schedule
    }

    fn report_repair(&mut self, id: &SubjectId, provider: &ProviderConfig, drift: Drift) {
        let active = self
            .snapshot
            .statuses(id)
            .filter(|(rule, it)| it.ban(rule, provider).is_active(self.snapshot.now));
        let rules: Vec<_> = active.map(|(rule, _)| rule).collect();
        let rule_ids: Vec<_> = rules.iter().map(|rule| rule.id).collect();
        // As the app knows it, so that the event can be found and erased.
        let target = id.1.target().and(rules.last()).map(|rule| &rule.target);
        let data = json!({"target": target, "provider": provider.name, "drift": drift, "rule_ids": rule_ids});
        self.add_event(EventType::DriftRepaired, rules.last().map(|rule| rule.number), data);
        self.output.repairs.push(id.0);
    }

    /// If the call is due and there is a permit for it, claims the job and stores the intent: what
    /// would be known if the answer were lost. Returns the job as it is then.
    fn start_call(
        &mut self,
        id: &SubjectId,
        provider: &ProviderConfig,
        action: Action,
        job: &Job,
    ) -> Option<Job> {
        let (now, fence, support) = (self.snapshot.now, self.input.fence, provider.rules()?);
        let urgency = job.schedule.due(now).filter(|&urgency| urgency != Urgency::Review)?;
        let permits = self.input.permits.get_mut(&id.0)?;
        let has_urgent_permit = urgency == Urgency::Urgent && permits.urgent > 0;
        let left = if has_urgent_permit { &mut permits.urgent } else { &mut permits.any };
        *left = left.checked_sub(1)?;

        let stored = self.snapshot.placements.get_mut(id)?;
        let (placement, attempts) = (stored.clone(), stored.attempts.saturating_add(1));
        let ended_at = now + PERMIT_WAIT + provider.timeout;
        let attempt = Attempt { action, sent_at: now, ended_at };
        stored.remote = placement.intend(&attempt, support);
        let pool = placement.pool.and_then(|pool| self.snapshot.pools.get(&(id.0, pool)));
        self.output.calls.push(PlannedCall {
            claim: Claim {
                job: JobId::subject(id),
                fence,
                claimed_at: now,
                schedule: job.schedule,
                key_name: job.key_name.clone(),
                attempts,
                cursor: None,
                expansion: None,
                is_taken_over: false,
            },
            placement,
            action: attempt.action,
            urgency,
            has_urgent_permit,
            slots_used: pool.map_or(0, |pool| pool.occupancy.used),
        });
        let (fence, claimed_until) = (Some(fence), Some(now + claim_span(provider)));
        Some(Job {
            fence,
            claimed_until,
            attempts,
            key_name: job.key_name.clone(),
            ..Job::default()
        })
    }

    /// Writes only what has changed, so that a target on standby costs no job.
    fn save_subject(&mut self, id: &SubjectId, touch: &Touch, job: Option<Job>) {
        let (job, now) = (job.filter(|job| *job != self.stored_job(id)), self.snapshot.now);
        let Some(placement) = self.snapshot.placements.get_mut(id) else { return };
        if placement.remote.is_empty() {
            placement.remote.naming.clear();
        }
        // A vacant placement is kept for a while, counted from this time.
        let is_vacant = placement.remote.is_empty() && placement.slot == Slot::None;
        if placement.remote != touch.before.remote
            || is_vacant && *placement != touch.before
            || touch.claim != Hold::None && placement.changed_at > Some(now)
        {
            placement.changed_at = Some(now);
        }
        if let Some(job) = job {
            placement.changed_at = job.claimed_until.or(placement.changed_at);
            self.output.writes.replace(JobId::subject(id), job);
        }
        if *placement != touch.before {
            self.output.writes.placements.push(id.clone());
        }
    }
}
