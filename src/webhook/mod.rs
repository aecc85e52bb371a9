//! Webhooks, to the Standard Webhooks specification.
//!
//! A change pays nothing for them. Each endpoint follows the app's events with a cursor of its own
//! and copies those it wants into its queue, where they stay until it accepts them. So each event
//! has its own retries, and pruning the events takes nothing from a backlog. Each endpoint has its
//! own task and HTTP client, and holds no database connection while it waits for an answer.

mod courier;
mod endpoint;
mod schedule;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use chrono::TimeDelta;
use tokio::task::JoinSet;

use self::courier::Courier;
use self::endpoint::Endpoint;
use crate::app::App;
use crate::sync::{Patience, until_shutdown};

const TEND_EVERY: Duration = Duration::from_secs(60);
/// Long enough to undo a slip in the settings without losing events.
const FORGET_AFTER: TimeDelta = TimeDelta::days(1);

/// Starts the app's deliveries. Each task returns only after the shutdown token is cancelled.
pub(crate) async fn spawn(tasks: &mut JoinSet<()>, app: &Arc<App>) -> anyhow::Result<()> {
    let mut ids = Vec::new();
    for config in &app.webhooks {
        let failed = || format!("cannot set up the webhook {}", config.name);
        let registering =
            app.store().register_webhook(app.id, &config.name, config.types.as_deref());
        let id = registering.await.with_context(failed)?;
        let endpoint = Endpoint::new(config).with_context(failed)?;
        let courier = Courier { app: Arc::clone(app), id, name: config.name.clone(), endpoint };
        // Before pruning starts, which after a long stop could take events that were not queued yet.
        while courier.queue_events().await.with_context(failed)? {}
        tasks.spawn(courier.run());
        ids.push(id);
    }
    tasks.spawn(until_shutdown(app.shared.shutdown.clone(), tend(Arc::clone(app), ids)));
    Ok(())
}

async fn tend(app: Arc<App>, ids: Vec<i32>) {
    let mut patience = Patience::new("tending the webhooks");
    loop {
        let forgotten = patience.attempt(app.store().tend_webhooks(app.id, &ids, FORGET_AFTER));
        for (webhook, unsent) in forgotten.await.unwrap_or_default() {
            tracing::warn!(
                app = app.name,
                webhook,
                unsent,
                "no replica has had this webhook in its settings for a day; it is forgotten"
            );
        }
        tokio::time::sleep(TEND_EVERY).await;
    }
}
