//! Failures of the database, and how long it is waited for.

use std::time::Duration;

pub(crate) type Error = sqlx::Error;
pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Longer than the server lets a statement run. A connection that is silent for so long is dead.
pub(super) const STALL: Duration = Duration::from_secs(16);
/// A little longer than the server lets anyone wait for a lock. So with the database away, a caller
/// hears so within 5 seconds.
pub(crate) const CALLER_WAITS: Duration = Duration::from_millis(4500);

pub(super) async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(limit, work).await.unwrap_or_else(|elapsed| Err(Error::Io(elapsed.into())))
}

/// For database work alone, so that a slow provider or webhook is never blamed on the database.
pub(crate) async fn unless_stalled<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    within(STALL, work).await
}

/// For those whose write was part of a commit that failed.
pub(crate) fn unconfirmed() -> Error {
    std::io::Error::other("the transaction was not confirmed").into()
}
