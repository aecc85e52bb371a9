//! What the rest of the program holds.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::blocking::unblock;
use super::cluster::Cluster;
use super::error::Error;
use super::search;
use super::server::{Options, Server};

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
        let cluster = unblock(move || Cluster::open(data_dir.as_deref())).await?;
        let binaries = search::obtain(&cluster).await?;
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
