//! What the requests to all apps share: the replica, and the limits on how many may wait.

use std::ops::Deref;
use std::sync::Arc;

use tokio::sync::Semaphore;

use super::error::Error;
use crate::engine::Replica;
use crate::store::{self, Store};

/// Requests that may be using or awaiting the database at once. More are turned away.
const MAX_REQUESTS: usize = 512;
/// Callbacks and joins have limits of their own, so that a storm of either turns no ban away.
const MAX_CALLBACKS: usize = 256;
const MAX_JOINS: usize = 2048;

pub(crate) struct Shared {
    pub replica: Arc<Replica<Store>>,
    requests: Semaphore,
    callbacks: Semaphore,
    joins: Semaphore,
}

impl Deref for Shared {
    type Target = Replica<Store>;

    fn deref(&self) -> &Self::Target {
        &self.replica
    }
}

impl Shared {
    pub fn new(store: Store, max_connections: u32) -> Self {
        let (requests, callbacks) = (Semaphore::new(MAX_REQUESTS), Semaphore::new(MAX_CALLBACKS));
        Self {
            replica: Arc::new(Replica::new(store, max_connections)),
            requests,
            callbacks,
            joins: Semaphore::new(MAX_JOINS),
        }
    }

    /// Runs a caller's database work within the limits on time and on concurrent requests.
    pub async fn bounded<T, E: Into<Error>>(
        &self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Error> {
        bounded_by(&self.requests, work).await
    }

    pub async fn bounded_join<T>(
        &self,
        work: impl Future<Output = store::Result<T>>,
    ) -> Result<T, Error> {
        bounded_by(&self.joins, work).await
    }

    pub async fn bounded_callback(
        &self,
        work: impl Future<Output = store::Result<()>>,
    ) -> Result<(), Error> {
        bounded_by(&self.callbacks, work).await
    }
}

async fn bounded_by<T, E: Into<Error>>(
    limit: &Semaphore,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, Error> {
    let _permit = limit.try_acquire().map_err(|_| Error::Overloaded)?;
    let result = tokio::time::timeout(store::CALLER_WAITS, work).await;
    result.map_err(|_| Error::Database)?.map_err(Into::into)
}
