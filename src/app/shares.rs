//! What one app's callers may use of a replica.
//!
//! Each app has its own shares, one for each kind of request. Callers who use a share up are turned
//! away, and those of other kinds and of other apps are not.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use super::error::Error;
use crate::store::{CALLER_WAITS, ConnectionQuota};

/// An erasure reads whole tables, so it gets longer than other requests.
const ERASE_WITHIN: Duration = Duration::from_secs(20);
/// The bytes of batches and of previews that may be in memory. The apps divide them evenly.
const BATCH_BYTES: usize = 128 << 20;
const PREVIEW_BYTES: usize = 64 << 20;
/// Each app has room for two bodies of the largest size.
const LEAST_BYTES: usize = 16 << 20;

/// Beside other apps, so many requests of one kind start before a thread looks for new ones.
const STARTS_PER_ROUND: usize = 2;

/// The shares of one app.
pub(crate) struct Shares {
    /// Changes to rules and kicks, with the lookups that they need.
    pub writes: Share,
    /// Suspending and resuming keys, which has to work while a bot has used up `writes`.
    pub suspensions: Share,
    /// Joins, from the API and from the gate.
    pub joins: Share,
    pub callbacks: Share,
    /// Reads that need the database alone.
    pub reads: Share,
    /// Requests that wait for a provider: presence, forwarded calls and reconciliations.
    pub provider_waits: Share,
    /// Readings of rooms. They go on after the request for presence that began them.
    pub room_readings: Share,
    /// Erasures need the app's lock, so a second connection would only wait for the first.
    pub erasures: Share,
    /// One permit for each byte of the batches that are being read or stored.
    pub batch_bytes: Semaphore,
    /// The same for previews.
    pub preview_bytes: Semaphore,
    /// A drop-in listing has no bound on its size, so only a few are built at a time.
    pub listings: Semaphore,
    parsing: Semaphore,
}

impl Shares {
    /// Makes the shares of one among `app_count` apps.
    pub fn new(max_connections: u32, app_count: usize) -> Self {
        // The rest of the pool is for the writers, the jobs and the other apps.
        let (for_all, for_each) = match app_count {
            1 => (max_connections - max_connections.div_ceil(4), max_connections / 2),
            _ => (max_connections / 2, max_connections / 4),
        };
        let all = ConnectionQuota::new(for_all);
        let share = |places, connections| Share {
            places: Arc::new(Semaphore::new(places)),
            connections: all.part(connections),
            time_limit: CALLER_WAITS,
            starts: (app_count > 1).then(|| Semaphore::new(STARTS_PER_ROUND)),
        };
        let bytes = |of_all: usize| Semaphore::new((of_all / app_count).max(LEAST_BYTES));
        Self {
            writes: share(512, for_each),
            suspensions: share(16, 1),
            joins: share(2048, for_each),
            callbacks: share(256, for_each),
            reads: share(512, for_each),
            provider_waits: share(128, for_each / 4),
            room_readings: share(64, for_each / 4),
            erasures: Share { time_limit: ERASE_WITHIN, ..share(64, 1) },
            batch_bytes: bytes(BATCH_BYTES),
            preview_bytes: bytes(PREVIEW_BYTES),
            listings: Semaphore::new(4),
            parsing: Semaphore::new(1),
        }
    }

    /// Parses a large body when it is this app's turn.
    pub async fn parse_in_turn<T>(&self, parse: impl FnOnce() -> T) -> T {
        let _turn = take_turn(&self.parsing).await;
        parse()
    }
}

/// Waits for a turn, and lets the thread's other requests go first. A thread serves many connections,
/// and would otherwise work through a whole flood before it got to anyone else.
async fn take_turn(turns: &Semaphore) -> Option<SemaphorePermit<'_>> {
    let turn = turns.acquire().await.ok();
    // Those that have arrived with it now find the turn taken, and step aside.
    tokio::task::yield_now().await;
    turn
}

/// The limits on one kind of request: how many at once, on how many connections, and for how long.
pub(crate) struct Share {
    places: Arc<Semaphore>,
    connections: ConnectionQuota,
    time_limit: Duration,
    /// Turns to start. An app that has the replica to itself needs none.
    starts: Option<Semaphore>,
}

impl Share {
    /// Runs database work in a place of its own.
    pub async fn run<T, E: Into<Error>>(
        &self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Error> {
        let place = self.enter()?;
        if let Some(starts) = &self.starts {
            take_turn(starts).await;
        }
        place.run(work).await
    }

    /// Takes a place, for a request that also waits for something other than the database.
    pub fn enter(&self) -> Result<Place, Error> {
        let permit = Arc::clone(&self.places).try_acquire_owned().map_err(|_| Error::Overloaded)?;
        let (connections, time_limit) = (self.connections.clone(), self.time_limit);
        Ok(Place { connections, time_limit, _permit: permit })
    }
}

/// One request's place in a share, which is given back when it is dropped.
pub(crate) struct Place {
    connections: ConnectionQuota,
    time_limit: Duration,
    _permit: OwnedSemaphorePermit,
}

impl Place {
    /// Runs database work within the share's connections and its time limit.
    pub async fn run<T, E: Into<Error>>(
        &self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Error> {
        let result = tokio::time::timeout(self.time_limit, self.run_untimed(work)).await;
        result.map_err(|_| Error::Database)?.map_err(Into::into)
    }

    /// Runs work that has time limits of its own within the share's connections.
    pub fn run_untimed<F: Future>(&self, work: F) -> impl Future<Output = F::Output> {
        // Boxed, or each layer around it would add its size to the handler's future.
        self.connections.apply_to(Box::pin(work))
    }
}
