//! A provider's status as callers see it, and reconciling it on request.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use super::application::{App, Provider};
use super::error::Error;
use super::view::ErrorView;
use crate::plan::{Change, JobId, JobKind};
use crate::provider::{Counts, Failure, FailureKind};
use crate::rule::State;
use crate::store::{self, ProviderStatus};
use crate::time::{Timestamp, seconds, to_std};

#[derive(Serialize, ToSchema)]
#[schema(as = Provider)]
pub(crate) struct ProviderView {
    pub name: String,
    pub kind: &'static str,
    pub health: HealthView,
    pub backlog: BacklogView,
    pub capacity: Vec<PoolView>,
    /// Rules for which the provider has no slot.
    pub standby: i64,
    #[serde(skip)]
    pub states: BTreeMap<State, i64>,
    /// Whether its callbacks can be checked: it has a `callback_secret`, or needs none.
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
    /// Slots that bangate uses.
    pub used: i32,
    pub foreign: i32,
    /// Slots in all: the configured cap, or fewer if the provider has refused sooner.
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

impl ProviderView {
    pub fn new(provider: &Provider, stored: ProviderStatus) -> Self {
        let (config, pools) = (&provider.config, stored.pools.unwrap_or_default());
        let capacity = config.pools().iter().enumerate().map(|(position, pool)| {
            let occupancy = pools.get(&position).cloned().unwrap_or_default();
            let limit = i64::from(occupancy.limit(pool.max_rules)) + i64::from(occupancy.foreign);
            let limit = limit.min(pool.max_rules.into());
            PoolView { pool: pool.name, used: occupancy.used, foreign: occupancy.foreign, limit }
        });
        let states = stored.states.unwrap_or_default();
        let standby = states.get(&State::Standby).copied().unwrap_or(0);
        let warnings = [
            config.warning(),
            (!provider.is_current()).then_some("another replica has other settings for this provider, and does its work"),
            config.drain.then_some("drain is set: this provider is being emptied and enforces nothing"),
            (standby > 0 && !config.has_callbacks && !config.drain).then_some(
                "rules are on standby and there are no callbacks, so a banned user is found only when the rooms are next read: set callback_secret",
            ),
        ];
        let health = provider.health();
        let status = health
            .as_ref()
            .map(|it| if it.is_paused { HealthStatus::Down } else { HealthStatus::Degraded });
        Self {
            name: config.name.clone(),
            kind: config.kind,
            health: HealthView {
                status: status.unwrap_or(HealthStatus::Ok),
                since: health.as_ref().map(|health| health.since),
                error: health.map(|health| health.failure.into()),
            },
            backlog: BacklogView {
                count: stored.backlog.unwrap_or(0),
                oldest: stored.oldest_due,
                nearest_lease_end: stored.nearest_lapse,
            },
            capacity: capacity.collect(),
            standby,
            states,
            callbacks: config.has_callbacks,
            last_reconciliation: stored.reconciliation.map(|last| ReconciliationView {
                at: last.started_at,
                counts: last.result.as_ref().ok().copied(),
                error: last.result.err().map(Into::into),
            }),
            warnings: warnings.into_iter().flatten().collect(),
        }
    }
}

impl App {
    pub async fn provider_views(&self) -> store::Result<Vec<ProviderView>> {
        let ids: Vec<i32> = self.providers.iter().map(|provider| provider.id).collect();
        let mut statuses = self.store().provider_statuses(&ids).await?;
        let view =
            |it: &Provider| ProviderView::new(it, statuses.remove(&it.id).unwrap_or_default());
        Ok(self.providers.iter().map(AsRef::as_ref).map(view).collect())
    }

    /// Has some replica reconcile the provider, and waits for a run that began after this call.
    pub async fn reconcile(&self, provider: &Provider) -> Result<Counts, Error> {
        let place = self.shares.provider_waits.enter()?;
        let waking =
            self.engine.submit(Change::Wake(JobId::of(JobKind::Reconciliation, provider.id)));
        let requested_at = place.run(waking).await?.snapshot.now;
        // One run may have to end before this one can start.
        let deadline =
            tokio::time::Instant::now() + to_std(provider.config.timeout * 2 + seconds(15));
        while tokio::time::Instant::now() < deadline && !self.shared.shutdown.is_cancelled() {
            tokio::time::sleep(Duration::from_millis(50)).await;
            let last = place.run(self.store().last_reconciliation(provider.id)).await?;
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
