//! The database's clock, readable without asking the database.
//!
//! Replicas must agree on when a ban ends, and their own clocks need not.

use std::sync::atomic::{AtomicI64, Ordering};

use tokio::time::Instant;

use crate::store::{self, Storage};
use crate::time::Timestamp;

pub(crate) struct Clock {
    origin: Instant,
    /// The database's time at `origin`, in microseconds since 1970.
    origin_micros: AtomicI64,
}

impl Clock {
    pub fn new() -> Self {
        Self { origin: Instant::now(), origin_micros: chrono::Utc::now().timestamp_micros().into() }
    }

    pub fn now(&self) -> Timestamp {
        let micros = self.origin_micros.load(Ordering::Relaxed) + self.elapsed_micros();
        Timestamp::from_timestamp_micros(micros).unwrap_or_default()
    }

    /// Moves only as far as the reading proves necessary, so a slow answer cannot make it worse.
    pub async fn adjust(&self, store: &impl Storage) -> store::Result<()> {
        let asked = self.elapsed_micros();
        let reading = store.now().await?.timestamp_micros();
        let (earliest, latest) = (reading - self.elapsed_micros(), reading - asked);
        let adjusted = self.origin_micros.load(Ordering::Relaxed).clamp(earliest, latest);
        self.origin_micros.store(adjusted, Ordering::Relaxed);
        Ok(())
    }

    fn elapsed_micros(&self) -> i64 {
        self.origin.elapsed().as_micros() as i64
    }
}
