//! Sets sqlx's pool up so that it keeps to a server that takes writes, and leaves no query behind.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use secrecy::{ExposeSecret, SecretString};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions, PgSslMode};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection, Row};

use super::error::{Error, Result, within};
use super::pool::ConnectionPool;

/// Prepared statements go by key, and planning one anew can cost more than running it. Such a plan
/// has to guess how many rows it reads. A high guess would have Postgres compile it on each run, or
/// scan a whole table in parallel for the few rows that an index has at hand.
///
/// The timeouts end a query on the server once its caller has given up on it.
const SETTINGS: &str = "SET plan_cache_mode = force_generic_plan; SET jit = off; \
    SET max_parallel_workers_per_gather = 0; SET lock_timeout = '4s'; SET statement_timeout = '15s'";
const CONNECT_WITHIN: Duration = Duration::from_secs(10);
const ACQUIRE_WITHIN: Duration = Duration::from_secs(3);
const CHECK_WITHIN: Duration = Duration::from_secs(1);
const CHECK_IF_IDLE_FOR: Duration = Duration::from_secs(1);
const SAMPLE_EVERY: Duration = Duration::from_millis(250);
/// Spare connections lie unused between bursts, and a firewall may soon forget them.
const LONGEST_IDLE: Duration = Duration::from_secs(60);

pub(crate) fn connect_options(url: &SecretString) -> Result<PgConnectOptions> {
    let refuse = |cause: &str| Err(Error::Configuration(cause.into()));
    let url = url.expose_secret();
    let is_postgres = url.starts_with("postgres://") || url.starts_with("postgresql://");
    // The parser's own error could quote the password.
    let Some(options) = url.parse::<PgConnectOptions>().ok().filter(|_| is_postgres) else {
        return refuse("the database URL must look like postgres://user:password@host/name");
    };
    if matches!(options.get_ssl_mode(), PgSslMode::VerifyCa) {
        return refuse(
            "sslmode=verify-ca would accept any public certificate, because sslrootcert adds to the \
             system's CA certificates and does not replace them: use sslmode=verify-full",
        );
    }
    Ok(options.application_name("bangate").disable_statement_logging())
}

pub(super) async fn open_pool(
    options: PgConnectOptions,
    max_connections: u32,
) -> Result<ConnectionPool> {
    // The pool would try a wrong URL again and again, and report only that it timed out.
    let mut first = within(CONNECT_WITHIN, Box::pin(options.connect())).await?;
    within(CONNECT_WITHIN, ensure_writable(&mut first)).await?;
    first.close().await?;

    let checks = Arc::new(Checks::default());
    let (checks_of_new, samples) = (Arc::clone(&checks), Arc::clone(&checks));
    let pool = PgPoolOptions::new()
        .max_connections(max_connections)
        .acquire_timeout(ACQUIRE_WITHIN)
        .idle_timeout(LONGEST_IDLE)
        .test_before_acquire(false)
        .after_connect(move |connection, _| {
            let checks = Arc::clone(&checks_of_new);
            Box::pin(async move {
                checks.run(connection).await?;
                connection.execute(SETTINGS).await.map(drop)
            })
        })
        .before_acquire(move |connection, metadata| {
            let checks = Arc::clone(&checks);
            Box::pin(async move {
                if checks.is_due(metadata.idle_for) {
                    checks.run(connection).await?;
                }
                Ok(true)
            })
        })
        .after_release(move |connection, _| {
            let checks = Arc::clone(&samples);
            Box::pin(async move {
                // This waits for a query that was abandoned, which is no failed check.
                connection.flush().await?;
                if checks.takes_sample() {
                    checks.run(connection).await?;
                }
                // Or it would keep room for the longest statement that it has ever carried.
                connection.shrink_buffers();
                Ok(true)
            })
        });
    Ok(ConnectionPool::new(pool.connect_lazy_with(options)))
}

/// Checks that connections lead to a server that answers and takes writes.
///
/// A check costs a round trip, so connections in constant use are only sampled, when they come
/// back and nobody waits for them. They all share a server: once one fails, each is checked before
/// its next use.
#[derive(Default)]
struct Checks {
    sampled_at: Mutex<Option<Instant>>,
    failed_at: Mutex<Option<Instant>>,
}

impl Checks {
    fn is_due(&self, idle_for: Duration) -> bool {
        idle_for >= CHECK_IF_IDLE_FOR || is_recent(*self.failed_at.lock(), CHECK_IF_IDLE_FOR)
    }

    fn takes_sample(&self) -> bool {
        let mut sampled_at = self.sampled_at.lock();
        let is_due = !is_recent(*sampled_at, SAMPLE_EVERY);
        if is_due {
            *sampled_at = Some(Instant::now());
        }
        is_due
    }

    async fn run(&self, connection: &mut PgConnection) -> Result<()> {
        within(CHECK_WITHIN, ensure_writable(connection)).await.inspect_err(|error| {
            if !is_recent(self.failed_at.lock().replace(Instant::now()), ACQUIRE_WITHIN) {
                tracing::warn!(%error, "the database failed a check; connecting again");
            }
        })
    }
}

async fn ensure_writable(connection: &mut PgConnection) -> Result<()> {
    match connection.fetch_one("SHOW transaction_read_only").await?.try_get(0)? {
        "off" => Ok(()),
        _ => Err(Error::Configuration(
            "the server is read-only: point the URL at the primary".into(),
        )),
    }
}

fn is_recent(at: Option<Instant>, span: Duration) -> bool {
    at.is_some_and(|at| at.elapsed() < span)
}
