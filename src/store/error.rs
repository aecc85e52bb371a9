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

/// Whether a statement failed because of what it read or wrote, and not because of the database. It
/// would then fail again, and its transaction has surely not been committed.
pub(crate) fn is_about_the_data(error: &Error) -> bool {
    // Data exceptions, integrity violations, program limits, and exceptions raised by triggers.
    const CLASSES: [&str; 4] = ["22", "23", "54", "P0"];
    match error {
        Error::Database(error) => {
            error.code().is_some_and(|code| CLASSES.iter().any(|it| code.starts_with(it)))
        }
        other => matches!(other, Error::Decode(_) | Error::ColumnDecode { .. } | Error::Encode(_)),
    }
}
