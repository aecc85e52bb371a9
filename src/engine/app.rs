//! One app on one replica. Every change to its rules is submitted here.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use serde::Deserialize;
use tokio::sync::{Notify, oneshot};

use super::client::Client;
use super::joins::JoinWriter;
use super::lanes::LanePermit;
use super::replica::Replica;
use crate::event::Position;
use crate::plan::command::{Answered, Command};
use crate::plan::room::RoomTask;
use crate::plan::{
    Answer, Change, Claim, Found, Idempotency, JobId, JobKind, JobResult, Limits, Loader,
    Rejection, Request, Scope, Snapshot,
};
use crate::provider::ProviderConfig;
use crate::rule::Requester;
use crate::store::{self, Storage};

/// How many rules or subjects one step takes from each of its queues, before the rest waits for the
/// next: those of jobs, of requests, and of joins and callbacks. So a storm in one cannot starve the others.
const SHARES: [usize; 3] = [300, 1000, 100];
/// The least and the most that a job waits whose step keeps failing.
const FIRST_BACKOFF: Duration = Duration::from_secs(4);
const LONGEST_BACKOFF: Duration = Duration::from_secs(300);

/// The way in to an app's steps.
pub(crate) struct Engine<S> {
    pub app_id: i32,
    pub name: String,
    pub replica: Arc<Replica<S>>,
    /// In the order of the settings.
    pub clients: Vec<Arc<Client<S>>>,
    pub limits: Limits,
    pub(super) providers: BTreeMap<i32, ProviderConfig>,
    pub(super) joins: JoinWriter,
    queues: Mutex<[VecDeque<Submission>; 3]>,
    has_submissions: Notify,
}

/// A change that waits for a step.
pub(super) struct Submission {
    pub change: Change,
    /// The permit for the call that the change is expected to lead to.
    pub permit: Option<Arc<LanePermit>>,
    /// It is dropped if the commit fails for a cause that is not the change's own.
    pub reply: oneshot::Sender<store::Result<Stepped>>,
}

/// What a change has come to, once it is committed.
pub(crate) struct Stepped {
    pub(super) answer: Result<Answer, Rejection>,
    /// The new tasks of a room's job, unless its claim has ended.
    pub(super) room_tasks: Option<Vec<RoomTask>>,
    /// The snapshot as the step left it.
    pub snapshot: Arc<Snapshot>,
    pub last_event: Position,
}

/// What a request has come to.
pub(crate) struct Done<T> {
    pub result: T,
    /// It holds what the request has changed. `None` if that was an earlier one with the same key.
    pub snapshot: Option<Arc<Snapshot>>,
    pub last_event: Position,
}

impl<S: Storage> Engine<S> {
    pub fn new(
        (app_id, name): (i32, &str),
        replica: Arc<Replica<S>>,
        clients: Vec<Arc<Client<S>>>,
        join_ttl: TimeDelta,
    ) -> Self {
        let providers = clients.iter().map(|client| (client.id, client.config.clone())).collect();
        let (queues, has_submissions, limits) = Default::default();
        let (name, joins) = (name.to_owned(), JoinWriter::new(join_ttl));
        Self { app_id, name, replica, clients, limits, providers, joins, queues, has_submissions }
    }

    /// Makes this replica's settings the ones that count. The writer has to be running.
    pub async fn start(&self) -> store::Result<()> {
        let providers = self.clients.iter().map(|it| Change::Configure { provider_id: it.id });
        let changes = providers.chain([Change::Wake(JobId::of(JobKind::Expiry, self.app_id))]);
        try_join_all(changes.map(|change| self.submit(change))).await.map(drop)
    }

    /// Reads a snapshot without the app's lock.
    pub async fn read(&self, scope: &Scope) -> store::Result<Snapshot> {
        let loader = Loader::new(scope, &self.providers, self.limits);
        Box::pin(self.replica.store.read(self.app_id, loader)).await
    }

    /// Submits a caller's command, as [`Self::submit`] does any change.
    pub async fn request<C: Answered>(
        &self,
        command: C,
        key: &Arc<Requester>,
        idempotency: Option<Idempotency>,
    ) -> store::Result<Result<Done<C::Result>, Rejection>> {
        let request = Request { command: command.into(), key: Arc::clone(key), idempotency };
        let Stepped { answer, snapshot, last_event, .. } = self.submit(request.into()).await?;
        let Answer { result, is_repeat } = match answer {
            Ok(answer) => answer,
            Err(rejection) => return Ok(Err(rejection)),
        };
        let result =
            C::Result::deserialize(result).map_err(|error| store::Error::Decode(error.into()))?;
        Ok(Ok(Done { result, snapshot: Some(snapshot).filter(|_| !is_repeat), last_event }))
    }

    /// Has a step take the change in. After an error, it may or may not have been stored. If the
    /// future is dropped before the change's step begins, it never is.
    pub async fn submit(&self, change: Change) -> store::Result<Stepped> {
        self.submit_with(change, None).await
    }

    async fn submit_with(
        &self,
        change: Change,
        permit: Option<Arc<LanePermit>>,
    ) -> store::Result<Stepped> {
        let queue = match change {
            Change::Request(_) => 1,
            Change::Seen(_) | Change::Joined { .. } | Change::StreamsWanted(_) => 2,
            _ => 0,
        };
        let (reply, stepped) = oneshot::channel();
        self.queues.lock()[queue].push_back(Submission { change, permit, reply });
        self.has_submissions.notify_one();
        stepped.await.map_err(|_| store::unconfirmed())?
    }

    /// Submits what a claimed job has come to, and keeps trying while the database is away. If it gives
    /// up, the claim runs out. Where the change itself fails, that takes longer each time.
    pub(super) async fn hand_in(
        &self,
        claim: &Claim,
        change: Change,
        permit: Option<Arc<LanePermit>>,
    ) -> Option<Stepped> {
        let error = match self
            .replica
            .keep_trying(|| self.submit_with(change.clone(), permit.clone()))
            .await
        {
            Ok(stepped) => return Some(stepped),
            Err(error) => error,
        };
        if !store::is_about_the_data(&error) {
            return None;
        }
        // If the next write fails too, the job comes back when its claim runs out.
        let now = self.replica.clock.now();
        if let Change::Released(release) = change
            && let Some(release) = release.with_rules_apart(now + FIRST_BACKOFF)
        {
            return self.submit(release.into()).await.ok();
        }
        let wait = (FIRST_BACKOFF * (1 << claim.attempts.min(10))).min(LONGEST_BACKOFF);
        let _ = self.replica.store.extend(claim, now + wait).await;
        None
    }

    /// Returns how many wait in each queue.
    pub(super) async fn until_submitted(&self) -> [usize; 3] {
        while self.queues.lock().iter().all(VecDeque::is_empty) {
            self.has_submissions.notified().await;
        }
        self.queues.lock().each_ref().map(VecDeque::len)
    }

    /// Drops the first so many of each queue. That is how their callers hear of a failure.
    pub(super) fn drop_submissions(&self, counts: [usize; 3]) {
        for (queue, count) in self.queues.lock().iter_mut().zip(counts) {
            queue.drain(..count);
        }
    }

    /// Takes each queue's share. Jobs come first, so that each gets to use the permit that it has brought.
    pub(super) fn take_submissions(&self) -> Vec<Submission> {
        let mut taken = Vec::new();
        for (queue, share) in self.queues.lock().iter_mut().zip(SHARES) {
            let mut size = 0;
            while size < share
                && let Some(next) = queue.pop_front()
            {
                // A caller that has been told 503 must not find its change made later.
                if !next.reply.is_closed() {
                    size += size_of_change(&next.change);
                    taken.push(next);
                }
            }
        }
        taken
    }
}

fn size_of_change(change: &Change) -> usize {
    let size = match change {
        Change::Request(request) => match &request.command {
            Command::Create(create) => create.drafts.len(),
            Command::Adopt(adopt) => adopt.rules.len(),
            Command::LiftMany(lift) => lift.numbers.len(),
            Command::KickMany(many) => many.kicks.len(),
            _ => 1,
        },
        Change::Joined { rule_numbers, .. } => rule_numbers.len(),
        Change::Room(turn) => turn.results.len(),
        Change::Released(release) => match &release.result {
            Some(JobResult::Rules { numbers, .. }) => numbers.len(),
            Some(JobResult::Page { page, .. }) => match &page.found {
                Found::Present(ids) => ids.len(),
                Found::Tokens { ids, .. } => ids.len(),
                Found::Subjects(subjects) => subjects.len(),
            },
            _ => 1,
        },
        Change::Corrected { corrections, .. } => corrections.len(),
        _ => 1,
    };
    size.max(1)
}
