//! Limits on how many of the pool's connections some piece of work may hold.
//!
//! The pool serves whoever asks first, so a crowd in its queue would delay everyone behind it. Work
//! that runs under a quota waits outside that queue. It uses the quota only while it holds a
//! connection, and so never across a provider call.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

tokio::task_local! {
    static CURRENT: ConnectionQuota;
}

/// A number of connections. Clones count against the same number.
#[derive(Clone)]
pub(crate) struct ConnectionQuota {
    /// Its own limit, and then those of the quotas that it is a part of.
    limits: Arc<[Arc<Semaphore>]>,
}

impl ConnectionQuota {
    /// A quota has at least one connection.
    pub fn new(connections: u32) -> Self {
        Self { limits: [limit(connections)].into() }
    }

    /// Makes a quota whose connections also count against this one.
    pub fn part(&self, connections: u32) -> Self {
        Self { limits: [limit(connections)].into_iter().chain(self.limits.to_vec()).collect() }
    }

    /// Runs `work`, and counts each connection that it takes. A task that it spawns is not counted.
    /// It must not wait for a second connection while it holds one.
    pub fn apply_to<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        CURRENT.scope(self.clone(), work)
    }
}

fn limit(connections: u32) -> Arc<Semaphore> {
    Arc::new(Semaphore::new(connections.max(1) as usize))
}

/// Waits until the quota of the running work, if it has one, allows one more connection.
pub(super) async fn take_permits() -> Vec<OwnedSemaphorePermit> {
    let Ok(quota) = CURRENT.try_with(Clone::clone) else { return Vec::new() };
    let mut permits = Vec::new();
    for limit in quota.limits.iter() {
        permits.extend(Arc::clone(limit).acquire_owned().await);
    }
    permits
}
