//! What a provider listed, and how to read times that are on its clock.

use chrono::TimeDelta;

use crate::plan::remote::{Condition, Drift, RemoteRule};
use crate::provider::{Listed, Listing};
use crate::time::{Timestamp, seconds};

/// How far the provider's clock can be ahead of ours.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Skew {
    least: TimeDelta,
    most: TimeDelta,
}

impl Skew {
    pub fn earliest(self, theirs: Timestamp) -> Timestamp {
        theirs - self.most
    }

    /// Their times may be cut to whole seconds.
    pub fn latest(self, theirs: Timestamp) -> Timestamp {
        theirs - self.least + seconds(1)
    }

    pub fn likeliest(self, theirs: Timestamp) -> Timestamp {
        theirs - TimeDelta::zero().clamp(self.least, self.most)
    }

    /// Corrects a saved rule by its entry, and says how it had been changed from outside.
    pub fn check(self, rule: &mut RemoteRule, entry: &Listed, now: Timestamp) -> Option<Drift> {
        (rule.misses, rule.confirmations, rule.is_replacement) = (0, 0, false);
        let (earliest, latest) = (self.earliest(entry.expires_at), self.latest(entry.expires_at));
        let drift = if latest < rule.until && rule.until > now {
            Some(Drift::Shortened)
        } else if !entry.privileges.contains(rule.denies) {
            Some(Drift::Weakened)
        } else if !rule.may_deny.contains(entry.privileges) && latest > now {
            Some(Drift::Widened)
        } else {
            (earliest > rule.gone_by).then_some(Drift::Extended)
        };
        rule.condition = match rule.condition {
            Condition::Condemned => Condition::Condemned,
            _ if drift.is_some() => Condition::Unsure,
            Condition::Unsure => Condition::Unsure,
            // The provider added instead of replacing. Only deleting the rule narrows it.
            Condition::Narrowed if entry.privileges != rule.denies => Condition::Condemned,
            _ => Condition::Sound,
        };
        if drift.is_some() {
            (rule.denies, rule.until) = (rule.denies & entry.privileges, rule.until.min(earliest));
            (rule.may_deny, rule.gone_by) =
                (rule.may_deny | entry.privileges, rule.gone_by.max(latest));
        } else if rule.condition == Condition::Sound {
            rule.may_deny = entry.privileges;
        }
        drift
    }
}

/// The listings of all of a provider's pools.
#[derive(Clone, Debug, Default)]
pub(crate) struct Listings {
    pub(super) rules: Vec<Listed>,
    skew: Option<Skew>,
}

impl Listings {
    pub fn add(&mut self, listing: Listing, sent_at: Timestamp, answered_at: Timestamp) {
        // A `Date` header has whole seconds, and servers reuse it for up to another.
        let (least, most) = match listing.provider_time {
            Some(date) => (date - answered_at.max(sent_at), date + seconds(2) - sent_at),
            None => (seconds(-3), seconds(3)),
        };
        let known = self.skew.unwrap_or(Skew { least, most });
        self.skew = Some(Skew { least: known.least.min(least), most: known.most.max(most) });
        if self.rules.is_empty() {
            self.rules = listing.rules;
        } else {
            self.rules.extend(listing.rules);
        }
    }

    pub(super) fn skew(&self) -> Skew {
        self.skew.unwrap_or_default()
    }
}
