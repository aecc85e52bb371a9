//! Endpoints coming into and going out of the settings.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use chrono::TimeDelta;

use super::delivery::DeliveryWorker;
use super::endpoint::Endpoint;
use crate::config::WebhookConfig;
use crate::engine::app::Engine;
use crate::engine::error_log::ErrorLog;
use crate::engine::lanes::Lane;
use crate::engine::replica::Replica;
use crate::engine::runner::Runner;
use crate::plan::{Change, JobId, JobKind, Urgency};
use crate::store::{Store, unless_stalled};

const TEND_EVERY: Duration = Duration::from_secs(60);
/// Long enough to undo a slip in the settings without losing events.
const FORGET_AFTER: TimeDelta = TimeDelta::days(1);

/// Has the runner serve the app's endpoints. Returns their IDs.
pub(crate) async fn add_webhooks(
    runner: &mut Runner<Store>,
    engine: &Arc<Engine<Store>>,
    app: &str,
    webhooks: &[WebhookConfig],
) -> anyhow::Result<Vec<i32>> {
    let (replica, app_id, mut ids) = (Arc::clone(&engine.replica), engine.app_id, Vec::new());
    for config in webhooks {
        let failed = || format!("cannot set up the webhook {}", config.name);
        let registering =
            replica.store.register_webhook(app_id, &config.name, config.types.as_deref());
        let id = unless_stalled(registering).await.with_context(failed)?;
        let worker = DeliveryWorker {
            replica: Arc::clone(&replica),
            id,
            app: app.to_owned(),
            name: config.name.clone(),
            types: config.types.clone(),
            endpoint: Endpoint::new(config).with_context(failed)?,
        };
        // Before pruning starts, which after a long stop could take events that were not queued yet.
        while worker.queue_events().await.with_context(failed)? {}
        engine.submit(Change::Wake(JobId::of(JobKind::Webhook, id))).await.with_context(failed)?;
        runner.serve(Lane::of(JobKind::Webhook, id, Urgency::Urgent), engine, Arc::new(worker));
        ids.push(id);
    }
    Ok(ids)
}

/// Tells the other replicas that these endpoints are in use. Never returns.
pub(crate) async fn tend_webhooks(replica: Arc<Replica<Store>>, app_ids: Vec<i32>, ids: Vec<i32>) {
    let mut log = ErrorLog::new("tending the webhooks");
    loop {
        let forgotten = unless_stalled(replica.store.tend_webhooks(&app_ids, &ids, FORGET_AFTER));
        for (app, webhook, unsent) in log.note(forgotten.await).unwrap_or_default() {
            let message = "no replica has had this webhook in its settings for a day";
            tracing::warn!(app, webhook, unsent, "{message}; it is forgotten");
        }
        tokio::time::sleep(TEND_EVERY).await;
    }
}
