//! What all apps of one process share.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::lanes::Lanes;
use crate::clock::Clock;
use crate::metrics::Metrics;

pub(crate) struct Replica<S> {
    pub store: S,
    pub clock: Clock,
    pub metrics: Metrics,
    /// No more work is started after it, and the runner returns once the rest is done.
    pub shutdown: CancellationToken,
    /// Makes the IDs of rules and kicks.
    pub new_id: fn() -> Uuid,
    pub(super) lanes: Arc<Lanes>,
    /// It ends every task at once.
    pub(super) abort: CancellationToken,
}

impl<S> Replica<S> {
    pub fn new(store: S) -> Self {
        Self {
            store,
            clock: Clock::new(),
            metrics: Metrics::new(),
            shutdown: CancellationToken::new(),
            new_id: Uuid::now_v7,
            lanes: Arc::default(),
            abort: CancellationToken::new(),
        }
    }

    /// A task that panics ends the runner, and so the process, rather than leave it half working.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let abort = self.abort.clone();
        self.lanes.in_progress.spawn(async move {
            let on_panic = abort.drop_guard_ref();
            abort.run_until_cancelled(task).await;
            on_panic.disarm();
        });
    }
}
