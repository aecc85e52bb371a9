//! Holds back calls to an account that keeps failing, but for a probe now and then.

use crate::plan::{backoff, spread};
use crate::provider::{Failure, FailureKind};
use crate::time::Timestamp;

const FAILURES_TO_PAUSE: u32 = 5;

#[derive(Default)]
pub(super) struct Breaker {
    failures: u32,
    probes: u32,
    /// Set while paused.
    pub probe_at: Option<Timestamp>,
}

impl Breaker {
    /// Whether the failure is about the account, and not about what the call asked for.
    pub fn concerns(failure: &Failure) -> bool {
        use FailureKind::{Full, Gone, Refused, RoomBusy};
        !matches!(failure.kind, Full | Gone | Refused | RoomBusy)
    }

    /// The next probe is timed from the start of this one, so one that hangs does not delay it.
    pub fn admit(&mut self, now: Timestamp) -> bool {
        let is_admitted = self.probe_at.is_none_or(|at| at <= now);
        if is_admitted && self.probe_at.is_some() {
            self.probes += 1;
            self.pause(now);
        }
        is_admitted
    }

    pub fn succeeded(&mut self) {
        *self = Self::default();
    }

    pub fn failed(&mut self, failure: &Failure, now: Timestamp) {
        self.failures = self.failures.saturating_add(1);
        let has_had_enough =
            self.failures >= FAILURES_TO_PAUSE || failure.kind == FailureKind::AccountRefused;
        if has_had_enough && self.probe_at.is_none() {
            self.pause(now);
        }
    }

    fn pause(&mut self, now: Timestamp) {
        self.probe_at = Some(now + backoff(self.probes + 1, spread(now)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::seconds;

    #[test]
    fn a_failing_account_gets_one_probe_at_a_time_at_most_ten_seconds_apart() {
        let (mut breaker, mut now) = (Breaker::default(), Timestamp::UNIX_EPOCH);
        for _ in 0..FAILURES_TO_PAUSE {
            assert!(breaker.admit(now));
            breaker.failed(&Failure::new(FailureKind::Retry, "unreachable", ""), now);
        }
        for _ in 0..20 {
            assert!(!breaker.admit(now));
            let probe_at = breaker.probe_at.unwrap();
            assert!(probe_at - now <= seconds(10));
            now = probe_at;
            assert!(breaker.admit(now));
        }
        breaker.succeeded();
        assert!(breaker.admit(now) && breaker.admit(now));
    }
}
