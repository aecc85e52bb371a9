//! A provider's status as callers see it, and reconciling it on request.

use std::collections::BTreeMap;
use std::mem::take;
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
    pub rules: RuleCounts,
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
    /// When calls began to fail, if that is known.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub since: Option<Timestamp>,
    #[schema(required)]
    pub error: Option<ErrorView>,
    /// The provider refuses calls, and will until a person acts on `error`.
    pub refusing: bool,
}

/// How many rules are in each state at the provider.
#[derive(Serialize, ToSchema)]
pub(crate) struct RuleCounts {
    pending: i64,
    enforced: i64,
    standby: i64,
    failed: i64,
    unsupported: i64,
    releasing: i64,
}

/// `degraded`: the last call failed, or the newest rule is refused. `down`: calls are held back, but
/// for a probe now and then, or a provider that holds no rules does not answer.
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

impl HealthStatus {
    /// Goes by the last call alone, and so needs no database.
    pub fn of(provider: &Provider) -> Self {
        // Without rules, nothing there keeps a ban in force while it is out of reach.
        let is_away = |failure: &Failure| {
            provider.config.rules().is_none()
                && matches!(&*failure.code, "unreachable" | "timeout" | "connection_lost")
        };
        match provider.health() {
            None => Self::Ok,
            Some(health) if health.is_paused || is_away(&health.failure) => Self::Down,
            Some(_) => Self::Degraded,
        }
    }
}

impl HealthView {
    /// `refusal` is that of single calls, which holds no others back.
    fn new(provider: &Provider, refusal: Option<Failure>) -> Self {
        let (since, failure) = provider.health().map(|it| (it.since, it.failure)).unzip();
        let status = match HealthStatus::of(provider) {
            HealthStatus::Ok if refusal.is_some() => HealthStatus::Degraded,
            status => status,
        };
        let failure = failure.or(refusal);
        let refusing = failure.as_ref().is_some_and(Failure::needs_a_person);
        Self { status, since, error: failure.map(Into::into), refusing }
    }
}

impl RuleCounts {
    /// While the account is failing, rules show other states than the recorded ones. So do these.
    fn new(provider: &Provider, recorded: &BTreeMap<State, i64>) -> Self {
        let count = |state| recorded.get(&state).copied().unwrap_or(0);
        let [mut pending, mut enforced, mut failed] =
            [State::Pending, State::Enforced, State::Failed].map(count);
        match provider.health() {
            Some(_) if provider.config.rules().is_none() => pending += take(&mut enforced),
            Some(it) if it.is_paused && it.failure.needs_a_person() => failed += take(&mut pending),
            _ => {}
        }
        let [standby, unsupported, releasing] =
            [State::Standby, State::Unsupported, State::Releasing].map(count);
        Self { pending, enforced, standby, failed, unsupported, releasing }
    }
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
        let listing_failure = stored.reconciliation.as_ref().and_then(|it| it.result.clone().err());
        let refusal =
            listing_failure.filter(|it| it.kind == FailureKind::Refused).or(stored.last_refusal);
        Self {
            name: config.name.clone(),
            kind: config.kind,
            health: HealthView::new(provider, refusal),
            rules: RuleCounts::new(provider, &states),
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
