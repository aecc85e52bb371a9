//! Waiting for work that blocks a thread.

use std::time::{Duration, Instant};

pub(super) async fn unblock<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(value) => value,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The runtime is shutting down and is about to drop this future.
        Err(_) => std::future::pending().await,
    }
}

/// Blocks until `probe` has an answer, or for `limit` at most.
pub(super) fn poll<T>(limit: Duration, mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    loop {
        let answer = probe();
        if answer.is_some() || started.elapsed() >= limit {
            return answer;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}
