//! The background work that makes providers agree with the rules. It decides nothing: it loads
//! state, asks [`crate::plan`], makes the call and saves what came of it.
//!
//! Every loop polls the database, so none depends on being woken. Wake-ups only save the wait.

mod breaker;
mod dispatch;
mod follow;
mod housekeeping;
mod link;
mod reconcile;
mod removal;
mod settle;
#[cfg(test)]
mod simulation;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

pub(crate) use self::link::Link;
use crate::app::{App, Shared};
use crate::plan::Urgency;
use crate::store;

/// How long other replicas' wake-ups, and the claims of dead ones, can go unnoticed.
const POLL: Duration = Duration::from_secs(1);
/// How long database work may take before its connection is taken for dead.
const STALL: Duration = Duration::from_secs(15);

/// Starts every loop. Each returns only after the shutdown token is cancelled.
pub(crate) fn spawn(
    tasks: &mut JoinSet<()>,
    shared: &Arc<Shared>,
    apps: &[Arc<App>],
    retention: Option<TimeDelta>,
) -> reqwest::Result<()> {
    for app in apps {
        for provider in &app.providers {
            let link = Arc::new(Link::new(Arc::clone(app), Arc::clone(provider))?);
            tasks.spawn(dispatch::placements(Arc::clone(&link), Urgency::Urgent));
            tasks.spawn(dispatch::placements(Arc::clone(&link), Urgency::Batch));
            tasks.spawn(dispatch::removals(Arc::clone(&link)));
            tasks.spawn(reconcile::run(link));
        }
    }
    follow::spawn(tasks, shared, apps);
    housekeeping::spawn(tasks, shared, apps, retention);
    Ok(())
}

/// Runs a loop's database work, and logs a run of failures once.
pub(crate) struct Patience {
    doing: &'static str,
    is_failing: bool,
}

impl Patience {
    pub fn new(doing: &'static str) -> Self {
        Self { doing, is_failing: false }
    }

    pub async fn attempt<T>(&mut self, work: impl Future<Output = store::Result<T>>) -> Option<T> {
        self.note(
            tokio::time::timeout(STALL, work).await.unwrap_or(Err(store::Error::PoolTimedOut)),
        )
    }

    fn note<T>(&mut self, result: store::Result<T>) -> Option<T> {
        if let (Err(error), false) = (&result, self.is_failing) {
            tracing::warn!(%error, "the database failed while {}; trying again", self.doing);
        }
        self.is_failing = result.is_err();
        result.ok()
    }
}

/// Runs `work` until the shutdown, which may interrupt it anywhere.
pub(crate) async fn until_shutdown(shutdown: CancellationToken, work: impl Future<Output = ()>) {
    shutdown.run_until_cancelled(work).await;
}
