//! One rule at one provider: how far each of its subjects has come, and the state that sums them up.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::placement::Ban;
use super::room::OpenRemoval;
use crate::provider::{Muting, ProviderConfig, Subject};
use crate::rule::{End, Privileges, Removal, Rule, State, Target};
use crate::time::Timestamp;

/// How long a lease outlasts a join whose session may go on, so that there is time to read the room.
pub(super) const TIME_TO_READ: TimeDelta = TimeDelta::minutes(2);

/// What is stored about one rule at one provider, apart from its subjects.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Enforcement {
    /// The state that the last event gave.
    pub state: State,
    /// It still counts toward the time to enforced.
    pub is_new: bool,
    pub tally: Tally,
    /// The sum of its removals that have an outcome.
    pub removal: Option<Removal>,
    /// A job is going through its joins and subjects.
    pub is_expanding: bool,
    /// It covers more joins than it reaches. Those people are dealt with when they are seen.
    pub has_left_out: bool,
    /// The provider's rooms have to be read for it, since it holds no rule that keeps everyone out.
    pub needs_sweep: bool,
}

/// Why a rule has a subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    /// It is the rule's target, in the provider's terms.
    Target,
    /// It is the ID of a join that the rule covers.
    Join,
    /// It is a stream of someone whom the rule mutes.
    Stream,
}

/// How far one rule has come on one subject.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SubjectStatus {
    pub role: Role,
    pub state: State,
    /// False once the rule or the join has ended. The status then stays until it is released.
    pub is_needed: bool,
    /// Nothing says that anyone is there now, so its calls can wait.
    pub is_background: bool,
    /// When the join that it rests on is due to end.
    pub until: Option<Timestamp>,
    /// When it was last asked to remove whoever was there already.
    pub removal_asked_at: Option<Timestamp>,
    /// The rule's privileges and end, as they were when this subject was last planned.
    pub terms: (Privileges, End),
}

/// How many of a rule's subjects are in each class, so that a step need not read them all. This is a
/// stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Count>", into = "Vec<Count>")]
pub(crate) struct Tally(BTreeMap<Class, u32>);

/// What the state of a rule needs to know of a subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Class {
    pub role: Role,
    pub is_background: bool,
    pub state: State,
}

#[derive(Serialize, Deserialize)]
struct Count {
    role: Role,
    is_background: bool,
    state: State,
    count: u32,
}

impl From<Vec<Count>> for Tally {
    fn from(counts: Vec<Count>) -> Self {
        let entry = |Count { role, is_background, state, count }| {
            (Class { role, is_background, state }, count)
        };
        Self(counts.into_iter().map(entry).collect())
    }
}

impl From<Tally> for Vec<Count> {
    fn from(tally: Tally) -> Self {
        let count = |(Class { role, is_background, state }, count)| Count {
            role,
            is_background,
            state,
            count,
        };
        tally.0.into_iter().map(count).collect()
    }
}

impl Tally {
    /// Counts `new` in place of `old`. `None` stands for a subject that the rule does not have.
    pub(super) fn replace(&mut self, old: Option<&SubjectStatus>, new: Option<&SubjectStatus>) {
        if let Some(count) = old.and_then(|old| self.0.get_mut(&old.class())) {
            *count -= 1;
        }
        if let Some(new) = new {
            *self.0.entry(new.class()).or_default() += 1;
        }
        self.0.retain(|_, count| *count > 0);
    }

    pub fn total(&self) -> usize {
        self.0.values().map(|&count| count as usize).sum()
    }

    pub(super) fn classes(&self) -> impl Iterator<Item = Class> {
        self.0.keys().copied()
    }
}

impl SubjectStatus {
    fn class(&self) -> Class {
        Class { role: self.role, is_background: self.is_background, state: self.state }
    }

    pub(super) fn ban(&self, rule: &Rule, provider: &ProviderConfig) -> Ban {
        let margin = provider.token_grace().map_or(TimeDelta::zero(), |_| TIME_TO_READ);
        let until = End::from(self.until.map(|until| until + margin));
        let needs_no_rule = self.role != Role::Stream && rests_on_streams(rule, provider);
        Ban {
            number: rule.number,
            privileges: if needs_no_rule { Privileges::NONE } else { rule.privileges },
            end: rule.end.min(until),
            ends_early: until < rule.end,
            has_ended: !self.is_needed || rule.lifted.is_some() || rule.is_expiry_recorded,
            recorded: self.state,
        }
    }

    /// Whether it may have narrowed a permission, which then has to be given back.
    pub(super) fn may_have_muted(&self, provider: &ProviderConfig) -> bool {
        provider.muting() == Muting::Permission && self.terms.0.overlaps(Privileges::PUBLISH)
    }

    /// Someone may get in whenever a ban is not in force, so a removal counts only until then.
    pub(super) fn move_to(&mut self, state: State) {
        if state != self.state && (self.state, state) != (State::Pending, State::Enforced) {
            self.removal_asked_at = None;
        }
        self.state = state;
    }
}

impl Enforcement {
    pub(super) fn new(state: State, is_new: bool) -> Self {
        Self {
            state,
            is_new,
            tally: Tally::default(),
            removal: None,
            is_expanding: false,
            has_left_out: false,
            needs_sweep: false,
        }
    }

    /// The states of the subjects that an active rule needs. Streams come and go, so they are left out.
    pub(super) fn targets(&self, provider: &ProviderConfig) -> impl Iterator<Item = Class> {
        let is_needed = |class: &Class| class.state != State::Releasing || provider.drain;
        self.tally.classes().filter(move |class| class.role != Role::Stream && is_needed(class))
    }

    /// The rule's state, which is that of the subject which has come least far. `open` is the most
    /// pressing of its removals that have no outcome yet.
    pub(super) fn sum_up(
        &self,
        rule: &Rule,
        provider: &ProviderConfig,
        open: Option<&OpenRemoval>,
        now: Timestamp,
    ) -> State {
        use State::{Enforced, Failed, Pending, Released, Releasing, Standby, Unsupported};
        let is_in_force = rule.is_active(now) && !provider.drain;
        let is_giving_back = provider.muting() == Muting::Permission
            && rule.privileges.overlaps(Privileges::PUBLISH)
            && open.is_some();
        if !is_in_force && is_giving_back {
            return Releasing;
        } else if !rule.is_active(now) {
            return if self.tally.total() == 0 { Released } else { Releasing };
        }
        let is_on_sight = is_in_force && is_on_sight(rule, provider);
        let can_do_without_slot =
            provider.muting() != Muting::Rule || rule.privileges.contains(Privileges::JOIN);
        let state_of = |class: Class| match class.state {
            Pending | Standby if is_on_sight && class.role == Role::Join && class.is_background => {
                Enforced
            }
            Standby if is_on_sight && can_do_without_slot => Enforced,
            state => state,
        };
        let is_new_here = self.state == Pending || is_on_sight && self.state == Standby;
        let is_unfinished = self.is_expanding && is_new_here;
        let states = self.targets(provider).map(state_of).chain(is_unfinished.then_some(Pending));
        let order = [Failed, Pending, Releasing, Standby, Enforced, Unsupported, Released];
        let without_subjects = if objection(rule, provider).is_some() {
            Unsupported
        } else if is_in_force && (rule.target.user().is_none() || !rule.is_plain()) {
            // It covers nobody yet.
            Enforced
        } else {
            // The user has no known ID here.
            Standby
        };
        let state = states.min_by_key(|state| order.iter().position(|it| it == state));
        let pressing = open.filter(|removal| !removal.is_background);
        without_a_rule(state.unwrap_or(without_subjects), pressing.map(Into::into), rule, provider)
    }

    /// Whether someone whom the rule covers can be in a room without the provider stopping them.
    pub(super) fn needs_sweep(
        &self,
        rule: &Rule,
        provider: &ProviderConfig,
        now: Timestamp,
    ) -> bool {
        // No room's list shows an address.
        let can_be_seen =
            |class: &Class| class.role == Role::Join || rule.target.network().is_none();
        let is_unheld = |class: Class| match class.state {
            State::Enforced => !carried(rule, provider).contains(rule.privileges),
            state => state == State::Standby,
        };
        // A rule with `except` learns of newcomers and of new publishers only by seeing them.
        let holds_no_rules = (provider.rules().is_none() || rule.except.is_some())
            && self.state != State::Unsupported;
        rule.is_active(now)
            && !provider.drain
            && (holds_no_rules
                || self.has_left_out
                || self.targets(provider).filter(can_be_seen).any(is_unheld))
    }
}

/// Whether the provider cannot hold this rule, however many slots it has.
pub(super) fn is_on_sight(rule: &Rule, provider: &ProviderConfig) -> bool {
    provider.rules().is_none() || matches!(rule.target, Target::Range(_)) || !rule.is_plain()
}

/// Why the provider cannot carry out a rule on this target on sight, if it cannot.
pub(crate) fn objection_on_sight(
    target: &Target,
    is_for_publishers: bool,
    provider: &ProviderConfig,
) -> Option<String> {
    let can_see = provider.has_callbacks || provider.rooms().is_some_and(|it| it.lists_users);
    if is_for_publishers && !can_see {
        return Some(format!(
            "{} does not say who is in a room without callbacks",
            provider.adapter.title()
        ));
    }
    provider.adapter.check_target(&Target::Room(target.room()?.to_owned())).err()
}

/// Does what [`objection_on_sight`] does, for a rule that is not plain.
pub(super) fn objection(rule: &Rule, provider: &ProviderConfig) -> Option<String> {
    (!rule.is_plain())
        .then(|| objection_on_sight(&rule.target, rule.is_for_publishers(), provider))?
}

/// Whether it needs only rules on streams. A rule on each publisher would double the calls.
fn rests_on_streams(rule: &Rule, provider: &ProviderConfig) -> bool {
    rule.is_for_publishers() && provider.muting() == Muting::Stream
}

/// What a remote rule on a person denies for this rule.
pub(super) fn carried(rule: &Rule, provider: &ProviderConfig) -> Privileges {
    let asked = if rests_on_streams(rule, provider) { Privileges::NONE } else { rule.privileges };
    provider.rule_privileges(&Subject::Target(Target::User(String::new())), asked)
}

/// Whether removals and rules on streams are all that the provider confirms of this rule.
pub(super) fn rests_on_removals(rule: &Rule, provider: &ProviderConfig) -> bool {
    is_on_sight(rule, provider) || carried(rule, provider).is_empty()
}

/// Takes `enforced` away from a rule that rests on removals, while one of them is unfinished.
pub(super) fn without_a_rule(
    state: State,
    unfinished: Option<Removal>,
    rule: &Rule,
    provider: &ProviderConfig,
) -> State {
    use crate::rule::Outcome::{Failed, Pending};
    match unfinished.map(|removal| removal.outcome) {
        _ if state != State::Enforced || !rests_on_removals(rule, provider) => state,
        Some(Failed) if !is_on_sight(rule, provider) => State::Failed,
        Some(Failed | Pending) => State::Pending,
        _ => state,
    }
}
