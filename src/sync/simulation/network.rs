//! Carries a call from the adapter to the simulator and back, or fails to.

use chrono::TimeDelta;
use rand::RngExt;

use super::oracle::Write;
use super::world::World;
use crate::provider::{Call, Failure, FailureKind, Reply, Request, Response};
use crate::time::{millis, seconds};

/// Just inside what the planner allows for.
const LATEST_LANDING: TimeDelta = seconds(590);

impl World {
    /// `write` is what the oracle wants to know of a call that changes something.
    pub fn send(
        &mut self,
        call: Call,
        write: Option<Write>,
        answered: impl FnOnce(&mut Self, Result<Reply, Failure>) + 'static,
    ) {
        let target = write.as_ref().map(|write| write.target);
        let request = self.config().adapter.request(&call, self.now).unwrap();
        let slowest = if self.chance(0.05) { seconds(7) } else { millis(150) };
        let (there, back) = (self.up_to(slowest), self.up_to(slowest));
        self.count("calls", 1);

        let failure = if self.provider_back_at > self.now {
            Some((there, Err(Failure::new(FailureKind::Retry, "unreachable", ""))))
        } else if self.chance(self.faults.turned_away) {
            Some((there, self.bare_answer(&call, 429)))
        } else if self.chance(self.faults.lost_answer) {
            let is_applied = self.chance(0.7);
            self.land_unanswered(&request, write.clone().filter(|_| is_applied), there);
            Some(self.no_verdict(&call, there + back))
        } else if write.is_some() && self.chance(self.faults.late_write) {
            let latest = if self.rng.random() { seconds(30) } else { LATEST_LANDING };
            let delay = self.up_to(latest);
            let late = write.clone().map(|write| Write { is_late: true, ..write });
            self.land_unanswered(&request, late, delay);
            Some(self.no_verdict(&call, there + back))
        } else {
            None
        };
        if let Some((wait, result)) = failure {
            self.count("failed calls", 1);
            self.oracle.note_fault(self.now + wait);
            return self.after(wait, |world| answered(world, result));
        }

        self.after(there, move |world| {
            let response = world.land(&request, write);
            let mut result = world.config().adapter.reply(&call, &response);
            if let Ok(Reply::Listing(listing)) = &mut result {
                let whole = listing.rules.len();
                listing.rules.retain(|_| !world.chance(world.faults.unlisted));
                if listing.rules.len() < whole {
                    world.trace(target, format_args!("the listing is partial"));
                    world.oracle.note_fault(world.now);
                }
            }
            world.after(back, |world| answered(world, result));
        });
    }

    /// An answer from a proxy in front of the provider.
    fn bare_answer(&self, call: &Call, status: u16) -> Result<Reply, Failure> {
        let response = http::Response::builder().status(status).body(Vec::new()).unwrap();
        self.config().adapter.reply(call, &response)
    }

    fn no_verdict(&mut self, call: &Call, took: TimeDelta) -> (TimeDelta, Result<Reply, Failure>) {
        if self.rng.random() {
            (took, self.bare_answer(call, 504))
        } else {
            (self.config().timeout, Err(Failure::new(FailureKind::OutcomeUnknown, "timeout", "")))
        }
    }

    fn land_unanswered(&mut self, request: &Request, write: Option<Write>, delay: TimeDelta) {
        if write.is_some() {
            let request = request.clone();
            self.after(delay, move |world| drop(world.land(&request, write)));
        }
    }

    fn land(&mut self, request: &Request, write: Option<Write>) -> Response {
        // A late write was admitted when it was sent, while its signature was fresh.
        if !write.as_ref().is_some_and(|write| write.is_late)
            && let Some(refusal) = self.provider.arrive(request, self.now)
        {
            return refusal;
        }
        let Some(write) = write else { return self.provider.apply(request, self.now) };
        let before = self.observe(write.target);
        let response = self.provider.apply(request, self.now);
        self.check_write(&write, &before);
        response
    }
}
