//! This replica's client for one provider. Every call passes the breaker, then the rate limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use chrono::TimeDelta;
use futures_util::future::{BoxFuture, join};
use parking_lot::{Mutex, RwLock};
use tokio::time::{Instant, sleep};

use super::breaker::Breaker;
use super::replica::Replica;
use crate::metrics::{CallLabels, ProviderLabels};
use crate::plan::{PERMIT_WAIT, Urgency, spread};
use crate::provider::{
    Call, Failure, FailureKind, Health, ProviderConfig, RateLimit, Reply, RoomCall, Transport,
};
use crate::store::{self, Storage};
use crate::time::{Timestamp, millis, to_std};

/// Calls are spaced this much wider than the limit, since they do not all travel equally fast.
const SPACING: f64 = 1.045;
/// A permit that is used later than this would crowd the next ones, so it is given up.
pub(super) const LATENESS: TimeDelta = millis(25);
/// A replica that is always late must not stop calling.
const PERMITS_TO_MISS: u32 = 3;

/// The way to a provider: HTTP, or in the simulation, memory.
pub(crate) trait Network: Send + Sync {
    fn call<'a>(&'a self, call: &'a Call, now: Timestamp) -> BoxFuture<'a, Result<Reply, Failure>>;
}

impl Network for Transport {
    fn call<'a>(&'a self, call: &'a Call, now: Timestamp) -> BoxFuture<'a, Result<Reply, Failure>> {
        Box::pin(self.call(call, now))
    }
}

pub(crate) struct Client<S> {
    pub id: i32,
    pub config: ProviderConfig,
    pub labels: ProviderLabels,
    replica: Arc<Replica<S>>,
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

    /// Whether the breaker lets a call through now.
    pub(super) fn admit(&self) -> bool {
        self.breaker.lock().admit(self.replica.clock.now())
    }

    /// An account can answer who is in its rooms while it refuses every ban.
    pub(super) fn shows_health(&self, call: &Call) -> bool {
        let reads_rooms =
            matches!(call, Call::Room(RoomCall::ListUsers { .. } | RoomCall::ListRooms { .. }));
        !reads_rooms || self.config.rules().is_none()
    }

    /// Waits for a permit of the rate limit that all replicas share. False if none came by `deadline`.
    ///
    /// The less urgent a call, the shorter the queue that it may join. That alone puts urgent calls
    /// first, across apps and replicas.
    pub async fn take_permit(
        &self,
        call: &Call,
        urgency: Urgency,
        deadline: Timestamp,
    ) -> store::Result<bool> {
        self.take_permit_of(&self.config.adapter.rate_limit(call), urgency, deadline).await
    }

    pub(super) async fn take_permit_of(
        &self,
        limit: &RateLimit,
        urgency: Urgency,
        deadline: Timestamp,
    ) -> store::Result<bool> {
        let Replica { store, clock, .. } = &*self.replica;
        let interval = limit.interval.mul_f64(SPACING);
        let step = interval.max(Duration::from_millis(10));
        let horizon = match urgency {
            Urgency::Urgent => to_std(PERMIT_WAIT),
            Urgency::Batch => step * 3,
            Urgency::Routine => step * 2,
            Urgency::Probe | Urgency::Review => step,
        };
        let mut permits_missed = 0;
        while let left = to_std(deadline - clock.now()).min(to_std(PERMIT_WAIT))
            && !left.is_zero()
        {
            let Some(at) = store.reserve(&limit.key, interval, horizon.min(left)).await? else {
                sleep(step.mul_f64(0.25 + spread(left) / 2.0).min(left)).await;
                continue;
            };
            // By the shared clock, so that the time the database took to answer does not shift it.
            let wait = to_std(at - clock.now()).min(horizon);
            // Timers round up to the millisecond, which an idle gateway should not pay.
            if wait > Duration::from_millis(1) {
                sleep(wait).await;
            }
            if clock.now() - at <= LATENESS || permits_missed == PERMITS_TO_MISS {
                // A replica that has stalled misses the deadline, and so sends nothing stale.
                return Ok(clock.now() <= deadline + LATENESS);
            }
            permits_missed += 1;
        }
        Ok(false)
    }

    /// A further limit on this kind of call in its room.
    pub(super) fn room_limit(&self, call: &Call) -> Option<RateLimit> {
        let Call::Room(call) = call else { return None };
        self.config.adapter.rooms()?.room_limit(call)
    }

    /// Takes a permit of the call's room limit, if it has one, but only if one is free now.
    pub async fn try_room_permit(&self, call: &Call) -> store::Result<bool> {
        let Some(RateLimit { key, interval }) = self.room_limit(call) else { return Ok(true) };
        let reserving = self.replica.store.reserve(&key, interval.mul_f64(SPACING), Duration::ZERO);
        Ok(reserving.await?.is_some())
    }

    /// Makes a call that has its permit. If it `may_fail_alone`, as one may that has failed before,
    /// its failure does not count toward pausing the account.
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
        let noting = join(self.note_health(call, failure, may_fail_alone), self.rest_room(call));
        let _ = tokio::time::timeout(Duration::from_secs(1), noting).await;
        result
    }

    /// The provider counts from the call's arrival, which may have been well after the permit.
    async fn rest_room(&self, call: &Call) -> store::Result<()> {
        let Some(limit) = self.room_limit(call) else { return Ok(()) };
        self.replica.store.pause_limit(&limit.key, limit.interval).await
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
