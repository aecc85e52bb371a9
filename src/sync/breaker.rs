//! Holds back calls to an account that keeps failing, but for a probe now and then.

use std::time::{Duration, Instant};

use crate::plan::backoff;
use crate::provider::{Failure, FailureKind};
use crate::time::to_std;

const FAILURES_TO_PAUSE: u32 = 5;

#[derive(Default)]
pub(super) struct Breaker {
    failures: u32,
    probes: u32,
    /// Set while paused.
    probe_at: Option<Instant>,
}

impl Breaker {
    /// Whether the failure is about the account, and not about what the call asked for.
    pub fn concerns(failure: &Failure) -> bool {
        !matches!(
            failure.kind,
            FailureKind::Full
                | FailureKind::Gone
                | FailureKind::Refused
                | FailureKind::RoomRateLimited
        )
    }

    pub fn is_paused(&self) -> bool {
        self.probe_at.is_some()
    }

    /// How long until a call would be admitted, unless one would be now.
    pub fn wait(&self, now: Instant) -> Option<Duration> {
        self.probe_at.filter(|&at| at > now).map(|at| at - now)
    }

    /// The next probe is timed from the start of this one, so one that hangs does not delay it.
    pub fn admit(&mut self, now: Instant) -> bool {
        let is_admitted = self.wait(now).is_none();
        if is_admitted && self.is_paused() {
            self.probes += 1;
            self.pause(now);
        }
        is_admitted
    }

    pub fn succeeded(&mut self) {
        *self = Self::default();
    }

    pub fn failed(&mut self, failure: &Failure, now: Instant) {
        self.failures = self.failures.saturating_add(1);
        let has_had_enough =
            self.failures >= FAILURES_TO_PAUSE || failure.kind == FailureKind::AccountRefused;
        if has_had_enough && !self.is_paused() {
            self.pause(now);
        }
    }

    fn pause(&mut self, now: Instant) {
        self.probe_at = Some(now + to_std(backoff(self.probes + 1, rand::random())));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failing_account_gets_one_probe_at_a_time_at_most_ten_seconds_apart() {
        let (mut breaker, mut now) = (Breaker::default(), Instant::now());
        for _ in 0..FAILURES_TO_PAUSE {
            assert!(breaker.admit(now));
            breaker.failed(&Failure::new(FailureKind::Retry, "unreachable", ""), now);
        }
        for _ in 0..20 {
            assert!(!breaker.admit(now));
            let wait = breaker.wait(now).unwrap();
            assert!(wait <= Duration::from_secs(10));
            now += wait;
            assert!(breaker.admit(now));
        }
        breaker.succeeded();
        assert!(breaker.admit(now) && breaker.admit(now));
    }
}
