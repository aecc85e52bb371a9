//! Waiting until the providers have dealt with a caller's rules or kick.

use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::application::App;
use super::error::Error;
use crate::plan::Snapshot;

/// Some progress makes no event, such as a provider's health. Nor is a commit heard of that came
/// between the caller's request and its wait.
const READ_EVERY: Duration = Duration::from_millis(200);

pub(crate) trait Awaited: Sized {
    fn is_settled(&self) -> bool;

    /// Takes in what a step has left. False if that shows only a part of what may have changed.
    fn update(&mut self, app: &App, snapshot: &Snapshot) -> bool;

    async fn read_again(&self, app: &App) -> Result<Self, Error>;
}

impl App {
    /// The value once no provider is `pending` or `releasing`, or as it is after `wait`. A failed
    /// read ends the wait with the last good value, since the change has been stored.
    pub async fn wait_for<T: Awaited>(&self, mut value: T, wait: Duration) -> T {
        let (deadline, mut commits, mut reads) =
            (Instant::now() + wait, self.commits.subscribe(), 0);
        let mut read_at = Instant::now() + READ_EVERY;
        while !value.is_settled() && Instant::now() < deadline {
            let commit = tokio::select! {
                commit = commits.recv() => commit.unwrap_or_default(),
                () = sleep_until(deadline.min(read_at)) => None,
                () = self.shared.shutdown.cancelled() => break,
            };
            if commit.is_some_and(|snapshot| value.update(self, &snapshot)) {
                continue;
            }
            commits = commits.resubscribe();
            let started = Instant::now();
            let Ok(fresh) = value.read_again(self).await else { break };
            (value, reads, read_at) = (fresh, reads + 1, Instant::now() + READ_EVERY);
            if !value.is_settled() && reads > self.providers.len() + 1 {
                // A busy replica elsewhere wakes every waiter, so each rests as long as it worked.
                sleep(started.elapsed()).await;
            }
        }
        value
    }
}
