//! One rule at one provider: the subjects that it needs there, and how far each has come.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::placement::Ban;
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{End, Outcome, Removal, Rule, State, Target};
use crate::time::Timestamp;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Enforcement {
    /// It sums up the subjects, and is what the last event said.
    pub state: State,
    /// It still counts toward the time to enforced.
    pub is_new: bool,
    /// A subject stays until it is released.
    pub subjects: BTreeMap<Subject, SubjectStatus>,
}

/// This is a stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SubjectStatus {
    pub state: State,
    /// What came of removing whoever was there already. `None` if that has not been asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub removal: Option<Removal>,
    /// When the rule stops needing this subject, if that is before its own end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Timestamp>,
}

impl SubjectStatus {
    fn new(state: State) -> Self {
        Self { state, removal: None, until: None }
    }

    pub(super) fn ban(&self, rule: &Rule) -> Ban {
        let until = End::from(self.until);
        Ban {
            number: rule.number,
            privileges: rule.privileges,
            end: rule.end.min(until),
            ends_early: until < rule.end,
            has_ended: rule.lifted.is_some() || rule.is_expiry_recorded,
            recorded: self.state,
            is_restored: self.state == State::Releasing
                && matches!(self.outcome(), Some(Outcome::Done | Outcome::Absent)),
        }
    }

    pub(super) fn outcome(&self) -> Option<Outcome> {
        self.removal.as_ref().map(|removal| removal.outcome)
    }

    pub(super) fn is_needed(&self, now: Timestamp) -> bool {
        self.until.is_none_or(|until| until > now)
    }

    /// Someone may get in whenever a ban is not in force, so a removal counts only until then.
    pub(super) fn move_to(&mut self, state: State) {
        if state != self.state && (self.state, state) != (State::Pending, State::Enforced) {
            self.removal = None;
        }
        self.state = state;
    }
}

impl Enforcement {
    /// The usual one, whose only subject is the rule's target.
    pub fn plain(target: &Target, state: State, is_new: bool) -> Self {
        let only = (Subject::Target(target.clone()), SubjectStatus::new(state));
        let subjects = Some(only).filter(|_| state != State::Released).into_iter().collect();
        Self { state, is_new, subjects }
    }

    /// Whether [`Self::plain`] gives it back.
    pub fn is_plain(&self, target: &Target) -> bool {
        *self == Self::plain(target, self.state, self.is_new)
    }

    /// Says until when the rule needs a subject, or with `None`, that it needs it no longer.
    pub(super) fn need(&mut self, subject: &Subject, until: Option<End>, now: Timestamp) {
        match (self.subjects.get_mut(subject), until) {
            (None, None) => {}
            (None, Some(until)) => {
                let status =
                    SubjectStatus { until: until.time(), ..SubjectStatus::new(State::Pending) };
                self.subjects.insert(subject.clone(), status);
            }
            (Some(status), None) => {
                status.move_to(State::Releasing);
                status.until = Some(status.until.map_or(now, |until| until.min(now)));
            }
            (Some(status), Some(until)) => {
                if !status.is_needed(now) {
                    status.move_to(State::Pending);
                }
                status.until = until.time();
            }
        }
    }

    pub(super) fn needs(&self, subject: &Subject, now: Timestamp) -> bool {
        self.subjects.get(subject).is_some_and(|status| status.is_needed(now))
    }

    /// The subjects that the rule needs, without streams.
    pub(super) fn targets(
        &self,
        now: Timestamp,
    ) -> impl Iterator<Item = (&Subject, &SubjectStatus)> {
        let subjects = self.subjects.iter();
        subjects
            .filter(move |(subject, status)| subject.target().is_some() && status.is_needed(now))
    }

    /// Until when it covers this user in this room.
    pub(super) fn covers(&self, room: &str, user: &str, now: Timestamp) -> Option<End> {
        let covering = Target::covering(room, user).map(Subject::Target);
        let statuses = covering.iter().filter_map(|subject| self.subjects.get(subject));
        statuses.filter(|status| status.is_needed(now)).map(|status| status.until.into()).max()
    }

    /// The rule's state: that of the subject which has come least far. Streams come and go, so
    /// they count only in holding a release back.
    pub(super) fn sum_up(&self, rule: &Rule, provider: &ProviderConfig, now: Timestamp) -> State {
        use State::{Enforced, Failed, Pending, Released, Releasing, Standby, Unsupported};
        if !rule.is_active(now) {
            return if self.subjects.is_empty() { Released } else { Releasing };
        }
        let states = self.targets(now).map(|(subject, status)| {
            if is_on_sight(rule, provider)
                || provider.rule_privileges(subject, rule.privileges).is_empty()
            {
                without_a_rule(status.state, status.removal.as_ref(), is_on_sight(rule, provider))
            } else {
                status.state
            }
        });
        let order = [Failed, Pending, Releasing, Standby, Enforced, Unsupported, Released];
        // Nobody has joined from these addresses, or the user has no known ID here.
        let without_subjects =
            if rule.target.user().is_none() && !provider.drain { Enforced } else { Standby };
        states
            .min_by_key(|state| order.iter().position(|it| it == state))
            .unwrap_or(without_subjects)
    }
}

/// Whether the provider cannot hold this rule, however many slots it has.
pub(super) fn is_on_sight(rule: &Rule, provider: &ProviderConfig) -> bool {
    provider.rules().is_none() || matches!(rule.target, Target::Range(_))
}

/// Where the provider holds no rule for a ban, the removal is all that it confirms.
pub(super) fn without_a_rule(state: State, removal: Option<&Removal>, is_on_sight: bool) -> State {
    match (state, removal.map(|removal| removal.outcome)) {
        (State::Enforced, Some(Outcome::Pending)) => State::Pending,
        (State::Enforced, Some(Outcome::Failed)) if is_on_sight => State::Pending,
        (State::Enforced, Some(Outcome::Failed | Outcome::Dropped)) => State::Failed,
        _ => state,
    }
}
