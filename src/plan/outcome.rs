//! What a call does to what bangate knows: before it is sent, and once it has ended.

use chrono::TimeDelta;

use super::planner::{Step, lease_for};
use super::remote::{Condition, Doubt, Drift, Held, LATEST_LANDING, Remote};
use super::seating::{Refusal, Seat};
use super::{Placement, scaled, spread};
use crate::provider::{Addressing, Capabilities, Failure, FailureKind, Reply, Subject};
use crate::rule::{End, Privileges};
use crate::time::{Timestamp, millis, seconds};

/// How long a create in doubt waits for a listing. After that the ban comes first. With a claim's
/// span and one poll, it keeps a takeover within the provider's timeout plus 10 seconds.
const LOOK_FOR: TimeDelta = seconds(3);

/// A call, from its sending to the last moment at which it can have been answered.
#[derive(Clone, Debug)]
pub(crate) struct Attempt {
    pub step: Step,
    pub sent_at: Timestamp,
    pub ended_at: Timestamp,
}

/// What has to happen after a call, besides planning again.
#[derive(Debug, Default)]
pub(crate) struct Aftermath {
    pub retry_at: Option<Timestamp>,
    pub refusal: Option<Refusal>,
}

impl Placement {
    /// What would be known if the attempt's answer were lost. Storing this before the call makes a
    /// crash the same thing as a timeout.
    pub fn intend(&self, attempt: &Attempt, capabilities: &Capabilities) -> Remote {
        let mut remote = self.remote.clone();
        match attempt.step {
            Step::Delete { held } => {
                let held = &mut remote.held[held];
                (held.denies, held.condition) = (Privileges::NONE, Condition::Condemned);
            }
            Step::Write { held, privileges, end } => {
                let (until, gone_by) = attempt.lease(end, capabilities);
                let gone_by = gone_by + LATEST_LANDING;
                let by_subject = capabilities.addressing == Addressing::BySubject;
                if let Some(held) = held.map(|index| &mut remote.held[index]) {
                    (held.denies, held.until) = (held.denies & privileges, held.until.min(until));
                    (held.may_deny, held.gone_by) =
                        (held.may_deny | privileges, held.gone_by.max(gone_by));
                    held.condition = Condition::Unsure;
                    if held.id.is_some() {
                        // It can land after a later, shorter renewal, and outlast what is held.
                        let held = held.clone();
                        remote.remember(held);
                    }
                } else if by_subject {
                    remote.held.push(Held::possible(privileges, attempt.sent_at, gone_by));
                } else {
                    // An identical create may prolong the rule that it is meant to replace.
                    for twin in self.remote.held.iter().filter(|held| held.may_deny == privileges) {
                        remote.remember(Held { gone_by, ..twin.clone() });
                    }
                }
                if by_subject || held.is_none() {
                    remote.add_doubt(Doubt {
                        privileges,
                        count: 1,
                        first_sent: attempt.sent_at,
                        // The call may go out a little later, with a lease that stops at the end.
                        expires_from: until - seconds(1),
                        expires_by: gone_by,
                        look_until: (!by_subject).then_some(attempt.ended_at + LOOK_FOR),
                    });
                }
            }
        }
        remote
    }

    /// For work whose claim ran out. Nobody asked for a listing meanwhile, so the wait starts now.
    pub fn take_over(&mut self, now: Timestamp) {
        for doubt in &mut self.remote.doubts {
            doubt.look_until = doubt.look_until.map(|_| now + LOOK_FOR);
        }
    }

    /// Takes in the provider's answer. `self` is as it was before [`Self::intend`].
    pub fn record(
        &mut self,
        attempt: &Attempt,
        result: Result<Reply, Failure>,
        capabilities: &Capabilities,
    ) -> Aftermath {
        let is_gone = |failure: &Failure| failure.kind == FailureKind::Gone;
        match (result, &attempt.step) {
            (Ok(reply), &Step::Write { held, privileges, end }) => {
                let (until, gone_by) = attempt.lease(end, capabilities);
                let id = if let Reply::Created { id } = reply { Some(id) } else { None };
                let written = Held::new(id, privileges, until, gone_by);
                match held {
                    Some(index) => self.rewritten(index, written, attempt.ended_at),
                    None => self.created(written),
                }
            }
            (Ok(_), &Step::Delete { held }) => drop(self.remote.held.remove(held)),
            (Err(failure), &Step::Delete { held }) if is_gone(&failure) => self.found_gone(held),
            (Err(failure), &Step::Write { held: Some(held), .. })
                if is_gone(&failure) && capabilities.addressing == Addressing::ById =>
            {
                // One that ran out during the call was not deleted from outside.
                if self.remote.held[held].until > attempt.ended_at {
                    self.remote.drift = Some(Drift::Missing);
                }
                self.found_gone(held);
            }
            (Err(failure), _) => return self.failed(attempt, failure, capabilities),
        }
        (self.attempts, self.failure) = (0, None);
        Aftermath::default()
    }

    fn created(&mut self, mut new: Held) {
        new.is_replacement = self.remote.drift == Some(Drift::Missing);
        // An identical create may be answered with the ID of the rule that is already there.
        self.remote.held.retain(|held| held.id != new.id);
        self.remote.held.push(new);
    }

    fn rewritten(&mut self, index: usize, mut new: Held, answered_at: Timestamp) {
        let old = &self.remote.held[index];
        let was_unlisted = old.condition == Condition::Unlisted;
        (new.id, new.misses, new.is_replacement) = (old.id.clone(), old.misses, old.is_replacement);
        if new.id.is_some() {
            new.confirmations = old.confirmations.saturating_add(was_unlisted.into());
            if answered_at >= old.until {
                // It may have lapsed first, and success is no proof that it came back.
                (new.denies, new.condition) = (Privileges::NONE, Condition::Condemned);
            }
        } else if matches!(self.subject, Subject::Target(_)) {
            new.may_deny = new.may_deny | old.may_deny;
            if new.may_deny != new.denies {
                new.condition = Condition::Narrowed;
            }
            // Without an ID, the call that confirms a rule is the one that makes it again.
            if was_unlisted {
                (new.misses, new.is_replacement) = (0, true);
                self.remote.drift = Some(Drift::Missing);
            }
        }
        self.remote.held[index] = new;
    }

    fn found_gone(&mut self, index: usize) {
        let held = self.remote.held.remove(index);
        if held.id.is_some() {
            self.remote.remember(held);
        }
    }

    fn failed(
        &mut self,
        attempt: &Attempt,
        failure: Failure,
        capabilities: &Capabilities,
    ) -> Aftermath {
        let now = attempt.ended_at;
        let jitter = (self.subject.key(), now);
        let mut wait = backoff(self.attempts, spread(&jitter));
        let mut refusal = None;
        match failure.kind {
            FailureKind::OutcomeUnknown => self.remote = self.intend(attempt, capabilities),
            FailureKind::Full if self.seat == Seat::Seated => {
                if self.remote.held.iter().any(|held| !held.surely_denies(now).is_empty()) {
                    refusal = Some(Refusal::Renewal);
                } else {
                    (refusal, self.seat) = (Some(Refusal::Create), Seat::Leaving);
                }
            }
            FailureKind::Refused => wait = (wait * 30).min(capabilities.lease / 6),
            _ => {}
        }
        // Whatever is wrong with this ID, a new rule keeps the ban in force.
        if let (FailureKind::Refused, Step::Write { held: Some(index), .. }) =
            (failure.kind, &attempt.step)
            && capabilities.addressing == Addressing::ById
        {
            self.remote.held[*index].condition = Condition::Condemned;
            wait = TimeDelta::zero();
        }
        self.attempts = self.attempts.saturating_add(1);
        self.failure = Some(failure);
        Aftermath { retry_at: Some(now + wait), refusal }
    }
}

impl Attempt {
    /// The earliest and the latest end of the lease that this attempt asks for.
    fn lease(&self, end: End, capabilities: &Capabilities) -> (Timestamp, Timestamp) {
        let lease = lease_for(end, capabilities, self.sent_at).max(capabilities.shortest_lease);
        (self.sent_at + lease, self.ended_at + lease)
    }
}

/// The wait after `failures` earlier ones: from a quarter of a second up to 10 seconds, of which
/// `jitter` (0 to 1) takes away up to half.
pub(crate) fn backoff(failures: u32, jitter: f64) -> TimeDelta {
    scaled(millis(250 << failures.min(6)).min(seconds(10)), 1.0 - jitter / 2.0)
}
