//! Taking in what the providers have said of their rules and streams.

use std::collections::BTreeSet;

use super::context::{Hold, Step};
use super::needs::Session;
use crate::plan::attempt::Attempt;
use crate::plan::change::PlannedCall;
use crate::plan::drift::Correction;
use crate::plan::joins::IdInRoom;
use crate::plan::placement::Situation;
use crate::plan::planner::Action;
use crate::plan::rank::Rank;
use crate::plan::room::RoomStreams;
use crate::plan::snapshot::SubjectId;
use crate::provider::{Failure, FailureKind, Reply, Subject};
use crate::rule::Privileges;
use crate::time::Timestamp;

impl Step<'_> {
    pub(super) fn call_ended(
        &mut self,
        call: PlannedCall,
        result: Option<(Attempt, Result<Reply, Failure>)>,
    ) {
        let id = (call.claim.job.owner_id, call.placement.subject);
        let Some(provider) = self.input.providers.get(&id.0) else { return };
        let bans = self.snapshot.bans(&id, provider);
        let Some((placement, touch)) = self.resume(&call.claim) else { return };
        placement.remote = call.placement.remote;
        let (Some((attempt, result)), Some(support)) = (result, provider.rules()) else {
            touch.claim = Hold::Unsent;
            return;
        };
        touch.had_a_gap =
            placement.has_gap(Situation { provider, bans: &bans, now: attempt.ended_at });

        let is_gone = result.as_ref().is_err_and(|failure| failure.kind == FailureKind::Gone);
        let is_renewed =
            result.is_ok() && matches!(attempt.action, Action::Write { rule: Some(_), .. });
        let refusal = placement.record(&attempt, result, support);
        match (&id.1, placement.pool.zip(refusal)) {
            (Subject::Target(_), Some((pool, refusal))) => {
                let now = self.snapshot.now;
                self.occupancy(id.0, pool).refused(refusal, call.slots_used, now);
                self.ask_for_listing(id.0);
            }
            // Unless it has started again since.
            (Subject::Stream { .. }, _) if is_gone && placement.seen_at < Some(attempt.sent_at) => {
                self.set_owner(&id, None);
            }
            // The stream may have ended, or its ID passed to someone else, with no callback to say so.
            (Subject::Stream { room, .. }, _) if is_renewed => {
                self.look_at((id.0, room.clone()), Rank::Token);
            }
            _ => {}
        }
    }

    pub(super) fn streams_seen(&mut self, streams: RoomStreams) {
        let RoomStreams { provider_id, room, listed_at, listed, reported, ended, unreached } =
            streams;
        let Some(&provider) = self.current.get(&provider_id) else { return };
        let now = self.snapshot.now;
        for (id, number) in unreached {
            self.reach_id(&id, vec![number], Rank::Publishing, "");
            // This listing is what their own removal would ask for.
            let served_at = listed_at.map(|_| now);
            self.change_status(&id.subject(), number, |status| status.removal_asked_at = served_at);
        }
        let id_of = |stream| (provider_id, Subject::Stream { room: room.clone(), stream });
        // Even a stream that needs no rule keeps its owner, so that a callback cannot name another.
        listed.into_iter().for_each(|it| self.set_owner(&id_of(it.id), Some(it.user)));
        ended.into_iter().for_each(|it| self.set_owner(&id_of(it.id), None));
        for stream in reported {
            let (id, covering) =
                (id_of(stream.id), IdInRoom::new(provider_id, &room, &stream.user).covering());
            let denied = self.snapshot.denied(covering, provider);
            let owner = self.snapshot.placements.get(&id).and_then(|it| it.owner.as_ref());
            if denied.overlaps(Privileges::PUBLISH) && owner.is_none_or(|it| *it == stream.user) {
                self.set_owner(&id, Some(stream.user));
            }
        }
        if let (Some(at), Some(entry)) =
            (listed_at, self.snapshot.rooms.get_mut(&(provider_id, room.clone())))
        {
            entry.streams_listed_at = Some(at);
            self.output.writes.stream_listings.insert((provider_id, room), at);
        }
    }

    /// Has a stream follow the bans on this user, and no others.
    fn set_owner(&mut self, id: &SubjectId, owner: Option<String>) {
        let (Subject::Stream { room, .. }, now) = (&id.1, self.snapshot.now) else { return };
        let covering = owner.iter().flat_map(|user| IdInRoom::new(id.0, room, user).covering());
        let numbers: BTreeSet<i64> =
            covering.chain([id.clone()]).flat_map(|it| self.rules_on(&it)).collect();
        let Some((placement, _)) = self.touch(id) else { return };
        (placement.owner, placement.seen_at) = (owner, Some(now));
        numbers.into_iter().for_each(|number| self.update_status(id, number, Session::Unknown));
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
