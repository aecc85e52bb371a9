//! One app: its providers, and the way by which every request changes it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use futures_util::future::join;
use parking_lot::Mutex;
use tokio::sync::{broadcast, watch};
use tokio::time::timeout;

use super::error::Error;
use super::index::Index;
use super::queued_joins::QueuedJoins;
use super::shared::Shared;
use super::shares::{Share, Shares};
use crate::config::{AppConfig, CompatConfig, WebhookConfig};
use crate::engine::{Client, Done, Engine};
use crate::event::Position;
use crate::metrics::AppLabels;
use crate::plan::command::Answered;
use crate::plan::{Idempotency, Snapshot};
use crate::provider::Transport;
use crate::rule::{Protection, Requester};
use crate::store::{self, Committed, Store};
use crate::time::Timestamp;

/// A waiter that falls further behind reads instead.
const COMMITS_KEPT: usize = 8;

pub(crate) type Provider = Client<Store>;

pub(crate) struct App {
    pub id: i32,
    pub name: String,
    pub providers: Vec<Arc<Provider>>,
    pub webhooks: Vec<WebhookConfig>,
    pub compat: CompatConfig,
    pub shared: Arc<Shared>,
    pub shares: Shares,
    pub engine: Arc<Engine<Store>>,
    pub index: Index,
    /// For those who wait: what each step of this replica has left, or `None` for commits of other replicas.
    pub(super) commits: broadcast::Sender<Option<Arc<Snapshot>>>,
    pub queued_joins: QueuedJoins,
    pub(super) protection: Protection,
    pub(super) rooms_being_read: Arc<Mutex<RoomReads>>,
}

/// By the provider's ID and the room. Each turns true if its read succeeds.
type RoomReads = HashMap<(i32, String), watch::Receiver<bool>>;

impl App {
    /// Records the app and its providers in the database. Nothing changes until the writer runs.
    pub async fn register(config: AppConfig, shared: Arc<Shared>) -> anyhow::Result<Arc<Self>> {
        let (id, provider_ids) =
            store::unless_stalled(shared.store.register(&config.name, &config.providers)).await?;
        let mut providers = Vec::new();
        for (id, provider) in provider_ids.into_iter().zip(config.providers) {
            let network =
                Box::new(Transport::new(&provider).context("cannot set up an HTTP client")?);
            let replica = Arc::clone(&shared.replica);
            providers.push(Arc::new(Client::new(id, &config.name, provider, network, replica)));
        }
        let engine = Arc::new(Engine::new(
            (id, &config.name),
            Arc::clone(&shared.replica),
            providers.clone(),
            config.join_ttl,
        ));
        let labels = AppLabels { app: config.name.clone() };
        let dropped_joins = shared.metrics.joins_dropped.get_or_create(&labels).clone();
        Ok(Arc::new(Self {
            id,
            name: config.name,
            providers,
            webhooks: config.webhooks,
            compat: config.compat,
            shares: shared.shares_for_one_app(),
            shared,
            engine,
            index: Index::default(),
            commits: broadcast::Sender::new(COMMITS_KEPT),
            queued_joins: QueuedJoins::new(config.max_queued_joins, dropped_joins),
            protection: config.protection,
            rooms_being_read: Arc::default(),
        }))
    }

    /// Never returns.
    pub async fn run_writer(self: Arc<Self>) {
        let steps =
            Arc::clone(&self.engine).run_writer(|committed, it| self.committed(committed, it));
        join(steps, self.keep_storing_queued_joins()).await;
    }

    pub(super) fn committed(&self, committed: Committed, snapshot: &Arc<Snapshot>) {
        self.index.apply(committed);
        let _ = self.commits.send(Some(Arc::clone(snapshot)));
    }

    pub fn store(&self) -> &Store {
        &self.shared.store
    }

    pub fn now(&self) -> Timestamp {
        self.shared.clock.now()
    }

    pub fn provider(&self, name: &str) -> Result<&Arc<Provider>, Error> {
        self.providers
            .iter()
            .find(|provider| provider.config.name == name)
            .ok_or(Error::NotFound("provider"))
    }

    /// Once it returns, the change is committed and this replica's checks show it.
    pub(super) async fn request<C: Answered>(
        &self,
        command: C,
        key: &Arc<Requester>,
        idempotency: Option<Idempotency>,
    ) -> Result<Done<C::Result>, Error> {
        self.request_in(&self.shares.writes, command, key, idempotency).await
    }

    /// The same, in another share than that of the writes.
    pub(super) async fn request_in<C: Answered>(
        &self,
        share: &Share,
        command: C,
        key: &Arc<Requester>,
        idempotency: Option<Idempotency>,
    ) -> Result<Done<C::Result>, Error> {
        let done = share.run(self.engine.request(command, key, idempotency)).await?;
        let done = done.map_err(|rejection| self.refuse(key, rejection.into()))?;
        self.catch_up(done.last_event).await;
        Ok(done)
    }

    /// Has this replica's checks show the events up to this one.
    pub(super) async fn catch_up(&self, last_event: Position) {
        if self.index.is_behind(last_event) {
            // The change is stored whatever happens here, and checks say when they are behind.
            let catching_up = self.index.catch_up(self.store(), self.id, last_event);
            let _ = timeout(Duration::from_secs(1), catching_up).await;
            let _ = self.commits.send(None);
        }
    }
}
