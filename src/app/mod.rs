//! An app at run time, and what callers can do with it. Every way in (the API, the drop-in routes,
//! callbacks) goes through here, so the rules of admission are written once.

mod adoption;
mod index;
mod kicks;
mod provider;
mod rules;
mod sightings;
mod view;
mod writer;

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, mpsc, watch};
use tokio_util::sync::CancellationToken;

pub(crate) use self::adoption::Skipped;
pub(crate) use self::index::{Index, Verdict};
pub(crate) use self::kicks::KickView;
pub(crate) use self::provider::{Provider, ProviderView};
pub(crate) use self::view::{ErrorView, RuleView};
pub(crate) use self::writer::{Submission, Writer};
use crate::clock::Clock;
use crate::config::{AppConfig, CompatConfig, WebhookConfig};
use crate::metrics::Metrics;
use crate::provider::{Failure, ProviderConfig};
use crate::rule::{Protected, Target};
use crate::store::{self, Change, Store};
use crate::time::Timestamp;

/// With the database away, a caller hears so within 5 seconds.
const DATABASE_DEADLINE: Duration = Duration::from_millis(4500);
/// Requests that may be using or awaiting the database at once. More are turned away.
const MAX_REQUESTS: usize = 512;
/// Changes to existing rules that may await one app's lock in the database. The rest queue here,
/// where they take no connection from the readers and are served in order.
const MAX_AT_THE_LOCK: usize = 4;

/// Why a caller's request was not carried out.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error("the rule has ended and can no longer be changed")]
    Ended,
    #[error("the target is protected in this app's settings")]
    Protected,
    #[error("no provider of this app can express the target: {0}")]
    Unsupported(String),
    #[error("this Idempotency-Key was used for a different request")]
    KeyReused,
    #[error("too many requests are waiting")]
    Overloaded,
    #[error("the database did not answer: a change may or may not have been stored")]
    Database,
    #[error("{0}")]
    Provider(Failure),
}

impl From<store::Error> for Error {
    fn from(error: store::Error) -> Self {
        tracing::warn!(%error, "the database failed a request");
        Self::Database
    }
}

/// What all apps of a replica share.
pub(crate) struct Shared {
    pub store: Store,
    pub clock: Clock,
    pub metrics: Metrics,
    pub shutdown: CancellationToken,
    requests: Semaphore,
}

impl Shared {
    pub fn new(store: Store) -> Self {
        Self {
            store,
            clock: Clock::new(),
            metrics: Metrics::new(),
            shutdown: CancellationToken::new(),
            requests: Semaphore::new(MAX_REQUESTS),
        }
    }

    /// Runs a caller's database work within the limits on time and on concurrent requests.
    pub async fn bounded<T, E: Into<Error>>(
        &self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Error> {
        let _permit = self.requests.try_acquire().map_err(|_| Error::Overloaded)?;
        let result = tokio::time::timeout(DATABASE_DEADLINE, work).await;
        result.map_err(|_| Error::Database)?.map_err(Into::into)
    }
}

pub(crate) struct App {
    pub id: i32,
    pub name: String,
    pub providers: Vec<Arc<Provider>>,
    pub webhooks: Vec<WebhookConfig>,
    pub compat: CompatConfig,
    pub shared: Arc<Shared>,
    pub index: Index,
    /// The last event known to be committed, by any replica.
    pub last_event: watch::Sender<i64>,
    protected: Protected,
    submissions: mpsc::Sender<writer::Queued>,
    turns: Semaphore,
    /// When a commit last had a crowd of requests waiting for it.
    crowded_at: Mutex<Option<Instant>>,
}

impl App {
    /// Records the app and its providers in the database. Nothing is created until the writer runs.
    pub async fn register(
        config: AppConfig,
        shared: Arc<Shared>,
    ) -> store::Result<(Arc<Self>, Writer)> {
        let id = shared.store.register_app(&config.name).await?;
        let mut change = shared.store.begin(id).await?;
        let mut providers = Vec::new();
        for provider in config.providers {
            providers.push(Arc::new(Provider::register(provider, &mut change).await?));
        }
        change.commit().await?;
        let (submissions, queue) = mpsc::channel(MAX_REQUESTS);
        let app = Arc::new(Self {
            id,
            name: config.name,
            providers,
            webhooks: config.webhooks,
            compat: config.compat,
            shared,
            index: Index::default(),
            last_event: watch::Sender::new(0),
            protected: config.protected,
            submissions,
            turns: Semaphore::new(MAX_AT_THE_LOCK),
            crowded_at: Mutex::default(),
        });
        Ok((Arc::clone(&app), Writer::new(app, queue)))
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

    /// Each provider's ID with its settings.
    pub fn provider_configs(&self) -> Vec<(i32, &ProviderConfig)> {
        self.providers.iter().map(|provider| (provider.id, &provider.config)).collect()
    }

    /// Whether a rule may name this target. An app without providers serves checks alone.
    pub fn admit(&self, target: &Target) -> Result<(), Error> {
        self.refuse_protected(target)?;
        let objections =
            self.providers.iter().map(|it| it.config.adapter.check_target(target).err());
        match objections.collect::<Option<Vec<String>>>() {
            Some(objections) if !objections.is_empty() => {
                Err(Error::Unsupported(objections.join("; ")))
            }
            _ => Ok(()),
        }
    }

    /// Why each provider that cannot express the target cannot, by the provider's name.
    pub fn objections(&self, target: &Target) -> std::collections::BTreeMap<String, String> {
        let configs = self.providers.iter().map(|provider| &provider.config);
        configs
            .filter_map(|it| Some((it.name.clone(), it.adapter.check_target(target).err()?)))
            .collect()
    }

    fn refuse_protected(&self, target: &Target) -> Result<(), Error> {
        if self.protected.covers(target) { Err(Error::Protected) } else { Ok(()) }
    }

    /// Whether requests are queueing for the app's lock.
    pub fn is_crowded(&self) -> bool {
        self.crowded_at.lock().is_some_and(|at| at.elapsed() < Duration::from_millis(100))
    }

    pub async fn begin(&self) -> store::Result<Change> {
        self.store().begin(self.id).await
    }

    /// Commits, and has this replica's checks and workers see the change at once.
    pub async fn commit(&self, change: Change) -> store::Result<()> {
        let committed = change.commit().await?;
        let (changed_rules, last_event) = (!committed.rules.is_empty(), committed.to);
        if changed_rules {
            self.providers.iter().for_each(|provider| provider.wake_placements());
        }
        if !self.index.apply(committed) && changed_rules {
            // The change is stored whatever happens here, and checks say when they are behind.
            let catching_up = self.index.catch_up(self.store(), self.id, last_event);
            let _ = tokio::time::timeout(Duration::from_secs(1), catching_up).await;
        }
        self.last_event.send_if_modified(|known| {
            std::mem::replace(known, last_event.id.max(*known)) < last_event.id
        });
        Ok(())
    }

    /// Reads again after each change until `is_settled`, for at most `wait`. A failed read ends
    /// the wait with the last good value, since the change that is waited for has been stored.
    async fn wait_until<T>(
        &self,
        mut value: T,
        wait: Duration,
        is_settled: impl Fn(&T) -> bool,
        read: impl AsyncFn(&T) -> Result<T, Error>,
    ) -> T {
        let deadline = tokio::time::Instant::now() + wait;
        let mut changes = self.last_event.subscribe();
        // The first read comes soon, in case the change came between the caller's read and now.
        let (mut pause, mut reads) = (Duration::from_millis(20), 0);
        while !is_settled(&value) && tokio::time::Instant::now() < deadline {
            tokio::select! {
                _ = changes.changed() => {}
                () = tokio::time::sleep_until(deadline.min(tokio::time::Instant::now() + pause)) => {}
                () = self.shared.shutdown.cancelled() => break,
            }
            changes.mark_unchanged();
            let started = tokio::time::Instant::now();
            match read(&value).await {
                Ok(fresh) => value = fresh,
                Err(_) => break,
            }
            // Some progress, such as a provider's health, makes no event.
            (pause, reads) = (Duration::from_millis(200), reads + 1);
            if !is_settled(&value) && reads > self.providers.len() + 1 {
                // On a busy app every commit wakes every waiter, so each rests as long as it worked.
                tokio::time::sleep(started.elapsed()).await;
            }
        }
        value
    }
}
