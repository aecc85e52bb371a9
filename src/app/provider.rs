//! A provider at run time, and its status as callers see it.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::RwLock;
use serde::Serialize;
use tokio::sync::{Notify, watch};
use utoipa::ToSchema;

use super::{App, Error, ErrorView};
use crate::plan::State;
use crate::plan::drift::Counts;
use crate::provider::{Failure, FailureKind, ProviderConfig};
use crate::rule::Target;
use crate::store::{self, Change, Health, PoolId};
use crate::time::{Timestamp, seconds, to_std};

pub(crate) struct Provider {
    pub id: i32,
    pub config: ProviderConfig,
    /// These carry no data. They only spare this replica's workers the wait for their next poll.
    pub placements_due: watch::Sender<()>,
    pub removals_due: watch::Sender<()>,
    pub listing_due: Notify,
    health: RwLock<Option<Health>>,
}

impl Provider {
    pub(super) async fn register(
        config: ProviderConfig,
        change: &mut Change,
    ) -> store::Result<Self> {
        let pools = config.adapter.capabilities().pools.len() as i16;
        Ok(Self {
            id: change
                .register_provider(&config.account(), &config.planning_settings(), pools)
                .await?,
            config,
            placements_due: watch::Sender::new(()),
            removals_due: watch::Sender::new(()),
            listing_due: Notify::new(),
            health: RwLock::new(None),
        })
    }

    pub fn wake_placements(&self) {
        self.placements_due.send_replace(());
    }

    pub fn wake_removals(&self) {
        self.removals_due.send_replace(());
    }

    /// `None` while all is well.
    pub fn health(&self) -> Option<Health> {
        self.health.read().clone()
    }

    pub fn set_health(&self, health: Option<Health>) {
        *self.health.write() = health;
    }

    pub fn is_refusing(&self) -> bool {
        self.health().is_some_and(|health| health.failure.needs_a_person())
    }

    /// Each pool, with its cap.
    pub fn pools(&self) -> impl Iterator<Item = (PoolId, &crate::provider::Pool)> {
        let pools = self.config.adapter.capabilities().pools.iter();
        (0..).map(|pool| PoolId { provider_id: self.id, pool }).zip(pools)
    }

    /// The pool that a target belongs to, with its cap.
    pub fn pool_of(&self, target: &Target) -> (PoolId, u32) {
        let capabilities = self.config.adapter.capabilities();
        let pool = (capabilities.pool_of)(target);
        (PoolId { provider_id: self.id, pool: pool as i16 }, capabilities.max_rules(pool))
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Provider)]
pub(crate) struct ProviderView {
    pub name: String,
    pub kind: &'static str,
    pub health: HealthView,
    pub backlog: BacklogView,
    pub capacity: Vec<PoolView>,
    /// Rules for which the provider has no place.
    pub standby: i64,
    #[serde(skip)]
    pub states: BTreeMap<State, i64>,
    /// Whether it has a `callback_secret`.
    pub callbacks: bool,
    #[schema(required)]
    pub last_reconciliation: Option<ReconciliationView>,
    pub warnings: Vec<&'static str>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Health)]
pub(crate) struct HealthView {
    pub status: HealthStatus,
    /// When calls began to fail.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub since: Option<Timestamp>,
    #[schema(required)]
    pub error: Option<ErrorView>,
}

/// `degraded`: the last call failed. `down`: calls are held back, but for a probe now and then.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum HealthStatus {
    Ok,
    Degraded,
    Down,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Backlog)]
pub(crate) struct BacklogView {
    /// Targets with work that is due or being retried.
    pub count: i64,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub oldest: Option<Timestamp>,
    /// The first end of a lease that has to be renewed.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub nearest_lease_end: Option<Timestamp>,
}

/// A group of rules with a cap of its own.
#[derive(Serialize, ToSchema)]
#[schema(as = Capacity)]
pub(crate) struct PoolView {
    pub pool: &'static str,
    /// Places that bangate uses.
    pub used: i32,
    pub foreign: i32,
    /// Places in all: the configured cap, or fewer if the provider has refused sooner.
    pub limit: i64,
}

#[derive(Serialize, ToSchema)]
#[schema(as = LastReconciliation)]
pub(crate) struct ReconciliationView {
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    /// Null if it failed.
    #[schema(required)]
    pub counts: Option<Counts>,
    #[schema(required)]
    pub error: Option<ErrorView>,
}

impl App {
    pub async fn provider_view(&self, provider: &Provider) -> store::Result<ProviderView> {
        let (store, config) = (self.store(), &provider.config);
        let mut capacity = Vec::new();
        for (id, pool) in provider.pools() {
            let occupancy = store.occupancy(id).await?;
            let limit = (i64::from(occupancy.limit(pool.max_rules)) + i64::from(occupancy.foreign))
                .min(pool.max_rules.into());
            capacity.push(PoolView {
                pool: pool.name,
                used: occupancy.used,
                foreign: occupancy.foreign,
                limit,
            });
        }
        let backlog = store.backlog(provider.id).await?;
        let states = store.state_counts(provider.id).await?;
        let standby = states.get(&State::Standby).copied().unwrap_or(0);
        let warnings = [
            config.warning(),
            config.drain.then_some("drain is set: this provider is being emptied and enforces nothing"),
            (standby > 0 && !config.has_callbacks && !config.drain).then_some(
                "rules are on standby and there are no callbacks, so only /v1/check enforces them: set callback_secret",
            ),
        ];
        let health = provider.health();
        let status = health
            .as_ref()
            .map(|it| if it.is_paused { HealthStatus::Down } else { HealthStatus::Degraded });
        Ok(ProviderView {
            name: config.name.clone(),
            kind: config.kind,
            health: HealthView {
                status: status.unwrap_or(HealthStatus::Ok),
                since: health.as_ref().map(|health| health.since),
                error: health.map(|health| health.failure.into()),
            },
            backlog: BacklogView {
                count: backlog.count,
                oldest: backlog.oldest,
                nearest_lease_end: backlog.nearest_lapse,
            },
            capacity,
            standby,
            states,
            callbacks: config.has_callbacks,
            last_reconciliation: store.last_reconciliation(provider.id).await?.map(|last| {
                ReconciliationView {
                    at: last.started_at,
                    counts: last.result.as_ref().ok().copied(),
                    error: last.result.err().map(Into::into),
                }
            }),
            warnings: warnings.into_iter().flatten().collect(),
        })
    }

    /// Has some replica reconcile the provider, and waits for a run that began after this call.
    pub async fn reconcile(&self, provider: &Provider) -> Result<Counts, Error> {
        let requested_at =
            self.shared.bounded(self.store().request_reconciliation(provider.id)).await?;
        provider.listing_due.notify_one();
        // One run may have to end before this one can start.
        let deadline =
            tokio::time::Instant::now() + to_std(provider.config.timeout * 2 + seconds(15));
        while tokio::time::Instant::now() < deadline && !self.shared.shutdown.is_cancelled() {
            tokio::time::sleep(Duration::from_millis(50)).await;
            let last = self.shared.bounded(self.store().last_reconciliation(provider.id)).await?;
            if let Some(last) = last.filter(|last| last.started_at >= requested_at) {
                return last.result.map_err(Error::Provider);
            }
        }
        Err(Error::Provider(Failure::new(
            FailureKind::Retry,
            "timeout",
            "the reconciliation has not finished yet",
        )))
    }
}
