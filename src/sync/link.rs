//! This replica's line to one provider. Every call passes the breaker, then the rate budget.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use chrono::TimeDelta;
use parking_lot::Mutex;

use super::breaker::Breaker;
use crate::app::{App, Error, Provider};
use crate::metrics::{CallLabels, ProviderLabels};
use crate::plan::Urgency;
use crate::provider::{
    Call, Capabilities, Failure, FailureKind, RateLimit, Reply, Response, Transport,
};
use crate::store::{self, Health, Store};
use crate::time::{seconds, to_std};

/// The longest wait for a turn. Work that gets none is planned afresh.
pub(super) const TURN_WAIT: TimeDelta = seconds(2);
/// Calls are spaced this much wider than the limit, since they do not all travel equally fast.
const SPACING: f64 = 1.045;
/// A turn that is used later than this would crowd the next ones, so it is given up.
const LATENESS: Duration = Duration::from_millis(25);
/// A replica that is always late must not stop calling.
const TURNS_TO_MISS: u32 = 3;

pub(crate) struct Link {
    pub app: Arc<App>,
    pub provider: Arc<Provider>,
    pub(super) breaker: Mutex<Breaker>,
    transport: Transport,
    /// Until it has, the stored health may be from before a restart.
    has_stored_health: AtomicBool,
}

/// Whether a failure of this call should count toward pausing the account.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Weight {
    Counts,
    /// It has failed before, so the fault may be its own.
    Suspect,
}

impl Link {
    pub fn new(app: Arc<App>, provider: Arc<Provider>) -> reqwest::Result<Self> {
        Ok(Self {
            transport: Transport::new(&provider.config)?,
            app,
            provider,
            breaker: Mutex::default(),
            has_stored_health: AtomicBool::new(false),
        })
    }

    pub fn store(&self) -> &Store {
        self.app.store()
    }

    pub fn capabilities(&self) -> &Capabilities {
        self.provider.config.adapter.capabilities()
    }

    pub fn labels(&self) -> ProviderLabels {
        ProviderLabels { app: self.app.name.clone(), provider: self.provider.config.name.clone() }
    }

    /// How long a claim must last to cover the wait for a turn, one call and saving its result.
    pub fn claim_span(&self) -> TimeDelta {
        TURN_WAIT + self.provider.config.timeout + seconds(3)
    }

    /// Waits for this call's turn in the shared budget. False if none came by `deadline`.
    ///
    /// The less urgent a call, the shorter the queue that it may join. That alone puts urgent calls
    /// first, across apps and replicas.
    pub async fn take_turn(
        &self,
        call: &Call,
        urgency: Urgency,
        deadline: Instant,
    ) -> store::Result<bool> {
        let RateLimit { key, interval } = self.provider.config.adapter.rate_limit(call);
        let interval = interval.mul_f64(SPACING);
        let step = interval.max(Duration::from_millis(10));
        let horizon = match urgency {
            Urgency::Urgent => to_std(TURN_WAIT),
            Urgency::Batch => step * 3,
            Urgency::Routine => step * 2,
            Urgency::Probe => step,
        };
        let mut turns_missed = 0;
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            let Some(turn) = self.store().reserve(&key, interval, horizon.min(left)).await? else {
                tokio::time::sleep(step.mul_f64(rand::random_range(0.25..0.75)).min(left)).await;
                continue;
            };
            // By the shared clock, so that the time the database took to answer does not shift it.
            let wait = to_std(turn - self.app.now()).min(horizon);
            // Timers round up to the millisecond, which an idle gateway should not pay.
            if wait > Duration::from_millis(1) {
                tokio::time::sleep(wait).await;
            }
            if to_std(self.app.now() - turn) <= LATENESS || turns_missed == TURNS_TO_MISS {
                return Ok(Instant::now() <= deadline + LATENESS);
            }
            turns_missed += 1;
        }
        Ok(false)
    }

    /// Takes a turn of a limit only if it is free now.
    pub async fn try_turn(&self, limit: &RateLimit) -> store::Result<bool> {
        Ok(self
            .store()
            .reserve(&limit.key, limit.interval.mul_f64(SPACING), Duration::ZERO)
            .await?
            .is_some())
    }

    /// Sends a [`Call::Forward`] inside the shared rate limits, behind urgent work, and returns the
    /// answer unread. `last_check` runs after the wait, and can still stop the call.
    pub async fn forward(
        &self,
        call: &Call,
        room_limit: Option<RateLimit>,
        last_check: impl Future<Output = Result<(), Error>>,
    ) -> Result<Response, Error> {
        let too_fast =
            |kind| Error::Provider(Failure::new(kind, "rate_limited", "calls come too fast"));
        let permit = async {
            if !self.take_turn(call, Urgency::Batch, Instant::now() + to_std(TURN_WAIT)).await? {
                return Err(too_fast(FailureKind::RateLimited));
            }
            if let Some(limit) = &room_limit
                && !self.try_turn(limit).await?
            {
                return Err(too_fast(FailureKind::RoomRateLimited));
            }
            last_check.await
        };
        self.app.shared.bounded(permit).await?;
        self.transport.exchange(call, self.app.now()).await.map_err(Error::Provider)
    }

    /// Makes the call. The caller has taken its turn.
    pub(super) async fn send(&self, call: &Call, weight: Weight) -> Result<Reply, Failure> {
        let started = Instant::now();
        let result = self.transport.call(call, self.app.now()).await;
        let failure = result.as_ref().err();
        let outcome = failure.map_or("ok", |failure| &failure.code).to_owned();
        let labels = CallLabels { call: call.name(), outcome, provider: self.labels() };
        self.app
            .shared
            .metrics
            .provider_calls
            .get_or_create(&labels)
            .observe(started.elapsed().as_secs_f64());
        if let Some(failure) = failure.filter(|failure| failure.kind != FailureKind::Gone) {
            tracing::warn!(
                app = self.app.name,
                provider = self.provider.config.name,
                call = call.name(),
                code = failure.code,
                provider_request_id = failure.request_id,
                "{failure}"
            );
        }
        // The result matters more than the bookkeeping, which the next call will do again.
        let noting = self.note_health(call, failure.filter(|it| Breaker::concerns(it)), weight);
        let _ = tokio::time::timeout(Duration::from_secs(1), noting).await;
        result
    }

    async fn note_health(
        &self,
        call: &Call,
        failure: Option<&Failure>,
        weight: Weight,
    ) -> store::Result<()> {
        let (was_paused, is_paused) = {
            let mut breaker = self.breaker.lock();
            let was_paused = breaker.is_paused();
            match failure {
                None => breaker.succeeded(),
                Some(failure) if weight == Weight::Counts || failure.needs_a_person() => {
                    breaker.failed(failure, Instant::now())
                }
                Some(_) => {}
            }
            (was_paused, breaker.is_paused())
        };
        if was_paused && !is_paused {
            self.provider.wake_placements();
            self.provider.wake_removals();
        }
        if failure.is_some_and(|failure| failure.kind == FailureKind::RateLimited) {
            let limit = self.provider.config.adapter.rate_limit(call);
            self.store().hold_budget(&limit.key, Duration::from_secs(1)).await?;
        }
        let known = self.provider.health();
        let since = known.as_ref().map_or_else(|| self.app.now(), |health| health.since);
        let health = failure.map(|failure| Health { failure: failure.clone(), since, is_paused });
        let summary = |health: &Option<Health>| {
            health.as_ref().map(|it| (it.failure.code.clone(), it.is_paused))
        };
        if summary(&health) != summary(&known) || !self.has_stored_health.load(Ordering::Relaxed) {
            self.store().set_health(self.provider.id, health.as_ref()).await?;
            self.provider.set_health(health);
            self.has_stored_health.store(true, Ordering::Relaxed);
        }
        Ok(())
    }
}
