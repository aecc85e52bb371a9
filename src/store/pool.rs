//! Connections and transactions that go back to sqlx's pool within a time limit.
//!
//! sqlx pings each connection that comes back, and waits for the answer without a limit. One that
//! went silent just then would keep its place in the pool until TCP gave up on it.

use std::ops::{Deref, DerefMut};

use sqlx::pool::PoolConnection;
use sqlx::postgres::PgConnectOptions;
use sqlx::{Executor, PgConnection, PgPool, Postgres, SqlSafeStr};
use tokio::sync::OwnedSemaphorePermit;

use super::error::{Result, STALL, unless_stalled};
use super::quota;

#[derive(Clone)]
pub(super) struct ConnectionPool(PgPool);

pub(super) struct Connection {
    /// `None` only while it is being dropped.
    pooled: Option<PoolConnection<Postgres>>,
    is_in_transaction: bool,
    quota_permits: Vec<OwnedSemaphorePermit>,
}

impl ConnectionPool {
    pub fn new(pool: PgPool) -> Self {
        Self(pool)
    }

    pub async fn acquire(&self) -> Result<Connection> {
        let quota_permits = quota::take_permits().await;
        // This future has room for a TLS handshake. Unboxed, each time limit around it doubles that,
        // until the callers' stack frames take hundreds of kilobytes.
        let pooled = Box::pin(self.0.acquire()).await?;
        Ok(Connection { pooled: Some(pooled), is_in_transaction: false, quota_permits })
    }

    /// `statements` start with `BEGIN`. The transaction is rolled back unless it is committed.
    pub async fn begin(&self, statements: impl SqlSafeStr) -> Result<Connection> {
        let mut connection = self.acquire().await?;
        connection.is_in_transaction = true;
        connection.execute(statements.into_sql_str()).await?;
        Ok(connection)
    }

    pub fn connect_options(&self) -> PgConnectOptions {
        self.0.connect_options().as_ref().clone()
    }

    pub async fn close(&self) {
        self.0.close().await;
    }
}

impl Connection {
    pub async fn commit(mut self) -> Result<()> {
        self.execute("COMMIT").await?;
        self.is_in_transaction = false;
        Ok(())
    }
}

impl Deref for Connection {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        self.pooled.as_ref().expect("it is there until the drop")
    }
}

impl DerefMut for Connection {
    fn deref_mut(&mut self) -> &mut PgConnection {
        self.pooled.as_mut().expect("it is there until the drop")
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(pooled) = self.pooled.take() {
            let giving_back = give_back(pooled, self.is_in_transaction);
            let quota_permits = std::mem::take(&mut self.quota_permits);
            tokio::spawn(async move {
                giving_back.await;
                drop(quota_permits);
            });
        }
    }
}

/// A query that its caller has given up on counts against the pool's size for as long as it runs.
async fn give_back(mut pooled: PoolConnection<Postgres>, is_in_transaction: bool) {
    if is_in_transaction && unless_stalled(pooled.execute("ROLLBACK")).await.is_err() {
        return drop(pooled.detach());
    }
    // This is what sqlx's own drop spawns. Cancelling it closes the connection and frees its place.
    let _ = tokio::time::timeout(STALL, pooled.return_to_pool()).await;
}
