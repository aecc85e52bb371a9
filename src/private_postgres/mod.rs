//! A real Postgres server that belongs to this process, for those who have none to point at.
//!
//! It listens on a Unix socket in a folder that only its owner can enter, and it ends when this
//! process ends, however that happens. The handle holds only pipes and files, so it outlives the
//! thread and the runtime that made it.

#[cfg(not(unix))]
compile_error!(
    "the private Postgres needs Linux, macOS or another Unix: \
     build with `--no-default-features` and give bangate a database URL"
);

mod account;
mod binaries;
mod cluster;
mod download;
mod error;
mod scratch;
mod server;
mod supervisor;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub use error::Error;
use server::Server;

/// How the server is tuned.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Without it, data survives a crash of Postgres but not one of the machine.
    pub fsync: bool,
    pub max_connections: u32,
}

impl Options {
    /// For many tests that share one server.
    pub const FOR_TESTS: Self = Self { fsync: false, max_connections: 300 };
}

impl Default for Options {
    fn default() -> Self {
        Self { fsync: true, max_connections: 100 }
    }
}

/// A running private Postgres. Dropping it stops the server and waits for that.
#[derive(Debug)]
pub struct PrivatePostgres {
    url: String,
    server: Arc<Mutex<Server>>,
}

impl PrivatePostgres {
    /// Starts a server that keeps its data under `data_dir`, which is created if need be.
    pub async fn start(data_dir: &Path) -> Result<Self, Error> {
        Self::launch(Some(data_dir), Options::default()).await
    }

    /// Starts a server whose data is removed when it stops.
    pub async fn temporary() -> Result<Self, Error> {
        Self::temporary_with(Options::default()).await
    }

    /// As [`Self::temporary`], with other tuning.
    pub async fn temporary_with(options: Options) -> Result<Self, Error> {
        Self::launch(None, options).await
    }

    async fn launch(data_dir: Option<&Path>, options: Options) -> Result<Self, Error> {
        let data_dir = data_dir.map(Path::to_owned);
        let cluster = unblock(move || cluster::Cluster::open(data_dir.as_deref())).await?;
        let binaries = binaries::obtain(&cluster).await?;
        let server = unblock(move || Server::launch(cluster, binaries, options)).await?;
        Ok(Self { url: server.url(), server: Arc::new(Mutex::new(server)) })
    }

    /// Connects as the superuser. Holds no secret, and suits both sqlx and `psql`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Stops the server, and returns once its processes and temporary files are gone.
    pub async fn stop(self) {
        unblock(move || drop(self)).await;
    }

    /// Stops the server without a checkpoint, as a crash would. The data stays.
    pub async fn crash(&self) {
        let server = Arc::clone(&self.server);
        unblock(move || server.lock().crash()).await;
    }

    /// Starts the server again on the same URL, stopping it first if it runs.
    pub async fn restart(&self) -> Result<(), Error> {
        let server = Arc::clone(&self.server);
        unblock(move || server.lock().restart()).await
    }
}

async fn unblock<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(value) => value,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The runtime is shutting down and is about to drop this future.
        Err(_) => std::future::pending().await,
    }
}

/// Blocks until `probe` has an answer, or for `limit` at most.
fn poll<T>(limit: Duration, mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    loop {
        let answer = probe();
        if answer.is_some() || started.elapsed() >= limit {
            return answer;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}
