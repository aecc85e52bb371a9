//! Carries out the tasks that a step has planned for a room.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::TimeDelta;
use tokio::sync::Mutex;

use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::engine::error_log::ErrorLog;
use crate::engine::lanes::LanePermit;
use crate::engine::permits::{NoPermit, Permit};
use crate::engine::presence::ListedPage;
use crate::plan::room::{
    Inspection, Room, RoomResult, RoomStreams, RoomTask, SeenParticipant, Setback, StreamList,
    Work, covers, weigh,
};
use crate::plan::{IdInRoom, PERMIT_WAIT, Scope, spread};
use crate::provider::{Call, FailureKind, Participant, Reply, RoomCall};
use crate::rule::parse_name;
use crate::store::{self, Seen, Storage};
use crate::time::{Timestamp, millis, seconds};

/// A round starts calls for this long. What is left goes back into the queue.
const SEND_FOR: TimeDelta = seconds(2);
/// A call whose limit is one a second or less waits only briefly, so that it cannot block the lane.
const WAIT_FOR_RARE_PERMIT: TimeDelta = millis(400);

/// A replica at work in one room.
pub(super) struct Visit<S> {
    pub engine: Arc<Engine<S>>,
    pub client: Arc<Client<S>>,
    pub room: String,
}

/// The queue in which one round's calls take their permits, so that a room never has more than one
/// place in a rate limit's own queue. It ends when the last of them has had its turn.
pub(super) struct Line {
    /// No call starts after it.
    last_start: Mutex<Timestamp>,
    _lane_permit: Option<Arc<LanePermit>>,
}

impl Line {
    pub fn new(now: Timestamp, lane_permit: Option<Arc<LanePermit>>) -> Self {
        Self { last_start: Mutex::new(now + SEND_FOR), _lane_permit: lane_permit }
    }
}

impl From<store::Error> for Setback {
    fn from(error: store::Error) -> Self {
        ErrorLog::new("working in a room").note::<()>(Err(error));
        Self::Deferred { wait: seconds(1), cause: None }
    }
}

impl<S: Storage> Visit<S> {
    pub async fn carry_out(&self, task: &RoomTask, line: Arc<Line>) -> RoomResult {
        let result = match &task.work {
            Work::Act { call, participant } => {
                self.act(task, call, participant.as_deref(), line).await
            }
            Work::FindStreams { is_first_attempt } => {
                self.find_streams(task, *is_first_attempt, line).await
            }
            Work::Inspect { .. } => self.inspect(task, line).await,
            Work::ReadUsers => self.read_users(task, line).await,
        };
        result.unwrap_or_else(RoomResult::Setback)
    }

    fn now(&self) -> Timestamp {
        self.engine.replica.clock.now()
    }

    /// Once a call finds the account paused or busy, those behind it in line do not wait for it.
    async fn permit(
        &self,
        call: &Call,
        task: &RoomTask,
        line: Arc<Line>,
    ) -> Result<Permit<'_, S>, Setback> {
        let (mut last_start, client) = (line.last_start.lock().await, &self.client);
        let now = self.now();
        if now >= *last_start && client.paused_until().is_none() {
            return Err(Setback::Unsent);
        }
        let deadline = now + if client.is_rare(call) { WAIT_FOR_RARE_PERMIT } else { PERMIT_WAIT };
        let refusal = match client.permit(call, task.urgency, deadline).await? {
            Ok(permit) => return Ok(permit),
            Err(refusal) => refusal,
        };
        let wait = match refusal {
            NoPermit::Paused => {
                client.paused_until().map_or(seconds(0), |until| until - now).min(seconds(3))
            }
            _ if client.is_rare(call) => millis(500 + (500.0 * spread((&self.room, now))) as i64),
            _ => millis(250),
        };
        if refusal == NoPermit::AccountIsBusy && !client.is_rare(call) {
            *last_start = now;
        }
        let cause = match refusal {
            NoPermit::RoomIsBusy => Some("waiting for the limit on listing the room".into()),
            _ => client.health().map(|health| health.failure.message),
        };
        Err(Setback::Deferred { wait, cause })
    }

    async fn act(
        &self,
        task: &RoomTask,
        call: &RoomCall,
        participant: Option<&Participant>,
        line: Arc<Line>,
    ) -> Result<RoomResult, Setback> {
        let (call, provider_id, provider) =
            (Call::Room(call.clone()), self.client.id, &self.client.config);
        let permit = self.permit(&call, task, line).await?;
        // A ban that was lifted during the wait removes nobody.
        let mut scope = Scope::of_bans();
        task.serves.iter().for_each(|served| scope.add_removal(&served.id));
        participant.into_iter().for_each(|it| scope.add_participant(provider_id, &self.room, it));
        let snapshot = &self.engine.read(&scope).await?;
        let room = Room {
            provider_id,
            provider,
            name: &self.room,
            snapshot,
            join_ttl: self.engine.joins.ttl,
        };
        if !room.still_needs(task) {
            return Err(Setback::Unsent);
        }
        match permit.send(&call, task.may_fail_alone).await {
            Ok(_) => Ok(RoomResult::Answered { has_found: true }),
            Err(failure) if failure.kind == FailureKind::Gone => {
                Ok(RoomResult::Answered { has_found: false })
            }
            Err(failure) => Err(Setback::Failed(failure)),
        }
    }

    async fn find_streams(
        &self,
        task: &RoomTask,
        is_first_attempt: bool,
        line: Arc<Line>,
    ) -> Result<RoomResult, Setback> {
        let known = self.engine.replica.store.known_streams(self.client.id, &self.room).await?;
        let (list, setback) = match self.list_streams(task, line).await {
            Ok(list) => (Some(list), None),
            Err(setback) => (None, Some(setback)),
        };
        // Going by the callbacks again would revive a stream that the provider has called gone.
        let mut streams = (list.is_some() || is_first_attempt).then(|| {
            weigh(self.client.id, &self.room, known, list, self.client.config.has_callbacks)
        });
        if let Some(streams) = &mut streams {
            streams.unreached = self.unreached_owners(streams).await?;
        }
        Ok(RoomResult::Streams { streams, setback })
    }

    async fn unreached_owners(&self, streams: &RoomStreams) -> store::Result<Vec<(IdInRoom, i64)>> {
        let (Engine { replica, app_id, .. }, client) = (&*self.engine, &self.client);
        let owners: BTreeSet<_> =
            streams.listed.iter().chain(&streams.reported).map(|it| &it.user).collect();
        let as_seen = |id: &String| Seen {
            id: IdInRoom::new(client.id, &self.room, id),
            stream: None,
            is_alias: false,
        };
        let seen: Vec<_> = owners.into_iter().map(as_seen).collect();
        let mut unreached = Vec::new();
        for (position, concern) in replica.store.concerned(*app_id, &client.config, &seen).await? {
            unreached.extend(
                concern.if_publishing.into_iter().map(|it| (seen[position].id.clone(), it)),
            );
        }
        Ok(unreached)
    }

    async fn list_streams(&self, task: &RoomTask, line: Arc<Line>) -> Result<StreamList, Setback> {
        let call = Call::Room(RoomCall::ListStreams { room: self.room.clone() });
        let (permit, asked_at) = (self.permit(&call, task, line).await?, self.now());
        let mut streams = match permit.send(&call, task.may_fail_alone).await {
            Ok(Reply::Streams(streams)) => Some(streams),
            Ok(_) => Some(Vec::new()),
            Err(failure) if failure.kind == FailureKind::Gone => None,
            Err(failure) => return Err(Setback::Failed(failure)),
        };
        if let Some(streams) = &mut streams {
            streams.retain(|it| parse_name(&it.id).is_ok() && parse_name(&it.user).is_ok());
        }
        Ok(StreamList { asked_at, streams })
    }

    async fn inspect(&self, task: &RoomTask, line: Arc<Line>) -> Result<RoomResult, Setback> {
        let (engine, client) = (&self.engine, &self.client);
        let call = Call::Room(RoomCall::ListParticipants { room: self.room.clone() });
        let (permit, asked_at) = (self.permit(&call, task, line).await?, self.now());
        let (answer, title) =
            (permit.send(&call, task.may_fail_alone).await, client.config.adapter.title());
        let mut pages =
            [ListedPage::read(&self.room, asked_at, answer, title).map_err(Setback::Failed)?];
        engine.record(client, &mut pages).await?;
        let [ListedPage { participants, .. }] = pages;

        let is_kicked = |participant: &&Participant| {
            let mut kicks = task.serves.iter().filter(|it| it.id.cause.kick_id().is_some());
            kicks.any(|it| covers(&it.id.target, participant))
        };
        let (kicked, others): (Vec<_>, Vec<_>) = participants.iter().partition(is_kicked);
        let as_seen =
            |it: &Participant| SeenParticipant { participant: it.clone(), unreached: Vec::new() };
        let mut due: Vec<_> = kicked.into_iter().map(as_seen).collect();
        for some in others.chunks(engine.limits.page) {
            let some: Vec<_> = some.iter().map(|&it| (&*self.room, it)).collect();
            due.extend(
                engine.find_due(client, &some).await?.people.into_iter().map(|(_, seen)| seen),
            );
        }
        let inspection = Inspection::new(task, &participants, due, engine.limits.calls_per_room);
        Ok(RoomResult::Inspected(inspection))
    }

    async fn read_users(&self, task: &RoomTask, line: Arc<Line>) -> Result<RoomResult, Setback> {
        drop(line);
        if !self.client.config.rooms().is_some_and(|support| support.lists_users) {
            return Ok(self.go_by_callbacks().await?);
        }
        let reading = self.engine.read_room(&self.client, &self.room, task.urgency);
        let read = self
            .engine
            .replica
            .shutdown
            .run_until_cancelled(reading)
            .await
            .ok_or(Setback::Unsent)?;
        read?.map(|()| RoomResult::Answered { has_found: false }).map_err(Setback::Failed)
    }

    /// For a provider that lists nobody. What callbacks have told does not say who only watches.
    async fn go_by_callbacks(&self) -> store::Result<RoomResult> {
        let ids = self.engine.replica.store.present_ids(self.client.id, &self.room).await?;
        let present: Vec<_> = ids.into_iter().map(|id| Participant::new(id, true)).collect();
        let people: Vec<_> = present.iter().map(|it| (&*self.room, it)).collect();
        self.engine.act_on(&self.client, &people).await?;
        Ok(RoomResult::Answered { has_found: false })
    }
}
