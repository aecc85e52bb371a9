//! Small periodic jobs. Every replica runs all of them, and each is safe to run twice at once.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use tokio::task::JoinSet;

use super::{POLL, Patience, until_shutdown};
use crate::app::{App, Shared};
use crate::store;

const RULES_PER_TRANSACTION: i64 = 500;
const PRUNE_EVERY: Duration = Duration::from_secs(300);
/// Longer than a rolling restart leaves a provider without a replica that knows it.
const RETIRE_AFTER: TimeDelta = TimeDelta::minutes(10);

struct Housekeeper {
    shared: Arc<Shared>,
    apps: Vec<Arc<App>>,
    retention: Option<TimeDelta>,
}

pub(super) fn spawn(
    tasks: &mut JoinSet<()>,
    shared: &Arc<Shared>,
    apps: &[Arc<App>],
    retention: Option<TimeDelta>,
) {
    let housekeeper =
        Arc::new(Housekeeper { shared: Arc::clone(shared), apps: apps.to_vec(), retention });
    repeat(tasks, &housekeeper, "reading the providers' status", POLL, |it| async move {
        it.tend_providers().await
    });
    repeat(
        tasks,
        &housekeeper,
        "recording expiries",
        POLL / 2,
        |it| async move { it.expire().await },
    );
    repeat(tasks, &housekeeper, "refreshing statistics", POLL, |it| async move {
        it.shared.store.refresh_statistics().await.map(|()| false)
    });
    repeat(tasks, &housekeeper, "pruning", PRUNE_EVERY, |it| async move { it.prune().await });
}

/// Runs `job` after each `rest`, or almost at once if it says that there is more to do.
fn repeat<Job>(
    tasks: &mut JoinSet<()>,
    housekeeper: &Arc<Housekeeper>,
    doing: &'static str,
    rest: Duration,
    job: fn(Arc<Housekeeper>) -> Job,
) where
    Job: Future<Output = store::Result<bool>> + Send + 'static,
{
    let housekeeper = Arc::clone(housekeeper);
    tasks.spawn(until_shutdown(housekeeper.shared.shutdown.clone(), async move {
        let mut patience = Patience::new(doing);
        loop {
            let has_more = patience.attempt(job(Arc::clone(&housekeeper))).await == Some(true);
            tokio::time::sleep(if has_more { Duration::from_millis(10) } else { rest }).await;
        }
    }));
}

impl Housekeeper {
    async fn tend_providers(&self) -> store::Result<bool> {
        self.shared.clock.adjust(&self.shared.store).await?;
        let providers = self.apps.iter().flat_map(|app| {
            app.providers.iter().map(move |provider| (provider.id, (app, provider)))
        });
        let providers: std::collections::HashMap<_, _> = providers.collect();
        let mut has_more = false;
        for status in self
            .shared
            .store
            .provider_statuses(&providers.keys().copied().collect::<Vec<_>>())
            .await?
        {
            let Some((app, provider)) = providers.get(&status.id) else { continue };
            provider.set_health(status.health);
            if status.needs_backfill {
                let mut change = app.begin().await?;
                has_more |= change.backfill(provider.id, RULES_PER_TRANSACTION).await?;
                app.commit(change).await?;
                provider.wake_placements();
            }
            if status.needs_roll_call {
                let mut change = app.begin().await?;
                let roll = change.next_roll(provider.id, RULES_PER_TRANSACTION).await?;
                if !provider.config.drain {
                    change.remove_if_present(provider.id, &roll.targets).await?;
                }
                has_more |= roll.has_more;
                app.commit(change).await?;
                provider.wake_removals();
            }
        }
        Ok(has_more)
    }

    async fn expire(&self) -> store::Result<bool> {
        let app_ids = self.shared.store.apps_with_expired_rules().await?;
        let mut outcomes = Vec::new();
        // One app's failure must not keep the others' rules from expiring.
        for app in self.apps.iter().filter(|app| app_ids.contains(&app.id)) {
            let expiring = async {
                let mut change = app.begin().await?;
                let expired = change.expire_rules(RULES_PER_TRANSACTION).await?;
                app.commit(change).await.map(|()| expired as i64 == RULES_PER_TRANSACTION)
            };
            outcomes.push(expiring.await);
        }
        outcomes.into_iter().try_fold(false, |has_more, outcome| Ok(has_more | outcome?))
    }

    async fn prune(&self) -> store::Result<bool> {
        let store = &self.shared.store;
        // After a long outage of the database, this replica's own providers look unserved too.
        self.tend_providers().await?;
        for account in store.retire_providers(RETIRE_AFTER).await? {
            tracing::warn!(
                account,
                "no replica has this provider in its settings any more; its leases will run out"
            );
        }
        let mut has_more = store.prune_working_state().await?;
        if let Some(retention) = self.retention {
            for app in &self.apps {
                has_more |= store.prune_history(app.id, retention).await?;
            }
        }
        Ok(has_more)
    }
}
