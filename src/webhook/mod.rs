//! Webhooks.

use std::sync::Arc;

use tokio::task::JoinSet;

use crate::app::App;

/// Starts the app's deliveries. Each task returns only after the shutdown token is cancelled.
pub(crate) async fn spawn(_tasks: &mut JoinSet<()>, _app: &Arc<App>) -> anyhow::Result<()> {
    Ok(())
}
