//! Taking in what the providers have said: answers, callbacks and listings.

use std::collections::BTreeSet;

use super::context::Step;
use crate::plan::attempt::Attempt;
use crate::plan::change::{PlannedCall, RoomStreams};
use crate::plan::drift::Correction;
use crate::plan::job::{JobId, RemovalJob};
use crate::plan::placement::Context;
use crate::plan::planner::Action;
use crate::plan::schedule::Urgency;
use crate::plan::snapshot::SubjectId;
use crate::provider::{Activity, Failure, FailureKind, PresenceEvent, Reply, Subject};
use crate::rule::{Privileges, Target};
use crate::time::Timestamp;

impl Step<'_> {
    pub(super) fn call_ended(
        &mut self,
        call: PlannedCall,
        result: Option<(Attempt, Result<Reply, Failure>)>,
    ) -> Option<()> {
        let id = (call.claim.job.owner_id, call.placement.subject);
        let (provider, bans) = (self.input.providers.get(&id.0)?, self.snapshot.bans(&id));
        let (placement, touch) = self.resume(&call.claim)?;
        placement.remote = call.placement.remote;
        touch.must_wait = result.is_none();
        let (attempt, result) = result?;
        touch.had_a_gap =
            placement.has_gap(Context { provider, bans: &bans, now: attempt.ended_at });

        let is_gone = result.as_ref().is_err_and(|failure| failure.kind == FailureKind::Gone);
        let is_renewed =
            result.is_ok() && matches!(attempt.action, Action::Write { rule: Some(_), .. });
        let refusal = placement.record(&attempt, result, provider.rules()?);
        match &id.1 {
            Subject::Target(_) => {
                let (pool, refusal, now) = (placement.pool?, refusal?, self.snapshot.now);
                self.occupancy(id.0, pool).refused(refusal, call.slots_used, now);
                self.ask_for_listing(id.0);
            }
            // Unless it has started again since.
            Subject::Stream { .. } if is_gone && placement.seen_at < Some(attempt.sent_at) => {
                self.set_owner(&id, None);
            }
            // The stream may have ended, or its ID passed to someone else, with no callback to say so.
            Subject::Stream { room, .. } if is_renewed => {
                let job = RemovalJob::Streams { room: room.clone() };
                self.wake(JobId::removal(id.0, &job), Urgency::Batch);
            }
            Subject::Stream { .. } => {}
        }
        Some(())
    }

    /// A callback can only enforce a ban that exists.
    pub(super) fn seen(&mut self, provider_id: i32, event: PresenceEvent) {
        let now = self.snapshot.now;
        let (mut denied, mut is_disputed) = (Privileges::NONE, false);
        let is_in_hand = event.activity == Activity::Listed
            && event.subjects().any(|it| self.is_being_removed(&(provider_id, it)));
        for subject in event.subjects() {
            let taken = self.snapshot.denied(provider_id, [subject.clone()]);
            // Those who only stay are listed by every sweep, and must not take turns in the slots.
            let entry = self.snapshot.subjects.get(&(provider_id, subject.clone()));
            let seen_at = match event.activity {
                Activity::Listed => entry.and_then(|entry| entry.arrived_at),
                _ => Some(self.snapshot.commit_time()),
            };
            if !taken.is_empty()
                && let Some((placement, touch)) = self.touch(&(provider_id, subject))
            {
                if placement.subject.target().is_some() {
                    denied = denied | taken;
                    placement.seen_at = placement.seen_at.max(seen_at);
                    touch.schedule.wake(Urgency::Urgent, now);
                } else {
                    is_disputed = placement.owner.as_ref() != Some(&event.user);
                }
            }
        }
        let PresenceEvent { room, user, stream, activity, .. } = event;
        if self.input.providers.get(&provider_id).is_some_and(|it| it.narrows_permissions()) {
            let job = RemovalJob::Ban(Target::RoomUser { room, user });
            return self.wake(JobId::removal(provider_id, &job), Urgency::Urgent);
        }
        let needs_stream_rules =
            self.input.providers.get(&provider_id).is_some_and(|it| !it.acts_at_once());
        let may_be_streaming =
            stream.is_some() || activity == Activity::Listed && needs_stream_rules;
        // A callback can name anyone's stream, so the provider is asked whose it is.
        if is_disputed || may_be_streaming && denied.overlaps(Privileges::PUBLISH) {
            let job = RemovalJob::Streams { room: room.clone() };
            self.wake(JobId::removal(provider_id, &job), Urgency::Urgent);
        }
        if denied.contains(Privileges::JOIN) && !is_in_hand {
            let job = RemovalJob::Ban(Target::RoomUser { room, user });
            self.wake(JobId::removal(provider_id, &job), Urgency::Urgent);
        }
    }

    pub(super) fn streams_seen(&mut self, streams: RoomStreams) {
        let RoomStreams { provider_id, room, listed_at, listed, reported, ended } = streams;
        if !self.current.contains_key(&provider_id) {
            let job = JobId::removal(provider_id, &RemovalJob::Streams { room });
            return self.wake(job, Urgency::Urgent);
        }
        let id_of = |stream| (provider_id, Subject::Stream { room: room.clone(), stream });
        // Even a stream that needs no rule keeps its owner, so that a callback cannot name another.
        listed.into_iter().for_each(|it| self.set_owner(&id_of(it.id), Some(it.user)));
        ended.into_iter().for_each(|it| self.set_owner(&id_of(it.id), None));
        for stream in reported {
            let (id, covering) = (id_of(stream.id), Target::covering(&room, &stream.user));
            let denied = self.snapshot.denied(provider_id, covering.map(Subject::Target));
            let owner = self.snapshot.subjects.get(&id).and_then(|it| it.placement.owner.as_ref());
            if denied.overlaps(Privileges::PUBLISH) && owner.is_none_or(|it| *it == stream.user) {
                self.set_owner(&id, Some(stream.user));
            }
        }
        self.output.writes.stream_listings.extend(listed_at.map(|at| ((provider_id, room), at)));
    }

    /// Has a stream follow the bans on this user, and no others.
    fn set_owner(&mut self, id: &SubjectId, owner: Option<String>) {
        let (Subject::Stream { room, .. }, now) = (&id.1, self.snapshot.now) else { return };
        let covering = owner.iter().flat_map(|user| Target::covering(room, user));
        let subjects = covering.map(|target| (id.0, Subject::Target(target))).chain([id.clone()]);
        let entries = subjects.filter_map(|id| self.snapshot.subjects.get(&id));
        let numbers: BTreeSet<i64> = entries.flat_map(|it| &it.rule_numbers).copied().collect();
        let Some((placement, _)) = self.touch(id) else { return };
        (placement.owner, placement.seen_at) = (owner, Some(now));
        for number in numbers {
            self.need(id, number, self.stream_needed_until(id, number));
        }
    }

    /// A listing says nothing of a subject that has changed since it began.
    pub(super) fn correct(&mut self, provider_id: i32, listed_at: Timestamp, new: Correction) {
        let now = self.snapshot.now;
        if let Some((placement, touch)) = self.touch(&(provider_id, Subject::Target(new.target)))
            && placement.changed_at < Some(listed_at)
            && placement.remote == touch.before.remote
        {
            placement.remote = new.remote;
            new.wake.into_iter().for_each(|urgency| touch.schedule.wake(urgency, now));
        }
    }
}
