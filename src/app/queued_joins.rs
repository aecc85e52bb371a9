//! The best-effort joins that a replica has allowed and has yet to store.

use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use tokio::sync::Notify;

use super::application::App;
use crate::engine::ErrorLog;
use crate::plan::Join;
use crate::store;

const PER_COMMIT: usize = 500;
const RETRY_AFTER: Duration = Duration::from_millis(250);

/// A bounded queue, oldest first. When it is full it drops the oldest, whose tokens have the least time left.
pub(crate) struct QueuedJoins {
    /// Each with its number. A join stays until it is stored.
    joins: Mutex<VecDeque<(u64, Join)>>,
    capacity: usize,
    has_joins: Notify,
    dropped: Counter,
}

impl QueuedJoins {
    pub(super) fn new(capacity: usize, dropped: Counter) -> Self {
        Self { joins: Mutex::default(), capacity, has_joins: Notify::new(), dropped }
    }

    pub fn count(&self) -> usize {
        self.joins.lock().len()
    }

    pub(super) fn push(&self, join: Join) {
        let mut joins = self.joins.lock();
        let number = joins.back().map_or(0, |(last, _)| last + 1);
        if joins.len() == self.capacity {
            joins.pop_front();
            self.dropped.inc();
        }
        joins.push_back((number, join));
        self.has_joins.notify_one();
    }
}

impl App {
    /// Stores the queued joins whenever there are any and the database is there. Never returns.
    pub async fn keep_storing_queued_joins(&self) {
        let mut log = ErrorLog::new("storing best-effort joins");
        loop {
            self.queued_joins.has_joins.notified().await;
            while log.note(self.store_queued_joins().await).is_none() {
                tokio::time::sleep(RETRY_AFTER).await;
            }
        }
    }

    /// Empties the queue.
    pub async fn store_queued_joins(&self) -> store::Result<()> {
        let queue = &self.queued_joins;
        loop {
            let (numbers, joins): (Vec<u64>, Vec<Join>) =
                queue.joins.lock().iter().take(PER_COMMIT).cloned().unzip();
            let Some(&last) = numbers.last() else { return Ok(()) };
            self.engine.join(&joins).await?;
            let mut joins = queue.joins.lock();
            let stored = joins.partition_point(|(number, _)| *number <= last);
            joins.drain(..stored);
        }
    }
}
