//! Planning the subjects that a step has touched: their states, their calls and their jobs.

use serde_json::json;

use super::context::{Step, Touch};
use crate::event::EventType;
use crate::plan::attempt::{Attempt, PERMIT_WAIT, claim_span};
use crate::plan::change::PlannedCall;
use crate::plan::conclusion::Conclusion;
use crate::plan::job::{Claim, Job, JobId, JobKind};
use crate::plan::placement::Context;
use crate::plan::schedule::{Schedule, Urgency};
use crate::plan::slots::Slot;
use crate::plan::snapshot::SubjectId;
use crate::provider::ProviderConfig;
use crate::rule::State;

impl<'a> Step<'a> {
    /// The settings to plan the subject under. `None` if that is up to someone else: a replica with
    /// other settings, or whoever has claimed its job and will read what this step has noted.
    fn planner_of(&self, id: &SubjectId, touch: &Touch) -> Option<&'a ProviderConfig> {
        let job = self.snapshot.subjects.get(id)?.job.as_ref();
        let is_claimed = job.is_some_and(|job| job.claimed_until > Some(self.snapshot.now));
        self.current.get(&id.0).copied().filter(|_| touch.is_ours || !is_claimed)
    }

    pub(super) fn ask_for_listing(&mut self, provider_id: i32) {
        self.wake(JobId::of(JobKind::Reconciliation, provider_id), Urgency::Urgent);
    }

    pub(super) fn update_slots(&mut self) {
        let (mut touched, now) = (std::mem::take(&mut self.touched), self.snapshot.now);
        for (id, touch) in &mut touched {
            let (provider, bans) = (self.planner_of(id, touch), self.snapshot.bans(id));
            let (Some(provider), Some(entry)) = (provider, self.snapshot.subjects.get_mut(id))
            else {
                continue;
            };
            let has_run_out =
                !touch.is_ours && entry.job.as_ref().is_some_and(|it| it.fence.is_some());
            if touch.is_taken_over || has_run_out {
                entry.placement.restart_listing_wait(now);
                touch.schedule.wake(Urgency::Urgent, now);
            }
            if !bans.is_empty() {
                entry.placement.seen_at = entry.placement.seen_at.max(entry.joined_at);
            }
            entry.placement.update_slot(Context { provider, bans: &bans, now });
        }
        self.touched = touched;
    }

    pub(super) fn conclude_subjects(&mut self) {
        for (id, touch) in std::mem::take(&mut self.touched) {
            let job = match self.planner_of(&id, &touch) {
                Some(provider) => self.conclude(&id, &touch, provider),
                None => self.leave_to_others(&id, &touch),
            };
            self.save_subject(id, &touch, job);
        }
    }

    /// Returns the subject's job, if it is to be replaced.
    fn leave_to_others(&mut self, id: &SubjectId, touch: &Touch) -> Option<Job> {
        if touch.is_ours {
            let mut schedule = self.snapshot.subjects.get(id)?.job.as_ref()?.schedule;
            schedule.merge(touch.schedule);
            schedule.wake(Urgency::Review, self.snapshot.now);
            return Some(Job { schedule, ..Job::default() });
        }
        let mut schedule = touch.schedule;
        if !self.current.contains_key(&id.0) {
            schedule.wake(Urgency::Review, self.snapshot.now);
        }
        if !schedule.is_empty() {
            self.output.writes.wake_by(JobId::subject(id.0, &id.1), schedule);
        }
        None
    }

    fn conclude(
        &mut self,
        id: &SubjectId,
        touch: &Touch,
        provider: &ProviderConfig,
    ) -> Option<Job> {
        let (bans, now) = (self.snapshot.bans(id), self.snapshot.now);
        let context = Context { provider, bans: &bans, now };
        let entry = self.snapshot.subjects.get_mut(id)?;
        let mut previous = touch.schedule;
        previous.merge(entry.job.as_ref().map(|job| job.schedule).unwrap_or_default());
        let conclusion = entry.placement.conclude(context, previous);
        let is_restored =
            touch.had_a_gap && !entry.placement.has_gap(context) || conclusion.repaired.is_some();
        let (schedule, attempts) = (conclusion.schedule, entry.placement.attempts);

        for &(number, state) in &conclusion.changes {
            let subjects = &mut self.enforcement(id.0, number)?.subjects;
            if state == State::Released {
                subjects.remove(&id.1);
            } else {
                subjects.get_mut(&id.1)?.move_to(state);
            }
        }
        self.ask_for_removal(id, provider, is_restored);
        self.keep_sweeping(id, provider);
        if conclusion.wants_listing {
            self.ask_for_listing(id.0);
        }
        if let Some(drift) = conclusion.repaired {
            let active = bans.iter().filter(|ban| ban.is_active(now));
            let rules: Vec<_> =
                active.filter_map(|it| self.snapshot.rules.get(&it.number)).collect();
            let rule_ids: Vec<_> = rules.iter().map(|rule| rule.id).collect();
            // As the app knows it, so that the event can be found and erased.
            let target = id.1.target().and(rules.last()).map(|rule| &rule.target);
            let data = json!({"target": target, "provider": provider.name, "drift": drift, "rule_ids": rule_ids});
            self.add_event(EventType::DriftRepaired, rules.last().map(|rule| rule.number), data);
            self.output.repairs.push(id.0);
        }
        let claimed =
            if touch.must_wait { None } else { self.start_call(id, provider, conclusion) };
        if touch.has_new_ban && claimed.is_none() {
            self.remove_ahead_of_rule(id, provider);
        }
        Some(claimed.unwrap_or(Job { schedule, attempts, ..Job::default() }))
    }

    /// If a call is due and there is a permit for it, claims the job and stores the intent: what
    /// would be known if the answer were lost. Returns the job as it is then.
    fn start_call(
        &mut self,
        id: &SubjectId,
        provider: &ProviderConfig,
        Conclusion { action, schedule, .. }: Conclusion,
    ) -> Option<Job> {
        let (now, fence, action, support) =
            (self.snapshot.now, self.input.fence, action?, provider.rules()?);
        let urgency = schedule.due(now).filter(|&urgency| urgency != Urgency::Review)?;
        let permits = self.input.permits.get_mut(&id.0)?;
        let has_urgent_permit = urgency == Urgency::Urgent && permits.urgent > 0;
        let left = if has_urgent_permit { &mut permits.urgent } else { &mut permits.any };
        *left = left.checked_sub(1)?;

        let stored = &mut self.snapshot.subjects.get_mut(id)?.placement;
        let (placement, attempts) = (stored.clone(), stored.attempts.saturating_add(1));
        let ended_at = now + PERMIT_WAIT + provider.timeout;
        let attempt = Attempt { action, sent_at: now, ended_at };
        stored.remote = placement.intend(&attempt, support);
        let pool = placement.pool.and_then(|pool| self.snapshot.pools.get(&(id.0, pool)));
        self.output.calls.push(PlannedCall {
            claim: Claim {
                job: JobId::subject(id.0, &id.1),
                fence,
                claimed_at: now,
                schedule,
                attempts,
                woken_at: now,
                cursor: None,
                is_taken_over: false,
            },
            placement,
            action: attempt.action,
            urgency,
            has_urgent_permit,
            slots_used: pool.map_or(0, |pool| pool.occupancy.used),
        });
        let (fence, claimed_until) = (Some(fence), Some(now + claim_span(provider)));
        Some(Job { schedule: Schedule::default(), fence, claimed_until, attempts, cursor: None })
    }

    /// Writes only what has changed, so that a target on standby costs no job.
    fn save_subject(&mut self, id: SubjectId, touch: &Touch, job: Option<Job>) {
        let Some(entry) = self.snapshot.subjects.get_mut(&id) else { return };
        let (placement, now) = (&mut entry.placement, self.snapshot.now);
        if placement.remote.is_empty() {
            placement.remote.naming.clear();
        }
        // A vacant placement is kept for a while, counted from this time.
        let is_vacant = placement.remote.is_empty() && placement.slot == Slot::None;
        if placement.remote != touch.before.remote
            || is_vacant && *placement != touch.before
            || touch.is_ours && placement.changed_at > Some(now)
        {
            placement.changed_at = Some(now);
        }
        if let Some(job) = job.filter(|job| *job != entry.job.clone().unwrap_or_default()) {
            placement.changed_at = job.claimed_until.or(placement.changed_at);
            self.output.writes.replace(JobId::subject(id.0, &id.1), job);
        }
        if *placement != touch.before {
            self.output.writes.placements.push(id);
        }
    }
}
