//! The connection to Postgres, and its schema.

use std::time::Duration;

use secrecy::SecretString;
use sqlx::Connection as _;

use super::connections::{connect_options, open_pool};
use super::disk::DiskWatch;
use super::error::Result;
use super::pool::{Connection, ConnectionPool};

#[derive(Clone)]
pub(crate) struct Store {
    pub(super) pool: ConnectionPool,
    pub disk: DiskWatch,
}

impl Store {
    pub async fn connect(url: &SecretString, max_connections: u32) -> Result<Self> {
        let pool = open_pool(connect_options(url)?, max_connections).await?;
        Ok(Self { pool, disk: DiskWatch::default() })
    }

    pub async fn migrate(&self) -> Result<()> {
        let mut migrator = sqlx::migrate!();
        // During an upgrade, a replica of the older release may restart on the newer schema.
        migrator.set_ignore_missing(true);
        let begin = "BEGIN ISOLATION LEVEL READ COMMITTED; \
            SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0";
        // The migrator nests its transactions in this one, so sqlx has to know of it.
        let mut connection = self.pool.acquire().await?;
        let mut tx = connection.begin_with(begin).await?;
        // The migrator's own lock belongs to a session, which a pooler may share between replicas.
        sqlx::raw_sql("SELECT pg_advisory_xact_lock(hashtext('bangate migrations'))")
            .execute(&mut *tx)
            .await?;
        migrator.set_locking(false).run_direct(None, &mut *tx, false).await?;
        tx.commit().await
    }

    /// For a query that is not `persistent`. It is parsed and run in two round trips, between which
    /// a pooler would otherwise be free to change the server connection. All that is read in it is of
    /// one moment.
    pub(super) async fn begin_unprepared(&self) -> Result<Connection> {
        let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; \
            SET LOCAL plan_cache_mode = force_custom_plan";
        self.pool.begin(begin).await
    }

    pub async fn close(&self) {
        // Closing a connection to a database that is away may never end.
        let _ = tokio::time::timeout(Duration::from_secs(1), self.pool.close()).await;
    }
}
