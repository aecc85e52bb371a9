//! Inspects a room: lists its participants, then removes, mutes or restores each as the bans say.

use futures_util::future::join_all;

use super::caller::{Caller, database_failed};
use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::plan::inspection::{self, Inspection, Measure};
use crate::plan::removal::Report;
use crate::plan::{Change, JobId, PERMIT_WAIT, RemovalJob, Scope};
use crate::provider::{Call, Participant, Reply, RoomCall};
use crate::rule::{Outcome, Target, parse_name};
use crate::store::{self, IdInRoom, Storage};

const PARTICIPANTS_PER_READ: usize = 500;

/// One room, and the removals that are waiting on it.
pub(super) struct Visit<'a> {
    pub room: &'a str,
    /// Only the participants whom these cover are looked at.
    pub targets: Vec<Target>,
    /// Those of the targets that are being kicked.
    pub kicks: Vec<Target>,
    /// They have just been removed. One who is there all the same has come back since.
    pub removed: Vec<String>,
    pub has_failed_before: bool,
}

impl<S: Storage> Caller<'_, S> {
    /// Returns what came of it for each participant.
    pub async fn inspect(&self, visit: &Visit<'_>) -> Result<Vec<(Participant, Report)>, Report> {
        let (Self { engine, client, .. }, room) = (self, visit.room);
        let call = Call::Room(RoomCall::ListParticipants { room: room.into() });
        self.take_permit(&call).await?;
        let mut participants = match self.send(&call, visit.has_failed_before).await? {
            Some(Reply::Users(page)) => page.participants,
            _ => Vec::new(),
        };
        participants.retain(|it| {
            visit.targets.iter().any(|target| inspection::covers(target, room, it))
                && !visit.removed.contains(&it.id)
        });
        engine.tell_namesakes(client, room, &mut participants).await.map_err(database_failed)?;
        let measures = engine.measures(client, room, &participants, &visit.kicks).await;
        // Listing a large room can use up the run's time. Some calls must follow all the same.
        let runs_end = *self.last_start.lock().await;
        let last_start = engine.replica.clock.now() + PERMIT_WAIT;
        let overtime = Self { engine, client, last_start: last_start.into() };
        let caller = if runs_end < last_start { &overtime } else { self };
        let carrying_out = participants.into_iter().zip(measures.map_err(database_failed)?).map(
            |(participant, measure)| async {
                let outcome = caller.carry_out(visit, &participant, measure).await;
                (participant, outcome.map_or_else(|it| it, |it| Report::Finished(it.into())))
            },
        );
        Ok(join_all(carrying_out.collect::<Vec<_>>()).await)
    }

    async fn carry_out(
        &self,
        visit: &Visit<'_>,
        participant: &Participant,
        mut measure: Measure,
    ) -> Result<Outcome, Report> {
        let (Self { engine, client, .. }, room) = (self, visit.room);
        let mut permitted_at = engine.replica.clock.now();
        if let Some(call) = measure.call {
            self.take_permit(&Call::Room(call)).await?;
            permitted_at = engine.replica.clock.now();
            // The bans may have changed during the wait.
            let again =
                engine.measures(client, room, std::slice::from_ref(participant), &visit.kicks);
            measure = again.await.map_err(database_failed)?.pop().unwrap_or_default();
        }
        if let Some(restriction) = &measure.restriction {
            let store = &engine.replica.store;
            let saving = store.save_restriction(client.id, room, participant, restriction);
            saving.await.map_err(database_failed)?;
        }
        let Some(call) = measure.call else { return Ok(Outcome::Done) };
        let reply =
            self.send_late(&Call::Room(call), permitted_at, visit.has_failed_before).await?;
        Ok(if reply.is_some() { Outcome::Done } else { Outcome::Absent })
    }
}

impl<S: Storage> Engine<S> {
    /// Has the room inspected, if what a sweep has listed calls for anything.
    pub(super) async fn inspect_if_needed(
        &self,
        client: &Client<S>,
        room: &str,
        mut participants: Vec<Participant>,
    ) -> store::Result<()> {
        self.tell_namesakes(client, room, &mut participants).await?;
        let measures = self.measures(client, room, &participants, &[]).await?;
        if measures.iter().any(|measure| *measure != Measure::default()) {
            let job = RemovalJob::Streams { room: room.into() };
            self.submit(Change::Wake(JobId::removal(client.id, &job))).await?;
        }
        Ok(())
    }

    /// One who only looks like a second connection has an ID that the app has named.
    async fn tell_namesakes(
        &self,
        client: &Client<S>,
        room: &str,
        participants: &mut [Participant],
    ) -> store::Result<()> {
        let in_doubt = |it: &&mut Participant| !it.owners.is_empty() && parse_name(&it.id).is_ok();
        let in_doubt: Vec<_> = participants.iter_mut().filter(in_doubt).collect();
        if in_doubt.is_empty() {
            return Ok(());
        }
        let id =
            |id: &String| IdInRoom { provider_id: client.id, room: room.into(), id: id.clone() };
        let ids: Vec<_> = in_doubt.iter().map(|it| id(&it.id)).collect();
        let users = self.replica.store.users_behind(self.app_id, &ids).await?;
        for (participant, _) in in_doubt.into_iter().zip(users).filter(|(_, user)| user.is_some()) {
            participant.owners.clear();
        }
        Ok(())
    }

    /// One for each participant.
    async fn measures(
        &self,
        client: &Client<S>,
        room: &str,
        participants: &[Participant],
        kicks: &[Target],
    ) -> store::Result<Vec<Measure>> {
        let (store, provider_id) = (&self.replica.store, client.id);
        let mut measures = Vec::with_capacity(participants.len());
        for some in participants.chunks(PARTICIPANTS_PER_READ) {
            let subjects = some.iter().flat_map(|it| inspection::subjects(room, it));
            let subjects = subjects.map(|subject| (provider_id, subject)).collect();
            let snapshot = store.read(self.app_id, &Scope { subjects, ..Scope::default() }).await?;
            let ids: Vec<_> = some.iter().filter_map(|it| parse_name(&it.id).ok()).collect();
            let restrictions = store.restrictions(provider_id, room, &ids).await?;
            let tokens_end = snapshot.now + client.config.presence_every + self.joins.ttl;
            let inspection =
                Inspection { provider_id, room, snapshot, restrictions, kicks, tokens_end };
            measures.extend(some.iter().map(|participant| inspection.measure(participant)));
        }
        Ok(measures)
    }
}
