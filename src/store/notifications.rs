//! Hearing of commits through `LISTEN`. It is a hint: notifications can get lost.

use std::time::Duration;

use sqlx::Executor;
use sqlx::postgres::{PgListener, PgPoolOptions};

use super::database::Store;
use super::error::{CALLER_WAITS, Result, unless_stalled, within};

pub(super) const CHANGES_CHANNEL: &str = "bangate_changes";
/// Only a query tells a connection that has gone silent from one that has nothing to report.
const CHECK_IF_QUIET_FOR: Duration = Duration::from_secs(10);

pub(crate) struct Listener(PgListener);

impl Store {
    /// On a connection of its own.
    pub async fn listen(&self) -> Result<Listener> {
        let own = PgPoolOptions::new().max_connections(1).max_lifetime(None).idle_timeout(None);
        let own = own.connect_lazy_with(self.pool.connect_options());
        let mut listener = unless_stalled(Box::pin(PgListener::connect_with(&own))).await?;
        unless_stalled(Box::pin(listener.listen(CHANGES_CHANNEL))).await?;
        Ok(Listener(listener))
    }
}

impl Listener {
    /// After an error, listen anew.
    pub async fn next_commit(&mut self) -> Result<()> {
        loop {
            match tokio::time::timeout(CHECK_IF_QUIET_FOR, self.0.recv()).await {
                Ok(heard) => return heard.map(drop),
                Err(_) => within(CALLER_WAITS, self.0.execute("SELECT 'listening'")).await?,
            };
        }
    }
}
