//! Looking after the database. Every replica does all of it, and it is safe to do twice at once.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use tokio::time::sleep;

use super::app::Engine;
use super::error_log::ErrorLog;
use super::heartbeat::beat;
use super::replica::Replica;
use crate::store::{self, Store, unless_stalled};

const PRUNE_EVERY: Duration = Duration::from_secs(300);
/// Longer than a rolling restart leaves a provider without a replica that knows it.
const RETIRE_AFTER: TimeDelta = TimeDelta::minutes(10);

/// Does what cannot wait for the next pruning. Never returns.
pub(crate) async fn tend_tables(replica: Arc<Replica<Store>>) {
    let (store, mut log) = (&replica.store, ErrorLog::new("tending the tables"));
    loop {
        log.note(unless_stalled(store.refresh_statistics()).await);
        let has_more = log.note(unless_stalled(store.prune_joins()).await) == Some(true);
        sleep(Duration::from_millis(if has_more { 10 } else { 1000 })).await;
    }
}

/// Never returns.
pub(crate) async fn prune(
    replica: Arc<Replica<Store>>,
    engines: Vec<Arc<Engine<Store>>>,
    retention: Option<TimeDelta>,
) {
    let mut log = ErrorLog::new("pruning");
    loop {
        let has_more = log.note(prune_once(&replica, &engines, retention).await) == Some(true);
        sleep(if has_more { Duration::from_millis(10) } else { PRUNE_EVERY }).await;
    }
}

/// Returns whether there may be more.
async fn prune_once(
    replica: &Replica<Store>,
    engines: &[Arc<Engine<Store>>],
    retention: Option<TimeDelta>,
) -> store::Result<bool> {
    let store = &replica.store;
    // After a long outage of the database, this replica's own providers look unserved too.
    beat(replica, engines).await?;
    for account in unless_stalled(store.retire_providers(RETIRE_AFTER)).await? {
        let message = "no replica has this provider in its settings any more";
        tracing::warn!(account, "{message}; its leases will run out");
    }
    let mut has_more = unless_stalled(store.prune_working_state()).await?;
    for engine in engines {
        let Some(retention) = retention else { break };
        has_more |= unless_stalled(store.prune_history(engine.app_id, retention)).await?;
    }
    Ok(has_more)
}
