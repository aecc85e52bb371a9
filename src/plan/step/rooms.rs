//! The turn of a room's job: taking in its results, and giving it the next tasks or ending its claim.

use super::context::Step;
use crate::plan::attempt::claim_span;
use crate::plan::job::Job;
use crate::plan::joins::IdInRoom;
use crate::plan::room::{
    Cause, OpenRemoval, RemovalId, Room, RoomPlan, RoomResult, RoomTask, RoomTurn, Served, Setback,
    Work, plan_room,
};
use crate::plan::schedule::{Schedule, Urgency};
use crate::plan::snapshot::RoomId;
use crate::provider::{Muting, ProviderConfig, RoomCall, Subject};
use crate::rule::{Outcome, Removal};

impl Step<'_> {
    /// Takes in the results. The room is planned once the step has taken in all its changes.
    pub(super) fn take_turn(&mut self, mut turn: RoomTurn) {
        if !self.holds(&turn.claim) {
            return;
        }
        // A setback keeps the other calls for the same removal from settling it, so it comes first.
        turn.results.sort_by_key(|(_, result)| !matches!(result, RoomResult::Setback(_)));
        for (task, result) in &mut turn.results {
            match result {
                RoomResult::Setback(setback) => self.put_off(task, setback),
                RoomResult::Answered { has_found } => {
                    self.answered(task, *has_found, &turn.under_way)
                }
                RoomResult::Streams { streams, setback } => {
                    streams.take().into_iter().for_each(|streams| self.streams_seen(streams));
                    match setback {
                        Some(setback) => {
                            self.change_served(task, |removal| removal.has_found = Some(false));
                            self.put_off(task, setback);
                        }
                        None => self.settle(
                            task,
                            Removal::new(Outcome::Absent, "no stream was running"),
                            &[],
                        ),
                    }
                }
                RoomResult::Inspected(inspection) => {
                    self.inspected(&turn.claim.job, task, inspection)
                }
            }
        }
        self.turns.push(turn);
    }

    /// Those of the task's removals that nothing has happened to since it was planned.
    fn served(&self, task: &RoomTask) -> Vec<RemovalId> {
        let is_as_it_was =
            |it: &&Served| self.snapshot.removals.get(&it.id).is_some_and(|open| it.is_as(open));
        task.serves.iter().filter(is_as_it_was).map(|served| served.id.clone()).collect()
    }

    fn change_served(&mut self, task: &RoomTask, change: impl Fn(&mut OpenRemoval)) {
        for id in self.served(task) {
            self.snapshot.removals.get_mut(&id).into_iter().for_each(&change);
            self.note_progress((id.provider_id, id.cause));
            self.output.writes.removals.insert(id);
        }
    }

    fn put_off(&mut self, task: &RoomTask, setback: &Setback) {
        // A kick has no time to wait for a person.
        if let Setback::Failed(failure) = setback
            && failure.needs_a_person()
        {
            for id in self.served(task).iter().filter(|id| id.cause.kick_id().is_some()) {
                self.finish(id, Removal::new(Outcome::Failed, &failure.message));
            }
        }
        let now = self.snapshot.now;
        self.change_served(task, |removal| removal.put_off(setback, now));
    }

    fn answered(&mut self, task: &RoomTask, has_found: bool, under_way: &[RoomTask]) {
        let Some(provider) =
            task.serves.first().and_then(|it| self.input.providers.get(&it.id.provider_id))
        else {
            return;
        };
        let needs_more = match &task.work {
            // They may have second connections, or be among several of whom one was not there.
            Work::Act { call: RoomCall::RemoveUsers { users, .. }, participant: None } => {
                provider.muting() == Muting::Permission || users.len() > 1 && !has_found
            }
            _ => false,
        };
        for served in task.serves.iter().filter(|_| has_found) {
            self.note_outcome((served.id.provider_id, served.id.cause), Outcome::Done.into());
        }
        // One that has been asked for again meanwhile has had its turn, and goes to the back.
        for served in &task.serves {
            let open = self.snapshot.removals.get_mut(&served.id);
            if let Some(open) = open.filter(|open| !served.is_as(open)) {
                open.due_at = open.due_at.max(open.requested_at);
                self.output.writes.removals.insert(served.id.clone());
            }
        }
        if needs_more {
            self.change_served(task, |removal| removal.has_found = Some(has_found));
        } else {
            self.settle(
                task,
                if has_found { Outcome::Done } else { Outcome::Absent }.into(),
                under_way,
            );
        }
    }

    /// Finishes the task's removals, but for those that other tasks have yet to work on.
    fn settle(&mut self, task: &RoomTask, outcome: Removal, under_way: &[RoomTask]) {
        for id in self.served(task) {
            let is_in_part = task.serves.iter().any(|it| it.id == id && it.is_in_part);
            if !is_in_part && !under_way.iter().any(|other| other.is_for(&id)) {
                self.finish(&id, outcome.clone());
            }
        }
    }

    fn finish(&mut self, id: &RemovalId, outcome: Removal) {
        let Some(removal) = self.close_removal(id) else { return };
        let (cause, is_dropped) = ((id.provider_id, id.cause), outcome.outcome == Outcome::Dropped);
        let is_draining = self.input.providers.get(&id.provider_id).is_some_and(|it| it.drain);
        match id.cause {
            Cause::JoinEnd if !is_dropped => {
                self.end_join(&(id.provider_id, Subject::Target(id.target.clone())))
            }
            // A drain has cut it off, so the rule has to ask again afterwards.
            Cause::Ban(number) if is_draining => {
                for subject in Subject::covering(&id.target) {
                    self.change_status(&(id.provider_id, subject), number, |it| {
                        it.removal_asked_at = None
                    });
                }
            }
            // Everyone who was known to be there has gone first.
            Cause::Kick(_)
                if is_dropped && removal.is_background && self.has_removed_someone(cause) => {}
            _ => self.note_outcome(cause, outcome),
        }
    }

    fn has_removed_someone(&mut self, cause: (i32, Cause)) -> bool {
        self.outcome_so_far(cause)
            .and_then(|it| it.as_ref())
            .is_some_and(|it| it.outcome == Outcome::Done)
    }

    /// Plans each room whose job has had a turn, and stores what comes next for the job.
    pub(super) fn plan_rooms(&mut self) {
        for turn in std::mem::take(&mut self.turns) {
            let (job, now) = (turn.claim.job.clone(), self.snapshot.now);
            let provider = self.current.get(&job.owner_id).copied();
            let tasks =
                provider.map(|provider| self.plan_turn(&turn, provider)).unwrap_or_default();
            let next = match provider.filter(|_| !tasks.is_empty() || !turn.under_way.is_empty()) {
                Some(provider) => {
                    self.output.room_tasks.insert(job.clone(), tasks);
                    let (fence, claimed_until) =
                        (Some(turn.claim.fence), Some(now + claim_span(provider)));
                    Job { fence, claimed_until, key_name: turn.claim.key_name, ..Job::default() }
                }
                None => self.job_after_claim(&(job.owner_id, job.key.clone())),
            };
            self.output.writes.replace(job, next);
        }
    }

    fn plan_turn(&mut self, turn: &RoomTurn, provider: &ProviderConfig) -> Vec<RoomTask> {
        let (provider_id, name) = (turn.claim.job.owner_id, &*turn.claim.job.key);
        let room = Room {
            provider_id,
            provider,
            name,
            snapshot: self.snapshot,
            join_ttl: self.input.join_ttl,
        };
        let listing = turn.results.iter().find_map(|(task, result)| match result {
            RoomResult::Inspected(inspection) => Some((task, inspection)),
            _ => None,
        });
        let RoomPlan { finished, to_split, restrictions, mut tasks } =
            plan_room(room, listing, &turn.under_way);
        finished.into_iter().for_each(|(id, outcome)| self.finish(&id, outcome));
        to_split.iter().for_each(|id| self.split_removal(id));
        for (participant, restriction) in restrictions {
            let id = IdInRoom::new(provider_id, name, &participant.id);
            self.output.writes.restrictions.insert(id, (participant.owners, restriction));
        }
        // A removal that needs a task which is left for later is not settled by its other tasks.
        let later = tasks.split_off(tasks.len().min(turn.capacity));
        for task in &mut tasks {
            task.leave_open(|id| later.iter().any(|it| it.is_for(id)));
        }
        tasks
    }

    /// The job is due when the first of the room's removals is.
    fn job_after_claim(&self, room: &RoomId) -> Job {
        let Some(entry) = self.snapshot.rooms.get(room) else { return Job::default() };
        let open = || entry.removals.iter().filter_map(|id| self.snapshot.removals.get(id));
        let mut schedule = Schedule::default();
        open().for_each(|removal| schedule.wake(removal.urgency(), removal.due_at));
        let mut changed =
            self.output.writes.removals.iter().chain(&self.output.writes.asked_removals);
        if entry.has_more && changed.any(|id| id.room() == *room) {
            schedule.wake(Urgency::Urgent, self.snapshot.now);
        }
        let mut keys = open().map(|removal| &removal.key_name);
        let only_key = keys.next().filter(|first| keys.all(|other| other == *first));
        Job { schedule, key_name: only_key.cloned().unwrap_or_default(), ..Job::default() }
    }
}
