//! Every decision of the sync engine, as plain functions of stored state and the time.
//!
//! The unit of work is a [`Placement`]: one subject at one provider. It is level-triggered. A
//! wake-up carries no data, so a new ban, a renewal, a retry and recovery from a crash all run the
//! same way:
//!
//! 1. [`Placement::next_step`] compares the wishes with what the provider is known to hold.
//! 2. [`Placement::intend`] assumes that the answer will be lost. That is stored before the call.
//! 3. [`Placement::record`] replaces the assumption with what the provider said.
//! 4. [`Placement::review`] and [`Placement::conclude`] say what state each rule is in and when to
//!    come back.
//!
//! Nothing here does I/O, which is what lets the simulation run it on virtual time.

pub(crate) mod drift;
mod enforcement;
pub(crate) mod newcomer;
mod outcome;
mod planner;
mod remote;
mod schedule;
pub(crate) mod seating;
#[cfg(test)]
mod tests;
mod wish;

use std::hash::{DefaultHasher, Hash, Hasher};

pub(crate) use self::enforcement::State;
pub(crate) use self::outcome::{Aftermath, Attempt, backoff};
pub(crate) use self::planner::Step;
pub(crate) use self::remote::{Drift, Remote};
pub(crate) use self::schedule::{Schedule, Urgency};
use self::seating::Seat;
use crate::provider::{Failure, ProviderConfig, Subject};
use crate::rule::{End, Privileges};
use crate::time::Timestamp;

/// One subject at one provider.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Placement {
    pub subject: Subject,
    pub remote: Remote,
    pub seat: Seat,
    /// How much of the pool's cap it takes, or would take.
    pub places: i32,
    pub schedule: Schedule,
    /// Calls that failed in a row, and how the last one did.
    pub attempts: u32,
    pub failure: Option<Failure>,
}

/// As much of a rule as planning needs. An ended rule is among them until it is released.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ban {
    pub number: i64,
    pub privileges: Privileges,
    pub end: End,
    pub lifted: bool,
    /// The state last stored for the rule at this provider.
    pub recorded: State,
}

impl Ban {
    pub fn is_active(&self, now: Timestamp) -> bool {
        !self.lifted && self.end > End::At(now)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub provider: &'a ProviderConfig,
    pub bans: &'a [Ban],
    pub now: Timestamp,
}

/// What the rest of the system has to hear after a step.
#[derive(Debug, Default)]
pub(crate) struct Conclusion {
    /// The bans whose state is not the recorded one, by number.
    pub changes: Vec<(i64, State)>,
    pub repaired: Option<Drift>,
    /// A listing would settle something that is in doubt.
    pub wants_listing: bool,
    /// The first end of a lease that must be renewed.
    pub lapses_at: Option<Timestamp>,
}

impl Conclusion {
    /// Whether it puts some ban in this state.
    pub fn has_made(&self, state: State) -> bool {
        self.changes.iter().any(|(_, new)| *new == state)
    }
}

impl Placement {
    pub fn new(subject: Subject) -> Self {
        Self {
            subject,
            remote: Remote::default(),
            seat: Seat::None,
            places: 0,
            schedule: Schedule::default(),
            attempts: 0,
            failure: None,
        }
    }

    /// Drops what has run out, and asks for or gives up a place. The pool is rebalanced after it.
    pub fn review(&mut self, context: Context) {
        self.remote.age(&self.subject, context.now);
        if self.subject.target().is_none() {
            return;
        }
        let wanted = wish::wishes(&self.subject, context).len() as i32;
        let holds_nothing = self.remote.held.is_empty();
        self.seat = match self.seat {
            Seat::Seated | Seat::Leaving if !holds_nothing => self.seat,
            _ if wanted == 0 => Seat::None,
            Seat::None | Seat::Leaving => Seat::Standby,
            unchanged => unchanged,
        };
        self.places = if self.seat == Seat::None { 0 } else { wanted.max(1) };
    }

    /// The call to make now, if any.
    pub fn next_step(&self, context: Context) -> Option<Step> {
        let steps = planner::plan(self, context).steps;
        // Taking turns keeps a step that is refused from holding up the others.
        steps.get(self.attempts as usize % steps.len().max(1)).cloned()
    }

    /// Sets the next wake-ups and works out each rule's state.
    pub fn conclude(&mut self, context: Context, retry_at: Option<Timestamp>) -> Conclusion {
        let plan = planner::plan(self, context);
        let is_at_rest = plan.steps.is_empty() && !plan.awaits_listing;
        if is_at_rest {
            (self.attempts, self.failure) = (0, None);
        }
        self.schedule = plan.schedule(self.schedule, context.now, retry_at);
        if self.seat == Seat::Leaving && self.remote.held.is_empty() {
            // Evicted before it held anything. The next review gives the place up.
            self.schedule.wake(Urgency::Urgent, context.now);
        }
        let progress = enforcement::Progress {
            caught_up: !(plan.is_changing || plan.awaits_listing) || self.failure.is_some(),
            excess: plan.excess,
        };
        let states = context.bans.iter().map(|ban| (ban, self.state_of(ban, progress, context)));
        let changes = states.filter(|(ban, state)| ban.recorded != *state);
        Conclusion {
            changes: changes.map(|(ban, state)| (ban.number, state)).collect(),
            repaired: self
                .remote
                .drift
                .take_if(|_| is_at_rest)
                .filter(|_| !self.remote.held.is_empty()),
            wants_listing: plan.awaits_listing,
            lapses_at: plan.lapses_at,
        }
    }

    /// Whether nothing would be lost by forgetting the placement.
    pub fn is_vacant(&self, context: Context) -> bool {
        let is_stream = self.subject.target().is_none();
        let matters = |ban: &Ban| {
            ban.is_active(context.now)
                && (!is_stream || ban.privileges.overlaps(Privileges::PUBLISH))
        };
        self.remote.is_empty()
            && self.schedule == Schedule::default()
            && !context.bans.iter().any(matters)
    }
}

/// A number in `0.0..1.0` that looks random but is the same whenever it is asked for again.
fn spread(of: impl Hash) -> f64 {
    let mut hasher = DefaultHasher::new();
    of.hash(&mut hasher);
    (hasher.finish() % 1000) as f64 / 1000.0
}

fn scaled(span: chrono::TimeDelta, factor: f64) -> chrono::TimeDelta {
    crate::time::millis((span.num_milliseconds() as f64 * factor) as i64)
}
