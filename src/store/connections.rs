//! The connections to Postgres.
//!
//! sqlx's own pool hands its connections out in turn, and pings each one that comes back. A ban is a
//! chain of short queries, so each link would pay for a ping and find a server process with cold
//! caches. Here the connection used last is used next, and only one left in doubt is checked.

use std::ops::{Deref, DerefMut};
use std::time::{Duration, Instant};

use deadpool::managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult};
use futures_util::future::{BoxFuture, join_all};
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use sqlx::postgres::{PgConnectOptions, PgQueryResult, PgRow, PgStatement, PgTypeInfo};
use sqlx::{
    ConnectOptions, Connection, Describe, Either, Execute, Executor, PgConnection, Postgres,
    SqlSafeStr, SqlStr,
};
use tokio::runtime::Handle;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::{Error, Result};

/// Prepared statements go by key, and planning one anew can cost more than running it. Such a plan
/// has to guess how many rows it reads. A high guess would have Postgres compile it on each run, or
/// scan a whole table in parallel for the few rows that an index has at hand.
const SETTINGS: &str = "SET plan_cache_mode = force_generic_plan; SET jit = off; SET max_parallel_workers_per_gather = 0";
const ACQUIRE_WITHIN: Duration = Duration::from_secs(3);
/// A connection in constant use needs no round trip to show that it is alive.
const PING_AFTER: Duration = Duration::from_millis(500);
const PING_WITHIN: Duration = Duration::from_secs(1);
/// Without a limit, a connection to a server lost in a failover would keep its slot until TCP gives up.
const RECOVER_WITHIN: Duration = Duration::from_secs(5);
/// Spare connections lie unused between bursts, and a firewall may soon forget them.
const LONGEST_IDLE: Duration = Duration::from_secs(60);
const LONGEST_LIFE: Duration = Duration::from_secs(30 * 60);

#[derive(Clone)]
pub(super) struct Connections(managed::Pool<Opener>);

impl std::fmt::Debug for Connections {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.status().fmt(formatter)
    }
}

struct Opener {
    options: PgConnectOptions,
    /// Drives every connection, so that none depends on an HTTP worker that is busy or has stopped.
    runtime: Handle,
}

struct Pooled {
    connection: PgConnection,
    /// `None` unless it is known to be outside any query and any transaction.
    idle_since: Option<Instant>,
}

impl managed::Manager for Opener {
    type Type = Pooled;
    type Error = Error;

    async fn create(&self) -> Result<Pooled> {
        let options = self.options.clone();
        let opening = self.runtime.spawn(async move {
            let mut connection = options.connect().await?;
            connection.execute(SETTINGS).await?;
            Ok(Pooled { connection, idle_since: Some(Instant::now()) })
        });
        AbortOnDropHandle::new(opening).await.map_err(|_| Error::PoolClosed)?
    }

    async fn recycle(&self, pooled: &mut Pooled, _: &Metrics) -> RecycleResult<Error> {
        match pooled.idle_since.map(|since| since.elapsed()) {
            Some(idle) if idle < PING_AFTER => Ok(()),
            Some(idle) if idle < LONGEST_IDLE => {
                let ping = timeout(PING_WITHIN, pooled.connection.ping()).await;
                Ok(ping.unwrap_or(Err(Error::PoolTimedOut))?)
            }
            _ => Err(RecycleError::message("it may be dead")),
        }
    }
}

impl Connections {
    /// Opens none yet.
    pub fn new(options: PgConnectOptions, max_connections: u32) -> Result<Self> {
        let pool = managed::Pool::builder(Opener { options, runtime: Handle::current() })
            .max_size(max_connections as usize)
            .queue_mode(QueueMode::Lifo);
        pool.build().map(Self).map_err(|error| Error::Configuration(error.into()))
    }

    pub fn options(&self) -> &PgConnectOptions {
        &self.0.manager().options
    }

    /// Keeps trying for a while: the server may be restarting, or have no room for another connection.
    pub async fn acquire(&self) -> Result<Borrowed> {
        let deadline = tokio::time::Instant::now() + ACQUIRE_WITHIN;
        let (mut cause, mut pause) = (Error::PoolTimedOut, Duration::from_millis(10));
        while tokio::time::Instant::now() < deadline {
            match tokio::time::timeout_at(deadline, self.0.get()).await {
                Ok(Ok(mut object)) => {
                    object.idle_since = None;
                    let runtime = self.0.manager().runtime.clone();
                    return Ok(Borrowed { object: Some(object), runtime, state: State::InDoubt });
                }
                Ok(Err(PoolError::Backend(error))) => cause = error,
                Ok(Err(_)) => return Err(Error::PoolClosed),
                Err(_) => break,
            }
            tokio::time::sleep_until(deadline.min(tokio::time::Instant::now() + pause)).await;
            pause = (pause * 2).min(ACQUIRE_WITHIN / 5);
        }
        Err(cause)
    }

    /// Runs `statements`, of which the first begins the transaction, in one round trip. Also returns
    /// their rows.
    pub async fn begin(&self, statements: impl SqlSafeStr) -> Result<(Transaction, Vec<PgRow>)> {
        let mut borrowed = self.acquire().await?;
        borrowed.state = State::InTransaction;
        let rows = borrowed.fetch_all(statements.into_sql_str()).await?;
        Ok((Transaction(borrowed), rows))
    }

    pub async fn close_spare(&self) {
        let is_in_use =
            |pooled: &Pooled, _| pooled.idle_since.is_some_and(|it| it.elapsed() < LONGEST_IDLE);
        say_goodbye(self.0.retain(is_in_use).removed).await;
    }

    /// Those that are borrowed are dropped when they come back.
    pub async fn close(&self) {
        let idle = self.0.retain(|_, _| false).removed;
        self.0.close();
        say_goodbye(idle).await;
    }
}

async fn say_goodbye(all: Vec<Pooled>) {
    let closing = join_all(all.into_iter().map(|pooled| pooled.connection.close()));
    // Closing a connection to a database that is away may never end.
    let _ = timeout(PING_WITHIN, closing).await;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    /// A query may have been abandoned halfway.
    InDoubt,
    InTransaction,
}

/// A connection that goes back to the pool when it is dropped.
pub(super) struct Borrowed {
    /// `None` only during the drop.
    object: Option<Object<Opener>>,
    runtime: Handle,
    state: State,
}

impl Borrowed {
    /// Gives it back, with no need of a check if its work has succeeded.
    pub fn finish<T>(mut self, result: Result<T>) -> Result<T> {
        if result.is_ok() {
            self.state = State::Idle;
        }
        result
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        let Some(mut object) = self.object.take() else { return };
        if self.state == State::Idle && Object::metrics(&object).age() < LONGEST_LIFE {
            // Or it would keep room for the longest statement that it has ever carried.
            object.connection.shrink_buffers();
            object.idle_since = Some(Instant::now());
        } else {
            self.runtime.spawn(recover(object, self.state));
        }
    }
}

async fn recover(mut object: Object<Opener>, state: State) {
    let recovering = async {
        match state {
            State::Idle => Ok(()),
            State::InDoubt => object.connection.ping().await,
            State::InTransaction => object.connection.execute("ROLLBACK").await.map(drop),
        }
    };
    if !matches!(timeout(RECOVER_WITHIN, recovering).await, Ok(Ok(()))) {
        drop(Object::take(object));
    } else if Object::metrics(&object).age() < LONGEST_LIFE {
        object.idle_since = Some(Instant::now());
    } else {
        say_goodbye(vec![Object::take(object)]).await;
    }
}

impl Deref for Borrowed {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        &self.object.as_ref().expect("it is there until the drop").connection
    }
}

impl DerefMut for Borrowed {
    fn deref_mut(&mut self) -> &mut PgConnection {
        &mut self.object.as_mut().expect("it is there until the drop").connection
    }
}

/// Dropping it rolls it back.
pub(super) struct Transaction(Borrowed);

impl Transaction {
    pub async fn commit(mut self) -> Result<()> {
        let committed = self.0.execute("COMMIT").await;
        self.0.finish(committed).map(drop)
    }
}

impl Deref for Transaction {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        &self.0
    }
}

impl DerefMut for Transaction {
    fn deref_mut(&mut self) -> &mut PgConnection {
        &mut self.0
    }
}

/// Runs one statement on whichever connection is free.
impl<'c> Executor<'c> for &'c Connections {
    type Database = Postgres;

    /// Reads every row before it yields the first. For a true stream, [`Connections::acquire`] one.
    fn fetch_many<'e, 'q: 'e, E>(
        self,
        query: E,
    ) -> BoxStream<'e, Result<Either<PgQueryResult, PgRow>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, Postgres>,
    {
        let fetching = async move {
            let mut borrowed = self.acquire().await?;
            let steps: Result<Vec<_>> = borrowed.fetch_many(query).try_collect().await;
            Ok(stream::iter(borrowed.finish(steps)?).map(Ok))
        };
        fetching.try_flatten_stream().boxed()
    }

    fn fetch_optional<'e, 'q: 'e, E>(self, query: E) -> BoxFuture<'e, Result<Option<PgRow>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, Postgres>,
    {
        self.fetch_all(query).map_ok(|rows| rows.into_iter().next()).boxed()
    }

    fn prepare_with<'e>(
        self,
        sql: SqlStr,
        parameters: &'e [PgTypeInfo],
    ) -> BoxFuture<'e, Result<PgStatement>>
    where
        'c: 'e,
    {
        async move { self.acquire().await?.prepare_with(sql, parameters).await }.boxed()
    }

    fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, Result<Describe<Postgres>>>
    where
        'c: 'e,
    {
        async move { self.acquire().await?.describe(sql).await }.boxed()
    }
}
