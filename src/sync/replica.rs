//! What all apps of one process share.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::error_log::ErrorLog;
use super::lanes::Lanes;
use crate::clock::Clock;
use crate::metrics::Metrics;
use crate::store;

/// How long the result of a call is kept while the database is away. After that, the stored intent
/// has to do.
const KEEP_RESULTS_FOR: Duration = Duration::from_secs(60);
const RETRY_EVERY: Duration = Duration::from_millis(250);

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

    /// Stores something that cannot be had again, and keeps trying while the database is away.
    pub(super) async fn save_result<T, Saving>(
        &self,
        save: impl Fn() -> Saving,
    ) -> store::Result<()>
    where
        Saving: Future<Output = store::Result<T>>,
    {
        let give_up_at = Instant::now() + KEEP_RESULTS_FOR;
        let mut log = ErrorLog::new("saving a result");
        while log.note(save().await).is_none() {
            if Instant::now() >= give_up_at || self.shutdown.is_cancelled() {
                return Err(std::io::Error::other("a result could not be saved").into());
            }
            tokio::time::sleep(RETRY_EVERY).await;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn giving_up_on_a_result_is_an_error() {
        let (replica, started) = (Replica::new(()), Instant::now());
        let fail = || async { store::Result::<()>::Err(store::Error::PoolTimedOut) };
        assert!(replica.save_result(fail).await.is_err());
        assert_eq!(started.elapsed(), KEEP_RESULTS_FOR);

        replica.shutdown.cancel();
        assert!(replica.save_result(fail).await.is_err());
        assert!(replica.save_result(|| async { Ok(()) }).await.is_ok());
        assert_eq!(started.elapsed(), KEEP_RESULTS_FOR);
    }
}
