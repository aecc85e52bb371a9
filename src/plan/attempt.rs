//! What a call does to what bangate knows: before it is sent, and once it has ended.

use chrono::TimeDelta;

use super::jitter::{backoff, spread};
use super::placement::Placement;
use super::planner::{Action, lease_for};
use super::remote::{Condition, Drift, LATEST_LANDING, Remote, RemoteRule, UnconfirmedWrite};
use super::slots::{Refusal, Slot};
use crate::provider::{
    Addressing, Failure, FailureKind, ProviderConfig, Reply, RuleSupport, Subject,
};
use crate::rule::{End, Privileges};
use crate::time::{Timestamp, seconds};

/// The longest wait for a permit of the rate limit. A call that gets none is planned afresh.
pub(crate) const PERMIT_WAIT: TimeDelta = seconds(2);
/// How long an unconfirmed create waits for a listing. After that the ban comes first. With a claim's
/// span and one poll, it keeps a takeover within the provider's timeout plus 10 seconds.
const LOOK_FOR: TimeDelta = seconds(3);

/// A call, from its sending to the last moment at which it can have been answered.
#[derive(Clone, Debug)]
pub(crate) struct Attempt {
    pub action: Action,
    pub sent_at: Timestamp,
    pub ended_at: Timestamp,
}

/// How long a claim must last to cover the wait for a permit, one call and saving its result.
pub(crate) fn claim_span(provider: &ProviderConfig) -> TimeDelta {
    PERMIT_WAIT + provider.timeout + seconds(3)
}

impl Placement {
    /// What would be known if the attempt's answer were lost. Storing this before the call makes a
    /// crash the same thing as a timeout.
    pub(super) fn intend(&self, attempt: &Attempt, support: &RuleSupport) -> Remote {
        let mut remote = self.remote.clone();
        match attempt.action {
            Action::Delete { rule } => {
                remote.rules[rule].condemn();
                if self.subject.target().is_none() {
                    // It can land after the stream is muted again, and no listing would show that.
                    remote.add_unconfirmed(UnconfirmedWrite {
                        privileges: Privileges::NONE,
                        count: 1,
                        first_sent: attempt.sent_at,
                        expires_from: attempt.sent_at,
                        expires_by: attempt.ended_at + LATEST_LANDING + support.lease,
                        look_until: None,
                        is_outdated: false,
                    });
                }
            }
            Action::Write { rule, privileges, end } => {
                let (until, gone_by) = attempt.lease(end, support);
                let gone_by = gone_by + LATEST_LANDING;
                let by_subject = support.addressing == Addressing::BySubject;
                if let Some(rule) = rule.map(|index| &mut remote.rules[index]) {
                    // A call that goes out later has its lease rounded up by another amount.
                    let surely_until = until.min(end.time().unwrap_or(until));
                    (rule.denies, rule.until) =
                        (rule.denies & privileges, rule.until.min(surely_until));
                    (rule.may_deny, rule.gone_by) =
                        (rule.may_deny | privileges, rule.gone_by.max(gone_by));
                    rule.condition = Condition::Unsure;
                    if rule.id.is_some() {
                        // It can land after a later, shorter renewal, and outlast the remote rule.
                        let rule = rule.clone();
                        remote.remember(rule);
                    }
                } else if by_subject {
                    remote.rules.push(RemoteRule::possible(privileges, attempt.sent_at, gone_by));
                } else {
                    // An identical create may prolong the rule that it is meant to replace.
                    for twin in self.remote.rules.iter().filter(|rule| rule.may_deny == privileges)
                    {
                        remote.remember(RemoteRule { gone_by, ..twin.clone() });
                    }
                }
                if by_subject || rule.is_none() {
                    remote.add_unconfirmed(UnconfirmedWrite {
                        privileges,
                        count: 1,
                        first_sent: attempt.sent_at,
                        // The call may go out a little later, with a lease that stops at the end.
                        expires_from: until - seconds(1),
                        expires_by: gone_by,
                        look_until: (!by_subject).then_some(attempt.ended_at + LOOK_FOR),
                        is_outdated: false,
                    });
                }
            }
        }
        remote
    }

    /// For work whose claim ran out. Nobody asked for a listing meanwhile, so the wait starts now.
    pub(super) fn restart_listing_wait(&mut self, now: Timestamp) {
        for write in &mut self.remote.unconfirmed {
            write.look_until = write.look_until.map(|_| now + LOOK_FOR);
        }
    }

    /// Takes in the provider's answer. `self` is as it was before [`Self::intend`]. Returns what
    /// was refused, if the provider is full.
    pub(super) fn record(
        &mut self,
        attempt: &Attempt,
        result: Result<Reply, Failure>,
        support: &RuleSupport,
    ) -> Option<Refusal> {
        let is_gone = |failure: &Failure| failure.kind == FailureKind::Gone;
        match (result, &attempt.action) {
            (Ok(reply), &Action::Write { rule, privileges, end }) => {
                let (until, gone_by) = attempt.lease(end, support);
                let id = if let Reply::Created { id } = reply { Some(id) } else { None };
                let written = RemoteRule::new(id, privileges, until, gone_by);
                match rule {
                    Some(index) => self.rewritten(index, written, attempt.ended_at),
                    None => self.created(written),
                }
            }
            (Ok(_), &Action::Delete { rule }) => drop(self.remote.rules.remove(rule)),
            (Err(failure), &Action::Delete { rule }) if is_gone(&failure) => self.found_gone(rule),
            (Err(failure), &Action::Write { rule: Some(rule), .. })
                if is_gone(&failure) && support.addressing == Addressing::ById =>
            {
                // One that ran out during the call was not deleted from outside.
                if self.remote.rules[rule].until > attempt.ended_at {
                    self.remote.drift = Some(Drift::Missing);
                }
                self.found_gone(rule);
            }
            (Err(failure), _) => return self.failed(attempt, failure, support),
        }
        (self.attempts, self.failure, self.retry_at) = (0, None, None);
        None
    }

    fn created(&mut self, mut new: RemoteRule) {
        new.is_replacement = self.remote.drift == Some(Drift::Missing);
        // An identical create may be answered with the ID of the rule that is already there.
        self.remote.rules.retain(|rule| rule.id != new.id);
        self.remote.rules.push(new);
    }

    fn rewritten(&mut self, index: usize, mut new: RemoteRule, answered_at: Timestamp) {
        let old = &self.remote.rules[index];
        let was_unlisted = old.condition == Condition::Unlisted;
        (new.id, new.misses, new.is_replacement) = (old.id.clone(), old.misses, old.is_replacement);
        if new.id.is_some() {
            new.confirmations = old.confirmations.saturating_add(was_unlisted.into());
            if answered_at >= old.until {
                // It may have lapsed first, and success is no proof that it came back.
                new.condemn();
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
        self.remote.rules[index] = new;
    }

    fn found_gone(&mut self, index: usize) {
        let rule = self.remote.rules.remove(index);
        if rule.id.is_some() {
            self.remote.remember(rule);
        }
    }

    fn failed(
        &mut self,
        attempt: &Attempt,
        failure: Failure,
        support: &RuleSupport,
    ) -> Option<Refusal> {
        let now = attempt.ended_at;
        let jitter = (self.subject.key(), now);
        let mut wait = backoff(self.attempts, spread(&jitter));
        let mut refusal = None;
        match failure.kind {
            FailureKind::OutcomeUnknown => self.remote = self.intend(attempt, support),
            FailureKind::Full if self.slot == Slot::Held => {
                if self.remote.rules.iter().any(|rule| !rule.surely_denies(now).is_empty()) {
                    refusal = Some(Refusal::Renewal);
                } else {
                    (refusal, self.slot) = (Some(Refusal::Create), Slot::Evicting);
                }
            }
            FailureKind::Refused => wait = (wait * 30).min(support.lease / 6),
            _ => {}
        }
        // Whatever is wrong with this ID, a new rule keeps the ban in force.
        if let (FailureKind::Refused, Action::Write { rule: Some(index), .. }) =
            (failure.kind, &attempt.action)
            && support.addressing == Addressing::ById
        {
            self.remote.rules[*index].condition = Condition::Condemned;
            wait = TimeDelta::zero();
        }
        self.attempts = self.attempts.saturating_add(1);
        (self.failure, self.retry_at) = (Some(failure), Some(now + wait));
        refusal
    }
}

impl Attempt {
    /// The earliest and the latest end of the lease that this attempt asks for.
    fn lease(&self, end: End, support: &RuleSupport) -> (Timestamp, Timestamp) {
        let lease = lease_for(end, support, self.sent_at).max(support.shortest_lease);
        (self.sent_at + lease, self.ended_at + lease)
    }
}
