//! Suspending API keys, and counting what their limits refuse. The step checks those limits.

use std::sync::Arc;

use super::application::App;
use super::error::Error;
use crate::metrics::{KeyLabels, KeyRefusalLabels};
use crate::plan::command::Suspend;
use crate::rule::Requester;

impl App {
    /// Suspends or resumes a key, on all replicas at once.
    pub async fn suspend_key(&self, command: Suspend, by: &Arc<Requester>) -> Result<(), Error> {
        self.request_in(&self.shares.suspensions, command, by, None).await.map(drop)
    }

    /// For a change that no step takes in, as a forwarded call is.
    pub async fn check_not_suspended(&self, key: &Requester) -> Result<(), Error> {
        let suspended = self.shares.writes.run(self.store().suspended_keys(self.id)).await?;
        if suspended.contains(&key.name) { Err(self.refuse(key, Error::Suspended)) } else { Ok(()) }
    }

    /// Counts the error if it comes from the key's limits, and returns it.
    pub fn refuse(&self, key: &Requester, error: Error) -> Error {
        let cause = match error {
            Error::Forbidden(_) | Error::Role(_) => "forbidden",
            Error::Suspended => "key_suspended",
            Error::QuotaExceeded(_) => "quota_exceeded",
            _ => return error,
        };
        let key = KeyLabels { app: self.name.clone(), key: key.name.clone() };
        self.shared.metrics.key_refusals.get_or_create(&KeyRefusalLabels { cause, key }).inc();
        error
    }
}
