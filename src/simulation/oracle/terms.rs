//! The spans and the questions that several checks share.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;

use crate::plan::{self, Limits, Loader, Placement, Progress, Scope};
use crate::provider::Subject;
use crate::rule::{self, Privileges, State, Target};
use crate::simulation::records::NEVER;
use crate::simulation::scenario::privileges;
use crate::simulation::world::World;
use crate::simulator::{Origin, Rule};
use crate::time::{Timestamp, seconds};

/// Long enough for a claim to time out and the work to be done again, twice over.
pub const RECOVERY: TimeDelta = seconds(120);
/// How far a lease can pass the end of its ban: the slowest call, and rounding to seconds.
pub const OVERRUN: TimeDelta = seconds(10);

/// Until when the rules deny all of `wanted`.
pub(super) fn denied_until(rules: &[Rule], wanted: Privileges) -> Timestamp {
    let of_one = |one| {
        let carriers = rules.iter().filter(|rule| privileges(rule.denied).contains(one));
        carriers.map(|rule| rule.expires_at).max().unwrap_or(NEVER)
    };
    wanted.singles().map(of_one).min().unwrap_or(Timestamp::MAX_UTC)
}

/// What the rules that the gateway made deny past `moment`.
pub(super) fn denied_by_ours(rules: &[Rule], moment: Timestamp) -> Privileges {
    let ours = rules.iter().filter(|rule| rule.origin == Origin::Wire && rule.expires_at > moment);
    ours.map(|rule| privileges(rule.denied)).collect()
}

impl World {
    pub(super) fn rules_on<'a>(
        &'a self,
        target: &'a Target,
    ) -> impl Iterator<Item = &'a rule::Rule> {
        self.app().rules.values().filter(move |rule| rule.target == *target)
    }

    pub fn active_rules<'a>(&'a self, target: &'a Target) -> impl Iterator<Item = &'a rule::Rule> {
        self.rules_on(target).filter(|rule| rule.is_active(self.now))
    }

    pub(super) fn asked(&self, target: usize) -> Privileges {
        self.active_rules(&self.site.scenario.targets[target]).map(|rule| rule.privileges).collect()
    }

    pub fn cap(&self) -> Option<usize> {
        self.site.intended.choices.max_rules.into_iter().chain(self.site.scenario.real_cap).min()
    }

    pub(super) fn placement(&self, target: usize) -> Option<&Placement> {
        self.stored().placements.get(&Subject::Target(self.site.scenario.targets[target].clone()))
    }

    /// The target's rules that are not released, as a caller would be shown them. A lock has no progress.
    pub fn shown(&self, target: &Target) -> Vec<(rule::Rule, Progress)> {
        let unreleased = self.rules_on(target).filter(|rule| !rule.is_lock).filter(|rule| {
            let stored = self.stored().enforcements.get(&rule.number);
            rule.is_active(self.now) || stored.is_some_and(|it| it.state != State::Released)
        });
        let numbers: BTreeSet<i64> = unreleased.map(|rule| rule.number).collect();
        if numbers.is_empty() {
            return Vec::new();
        }
        let (scope, settings) = (Scope::of_views(numbers), self.in_force());
        let (provider_id, config) = (self.site.provider_id, &settings.config);
        let providers = BTreeMap::from([(provider_id, config.clone())]);
        let loader = Loader::new(&scope, &providers, Limits::default());
        let snapshot = self.tables.load(self.site.app_id, loader, self.now);
        let progress = |it| plan::progress(&snapshot, it, (provider_id, config), None);
        let all: Vec<_> = snapshot.rules.values().map(progress).collect();
        snapshot.rules.into_values().zip(all).collect()
    }

    /// After a rewind, the remote rules of the lost history are foreign. They have run out by then.
    pub fn lost_rules_end(&self) -> Timestamp {
        self.last_rewind_at + seconds(600) + RECOVERY + self.site.scenario.lease
    }
}
