//! Making bans act on those who are in a room already.

use chrono::TimeDelta;

use super::context::Step;
use crate::plan::job::{JobId, JobKind, RemovalJob};
use crate::plan::removal::{RETRY_REFUSED_AFTER, is_awaited, out_of_reach};
use crate::plan::schedule::Urgency;
use crate::plan::snapshot::{Snapshot, SubjectId, taken_from_those_present};
use crate::provider::ProviderConfig;
use crate::rule::{Outcome, Privileges, State};
use crate::time::seconds;

/// So that one sweep serves a whole bulk load.
const FIRST_SWEEP_AFTER: TimeDelta = seconds(1);

impl Step<'_> {
    /// Someone may be in a room, or streaming, in spite of a ban: one whose rule does not remove
    /// anyone by itself, or one that has no slot. Or they may still be muted by one that has ended.
    pub(super) fn ask_for_removal(
        &mut self,
        id: &SubjectId,
        provider: &ProviderConfig,
        is_restored: bool,
    ) -> Option<()> {
        let target = id.1.target()?;
        if provider.drain {
            return self.forget_removals(id);
        }
        let is_occupied = !self.snapshot.subjects.get(id)?.rooms.is_empty();
        let in_need = self.snapshot.statuses(id).filter(|(rule, status)| {
            let may_be_inside = match status.state {
                State::Enforced => !provider.acts_at_once(),
                State::Releasing => provider.narrows_permissions(),
                state => state == State::Standby && is_occupied,
            };
            let starts_over =
                provider.narrows_permissions() && status.outcome() == Some(Outcome::Dropped);
            may_be_inside
                && (status.removal.is_none() || is_restored || starts_over)
                && !taken_from_those_present(rule).is_empty()
        });
        let numbers: Vec<i64> = in_need.map(|(rule, _)| rule.number).collect();
        for number in numbers {
            let removal = out_of_reach(provider, target, is_occupied).unwrap_or_else(|| {
                self.wake(JobId::removal(id.0, &RemovalJob::Ban(target.clone())), Urgency::Urgent);
                Outcome::Pending.into()
            });
            self.enforcement(id.0, number)?.subjects.get_mut(&id.1)?.removal = Some(removal);
        }
        Some(())
    }

    /// Draining stops them or undoes what they did, so they have to be asked for again when it ends.
    fn forget_removals(&mut self, id: &SubjectId) -> Option<()> {
        let done = self.snapshot.statuses(id).filter(|(_, status)| status.removal.is_some());
        for number in done.map(|(rule, _)| rule.number).collect::<Vec<_>>() {
            self.enforcement(id.0, number)?.subjects.get_mut(&id.1)?.removal = None;
        }
        Some(())
    }

    /// For a backfill. Earlier settings may have cut off a removal that the rule waits for, or one
    /// that a callback asked for, and have ended before their own backfill reached the rule.
    pub(super) fn resume_removals(&mut self, provider_id: i32, number: i64) -> Option<()> {
        let Snapshot { enforcements, subjects, now, .. } = &*self.snapshot;
        for (subject, status) in &enforcements.get(&(provider_id, number))?.subjects {
            let entry = subjects.get(&(provider_id, subject.clone()));
            let may_be_there = entry.is_none_or(|it| it.arrived_at.is_some());
            if let Some(target) = subject.target().filter(|_| may_be_there || is_awaited(status)) {
                let job = JobId::removal(provider_id, &RemovalJob::Ban(target.clone()));
                let is_refused = status.outcome() == Some(Outcome::Failed);
                let at = if is_refused { *now + RETRY_REFUSED_AFTER } else { *now };
                self.output.writes.wake(job, Urgency::Batch, at);
            }
        }
        Some(())
    }

    /// For a new ban whose rule has to wait in the queue. Where removals have a limit of their own, a
    /// raid is out of the rooms long before all its rules are set.
    pub(super) fn remove_ahead_of_rule(&mut self, id: &SubjectId, provider: &ProviderConfig) {
        let is_occupied = self.snapshot.subjects.get(id).is_some_and(|it| !it.rooms.is_empty());
        if let Some(target) = id.1.target().filter(|_| is_occupied && !provider.acts_at_once())
            && self.snapshot.denied(id.0, [id.1.clone()]).contains(Privileges::JOIN)
        {
            self.wake(JobId::removal(id.0, &RemovalJob::Ban(target.clone())), Urgency::Urgent);
        }
    }

    /// Whether a removal is under way, or will follow a rule that is only queued. A sweep
    /// that asked for another would halve the speed at which a raid is removed.
    pub(super) fn is_being_removed(&self, id: &SubjectId) -> bool {
        let is_failing =
            self.snapshot.subjects.get(id).is_some_and(|it| it.placement.failure.is_some());
        self.snapshot.statuses(id).any(|(rule, status)| {
            status.ban(rule).is_active(self.snapshot.now)
                && taken_from_those_present(rule).contains(Privileges::JOIN)
                && (status.outcome() == Some(Outcome::Pending)
                    || status.state == State::Pending && !is_failing)
        })
    }

    /// The provider's rooms are read for as long as one of its bans is enforced on sight.
    pub(super) fn keep_sweeping(&mut self, id: &SubjectId, provider: &ProviderConfig) {
        let can_be_seen = id.1.target().is_some_and(|target| target.network().is_none());
        let is_on_sight = self.snapshot.statuses(id).any(|(rule, status)| match status.state {
            State::Enforced => {
                !provider.rule_privileges(&id.1, rule.privileges).contains(rule.privileges)
            }
            state => state == State::Standby,
        });
        if can_be_seen && is_on_sight && !provider.drain {
            let at = self.snapshot.now + FIRST_SWEEP_AFTER;
            self.output.writes.wake(JobId::of(JobKind::Sweep, id.0), Urgency::Batch, at);
        }
    }
}
