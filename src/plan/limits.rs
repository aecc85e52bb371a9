//! How much one step takes on, so that none keeps the app's lock for long.

use super::rank::MAX_TOKENS;

/// The sizes of pages and caps. The simulation makes them small, so that its histories pass them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// The joins, the subjects or the removals that a job hands to one step.
    pub page: usize,
    /// The joins and the subjects that a step reads for the rules which it names, all together.
    pub per_step: usize,
    /// The least and the most of those that it reads for each rule.
    pub per_rule: (usize, usize),
    /// The rules that are read for one subject. Past that, so many of each state and set of
    /// privileges are read besides.
    pub rules_per_subject: usize,
    /// The rooms of each kind that are read for a user with their subject.
    pub rooms_per_user: usize,
    /// See [`MAX_TOKENS`].
    pub tokens: usize,
    /// The calls that one step plans for one room.
    pub calls_per_room: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            page: 200,
            per_step: 2000,
            per_rule: (6, 50),
            rules_per_subject: 64,
            rooms_per_user: 5,
            tokens: MAX_TOKENS,
            calls_per_room: 50,
        }
    }
}

impl Limits {
    /// The share of each of so many rules in `per_step`.
    pub(super) fn for_each_of(&self, rules: usize) -> usize {
        (self.per_step / rules.max(1)).clamp(self.per_rule.0, self.per_rule.1)
    }
}
