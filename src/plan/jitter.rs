//! Waits that are spread out, but the same whenever a history is played again.

use std::hash::{DefaultHasher, Hash, Hasher};

use chrono::TimeDelta;

use crate::time::{millis, seconds};

/// A number in `0.0..1.0` that looks random but is the same whenever it is asked for again.
pub(crate) fn spread(of: impl Hash) -> f64 {
    let mut hasher = DefaultHasher::new();
    of.hash(&mut hasher);
    (hasher.finish() % 1000) as f64 / 1000.0
}

pub(super) fn scaled(span: TimeDelta, factor: f64) -> TimeDelta {
    millis((span.num_milliseconds() as f64 * factor) as i64)
}

/// The wait after `failures` earlier ones: from a quarter of a second up to 10 seconds, of which
/// `jitter` (0 to 1) takes away up to half.
pub(crate) fn backoff(failures: u32, jitter: f64) -> TimeDelta {
    scaled(millis(250 << failures.min(6)).min(seconds(10)), 1.0 - jitter / 2.0)
}
