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
use crate::plan::spread;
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

    /// Tries again while the database is away, for a while. A failure of the data itself is final.
    pub(super) async fn keep_trying<T, Saving>(&self, save: impl Fn() -> Saving) -> store::Result<T>
    where
        Saving: Future<Output = store::Result<T>>,
    {
        let give_up_at = Instant::now() + KEEP_RESULTS_FOR;
        let mut log = ErrorLog::new("saving a result");
        loop {
            match save().await {
                Err(error)
                    if !store::is_about_the_data(&error)
                        && Instant::now() < give_up_at
                        && !self.shutdown.is_cancelled() =>
                {
                    log.note::<()>(Err(error));
                }
                result => return result,
            }
            tokio::time::sleep(RETRY_EVERY.mul_f64(0.5 + spread(self.clock.now()))).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_result_is_given_up_after_a_minute_or_at_a_shutdown() {
        let (replica, started) = (Replica::new(()), Instant::now());
        let fail = || async { store::Result::<()>::Err(store::Error::PoolTimedOut) };
        replica.keep_trying(|| async { Ok(()) }).await.unwrap();
        assert_eq!(started.elapsed(), Duration::ZERO);

        replica.keep_trying(fail).await.unwrap_err();
        let waited = started.elapsed();
        assert!((KEEP_RESULTS_FOR..KEEP_RESULTS_FOR + 2 * RETRY_EVERY).contains(&waited));

        replica.shutdown.cancel();
        replica.keep_trying(fail).await.unwrap_err();
        assert_eq!(started.elapsed(), waited);
    }
}
