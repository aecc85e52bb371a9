//! This replica's client for one provider, and what it knows of the account's health.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::future::BoxFuture;
use parking_lot::{Mutex, RwLock};
use tokio::time::Instant;

use super::breaker::Breaker;
use super::replica::Replica;
use crate::metrics::{CallLabels, ProviderLabels};
use crate::provider::{
    Call, Failure, FailureKind, Health, ProviderConfig, Reply, RoomCall, RuleCall, Transport,
};
use crate::store::{self, Storage};
use crate::time::Timestamp;

/// The way to a provider: HTTP, or in the simulation, memory.
pub(crate) trait Network: Send + Sync {
    fn call<'a>(&'a self, call: &'a Call, now: Timestamp) -> BoxFuture<'a, Result<Reply, Failure>>;
}

impl Network for Transport {
    fn call<'a>(&'a self, call: &'a Call, now: Timestamp) -> BoxFuture<'a, Result<Reply, Failure>> {
        Box::pin(self.call(call, now))
    }
}

/// One provider of one app. A call to it starts with [`Client::permit`].
pub(crate) struct Client<S> {
    pub id: i32,
    pub config: ProviderConfig,
    pub labels: ProviderLabels,
    pub(super) replica: Arc<Replica<S>>,
    network: Box<dyn Network>,
    breaker: Mutex<Breaker>,
    health: RwLock<Option<Health>>,
    /// Until it has, the stored health may be from before a restart.
    has_stored_health: AtomicBool,
    is_current: AtomicBool,
}

impl<S: Storage> Client<S> {
    pub fn new(
        id: i32,
        app_name: &str,
        config: ProviderConfig,
        network: Box<dyn Network>,
        replica: Arc<Replica<S>>,
    ) -> Self {
        let labels = ProviderLabels { app: app_name.to_owned(), provider: config.name.clone() };
        let (breaker, health, has_stored_health, is_current) = Default::default();
        Self {
            id,
            config,
            labels,
            replica,
            network,
            breaker,
            health,
            has_stored_health,
            is_current,
        }
    }

    /// `None` while all is well.
    pub fn health(&self) -> Option<Health> {
        self.health.read().clone()
    }

    pub(super) fn set_health(&self, health: Option<Health>) {
        *self.health.write() = health;
    }

    /// Whether the provider's work is planned under this replica's settings.
    pub fn is_current(&self) -> bool {
        self.is_current.load(Ordering::Relaxed)
    }

    pub(super) fn set_current(&self, is_current: bool) {
        if self.is_current.swap(is_current, Ordering::Relaxed) && !is_current {
            let ProviderLabels { app, provider } = &self.labels;
            let message = "a replica with other settings for this provider has taken its work over";
            tracing::warn!(
                app,
                provider,
                "{message}; this one leaves it alone while that one runs"
            );
        }
    }

    /// While calls are held back: when the next probe may go out.
    pub(super) fn paused_until(&self) -> Option<Timestamp> {
        self.breaker.lock().probe_at
    }

    /// Whether the breaker lets this call through now.
    pub(super) fn admits(&self, call: &Call) -> bool {
        match call {
            // Unconfirmed bans wait for a listing, and a caller for a forwarded call.
            Call::Rule(RuleCall::List { .. }) | Call::Room(RoomCall::Forward { .. }) => true,
            _ if self.shows_health(call) => self.breaker.lock().admit(self.replica.clock.now()),
            _ => self.paused_until().is_none(),
        }
    }

    /// An account can answer who is in its rooms while it refuses every ban.
    fn shows_health(&self, call: &Call) -> bool {
        let reads_rooms =
            matches!(call, Call::Room(RoomCall::ListUsers { .. } | RoomCall::ListRooms { .. }));
        !reads_rooms || self.config.rules().is_none()
    }

    /// Makes the call of a [`super::permits::Permit`], and notes how it went.
    pub(super) async fn send(&self, call: &Call, may_fail_alone: bool) -> Result<Reply, Failure> {
        let started = Instant::now();
        let result = self.network.call(call, self.replica.clock.now()).await;
        let failure = result.as_ref().err();
        let outcome = failure.map_or("ok", |failure| &failure.code).to_owned();
        let labels = CallLabels { call: call.name(), outcome, provider: self.labels.clone() };
        let seconds = started.elapsed().as_secs_f64();
        self.replica.metrics.provider_calls.get_or_create(&labels).observe(seconds);
        if let Some(failure) = failure.filter(|failure| failure.kind != FailureKind::Gone) {
            tracing::warn!(
                app = self.labels.app,
                provider = self.labels.provider,
                call = call.name(),
                code = failure.code,
                provider_request_id = failure.request_id,
                "{failure}"
            );
        }
        // The result matters more than the bookkeeping, which the next call will do again.
        let failure = failure.filter(|failure| Breaker::concerns(failure));
        let noting = self.note_health(call, failure, may_fail_alone);
        let _ = tokio::time::timeout(Duration::from_secs(1), noting).await;
        result
    }

    async fn note_health(
        &self,
        call: &Call,
        failure: Option<&Failure>,
        may_fail_alone: bool,
    ) -> store::Result<()> {
        let Replica { store, clock, lanes, .. } = &*self.replica;
        let slowing_down = async || {
            let limit = self.config.adapter.rate_limit(call);
            match failure.map(|failure| failure.kind) {
                Some(FailureKind::RateLimited) => {
                    store.pause_limit(&limit.key, Duration::from_secs(1)).await
                }
                _ => Ok(()),
            }
        };
        if !self.shows_health(call) {
            return slowing_down().await;
        }
        let (was_paused, now) = (self.paused_until().is_some(), clock.now());
        match failure {
            None => self.breaker.lock().succeeded(),
            Some(it) if !may_fail_alone || it.needs_a_person() => {
                self.breaker.lock().failed(it, now)
            }
            Some(_) => {}
        }
        let is_paused = self.paused_until().is_some();
        if was_paused && !is_paused {
            lanes.poll_by(now);
        }
        slowing_down().await?;
        let known = self.health();
        let since = known.as_ref().map_or(now, |health| health.since);
        let health = failure.map(|failure| Health { failure: failure.clone(), since, is_paused });
        let summary = |health: &Option<Health>| {
            health.as_ref().map(|it| (it.failure.code.clone(), it.is_paused))
        };
        if summary(&health) != summary(&known) || !self.has_stored_health.load(Ordering::Relaxed) {
            store.set_health(self.id, health.as_ref()).await?;
            self.set_health(health);
            self.has_stored_health.store(true, Ordering::Relaxed);
        }
        Ok(())
    }
}
