//! One app on one replica. Every change to its rules is submitted here.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use chrono::TimeDelta;
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};

use super::client::Client;
use super::joins::JoinWriter;
use super::lanes::LanePermit;
use super::replica::Replica;
use crate::event::Position;
use crate::plan::{
    Answer, Change, Command, JobId, JobKind, JobResult, Join, ProviderJoin, Rejection, Release,
    RemovalJob, Request, Scope, Snapshot,
};
use crate::provider::{Activity, PresenceEvent, ProviderConfig};
use crate::rule::parse_name;
use crate::store::{self, Storage};

/// How many rules or subjects one step takes from each of its queues, before the rest waits for the
/// next: those of jobs, of requests and of callbacks. So a storm in one cannot starve the others.
const SHARES: [usize; 3] = [500, 1000, 100];

pub(crate) struct Engine<S> {
    pub app_id: i32,
    pub replica: Arc<Replica<S>>,
    /// In the order of the settings.
    pub clients: Vec<Arc<Client<S>>>,
    pub(super) providers: BTreeMap<i32, ProviderConfig>,
    pub(super) joins: JoinWriter,
    queues: Mutex<[VecDeque<Submission>; 3]>,
    has_submissions: Notify,
}

pub(super) struct Submission {
    pub change: Change,
    /// For the call that the change is expected to lead to.
    pub permit: Option<Arc<LanePermit>>,
    pub reply: oneshot::Sender<Stepped>,
}

/// A change has been committed.
pub(crate) struct Stepped {
    pub answer: Result<Answer, Rejection>,
    /// As the step left it.
    pub snapshot: Arc<Snapshot>,
    pub last_event: Position,
}

impl<S: Storage> Engine<S> {
    pub fn new(
        app_id: i32,
        replica: Arc<Replica<S>>,
        clients: Vec<Arc<Client<S>>>,
        join_ttl: TimeDelta,
    ) -> Self {
        let providers = clients.iter().map(|client| (client.id, client.config.clone())).collect();
        let (queues, has_submissions) = Default::default();
        Self {
            app_id,
            replica,
            clients,
            providers,
            joins: JoinWriter::new(join_ttl),
            queues,
            has_submissions,
        }
    }

    /// Makes this replica's settings the ones that count. The writer has to be running.
    pub async fn start(&self) -> store::Result<()> {
        let providers = self.clients.iter().map(|it| Change::Configure { provider_id: it.id });
        let changes = providers.chain([Change::Wake(JobId::of(JobKind::Expiry, self.app_id))]);
        try_join_all(changes.map(|change| self.submit(change))).await.map(drop)
    }

    /// After an error, the change may or may not have been stored. If the future is dropped before
    /// the change's step begins, it never is.
    pub async fn submit(&self, change: Change) -> store::Result<Stepped> {
        self.submit_with(change, None).await
    }

    pub(super) async fn submit_with(
        &self,
        change: Change,
        permit: Option<Arc<LanePermit>>,
    ) -> store::Result<Stepped> {
        let queue = match change {
            Change::Request(_) => 1,
            Change::Seen { .. } => 2,
            _ => 0,
        };
        let (reply, stepped) = oneshot::channel();
        self.queues.lock()[queue].push_back(Submission { change, permit, reply });
        self.has_submissions.notify_one();
        stepped.await.map_err(|_| store::unconfirmed())
    }

    /// Stores a join. It needs the app's lock only if a ban is concerned, and then returns the
    /// app's last event.
    pub async fn join(&self, join: &Join) -> store::Result<Option<Position>> {
        self.store_joins(join.at_providers(&self.providers)).await
    }

    /// As [`Self::join`], at the providers that these name.
    pub async fn store_joins(&self, joins: Vec<ProviderJoin>) -> store::Result<Option<Position>> {
        self.refresh(self.joins.store(joins, false).await?.unwrap_or_default()).await
    }

    /// As [`Self::join`], for one whose user is only assumed from their ID. `None`, and nothing is
    /// stored, if a join or a rule says that the ID is someone else's.
    pub async fn store_assumed_join(
        &self,
        join: ProviderJoin,
    ) -> store::Result<Option<Option<Position>>> {
        let Some(numbers) = self.joins.store(vec![join], true).await? else { return Ok(None) };
        self.refresh(numbers).await.map(Some)
    }

    async fn refresh(&self, numbers: Vec<i64>) -> store::Result<Option<Position>> {
        if numbers.is_empty() {
            return Ok(None);
        }
        Ok(Some(self.submit(Change::Joined { rule_numbers: numbers }).await?.last_event))
    }

    /// Takes in what a callback tells. It needs the app's lock only if a ban is concerned.
    pub async fn observe(&self, provider_id: i32, event: PresenceEvent) -> store::Result<()> {
        // No rule can name these, and no table should hold them.
        let is_name = |name: &String| parse_name(name).is_ok();
        if ![&event.room, &event.user].into_iter().chain(&event.stream).all(is_name) {
            return Ok(());
        }
        let connection = self.replica.callback_connections.acquire().await;
        let change = self.record_presence(provider_id, event).await?;
        drop(connection);
        if let Some(change) = change {
            self.submit(change).await?;
        }
        Ok(())
    }

    /// Returns the change that it calls for.
    async fn record_presence(
        &self,
        provider_id: i32,
        event: PresenceEvent,
    ) -> store::Result<Option<Change>> {
        // Presence is stored before the bans are read. So a ban that is made at the same moment is
        // either found here, or finds the user in its recheck.
        let store = &self.replica.store;
        if event.activity != Activity::Published {
            store.record_presence(provider_id, &event).await?;
        }
        // A start counts even if its stop is known already: that stop may be forged.
        if event.activity == Activity::Stopped {
            return Ok(None);
        }
        let mut scope = Scope::default();
        scope.add_presence(provider_id, &event);
        if !store.read(self.app_id, &scope).await?.denied(provider_id, event.subjects()).is_empty()
        {
            return Ok(Some(Change::Seen { provider_id, event }));
        }
        if event.activity == Activity::Started
            && self.providers.get(&provider_id).is_some_and(ProviderConfig::narrows_permissions)
            && !store.restrictions(provider_id, &event.room, &[event.user]).await?.is_empty()
        {
            // They may have come with a token that an ended ban has narrowed.
            let job = RemovalJob::Streams { room: event.room };
            return Ok(Some(Change::Wake(JobId::removal(provider_id, &job))));
        }
        Ok(None)
    }

    /// Returns how many wait in each queue.
    pub(super) async fn until_submitted(&self) -> [usize; 3] {
        while self.queues.lock().iter().all(VecDeque::is_empty) {
            self.has_submissions.notified().await;
        }
        self.queues.lock().each_ref().map(VecDeque::len)
    }

    /// The first so many of each queue. That is how their callers hear of a failure.
    pub(super) fn drop_submissions(&self, counts: [usize; 3]) {
        for (queue, count) in self.queues.lock().iter_mut().zip(counts) {
            queue.drain(..count);
        }
    }

    /// Jobs come first, so that each gets to use the permit that it has brought.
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
    match change {
        Change::Request(Request { command: Command::Create { drafts, .. }, .. }) => drafts.len(),
        Change::Request(Request { command: Command::Adopt { rules, .. }, .. }) => rules.len(),
        Change::Joined { rule_numbers } => rule_numbers.len(),
        Change::Due(claims) => claims.len(),
        Change::Released(releases) => {
            let size = |release: &Release| match &release.result {
                Some(JobResult::Rules { numbers, .. }) => numbers.len(),
                _ => 1,
            };
            releases.iter().map(size).sum()
        }
        Change::Corrected { corrections, .. } => corrections.len(),
        _ => 1,
    }
}
