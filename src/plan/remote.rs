//! What bangate knows of a provider's rules on one subject. This is a stored format.
//!
//! Knowledge comes as bounds. A rule surely denies `denies` until `until`, and may deny `may_deny`
//! until `gone_by`. Claims of enforcement rest on the first pair, and cleaning up on the second.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::provider::Subject;
use crate::rule::Privileges;
use crate::time::Timestamp;

/// How long after it was sent a write may still take effect.
pub(super) const LATEST_LANDING: TimeDelta = TimeDelta::minutes(10);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Remote {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<RemoteRule>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unconfirmed: Vec<UnconfirmedWrite>,
    /// Rules that a listing may show when they are no longer held: those that the provider called
    /// gone, and those that an unconfirmed write may prolong.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tombstones: Vec<RemoteRule>,
    /// What was found changed from outside, until it is put right.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drift: Option<Drift>,
    /// How these rules name users, where the provider has several ways.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub naming: String,
}

/// A remote rule that bangate made or adopted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RemoteRule {
    pub id: Option<String>,
    pub denies: Privileges,
    pub until: Timestamp,
    pub may_deny: Privileges,
    pub gone_by: Timestamp,
    pub condition: Condition,
    /// Listings in a row that left it out, and calls since the first that said it is there.
    pub misses: u8,
    pub confirmations: u8,
    /// It was made in place of a missing one, and no listing has shown it yet.
    pub is_replacement: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Condition {
    Sound,
    /// Missing from a listing: confirm it with a call when there is time.
    Unlisted,
    /// Changed from outside, or by a call whose answer was lost: write it again.
    Unsure,
    /// Written with fewer privileges than before, which a provider may add instead of replace.
    Narrowed,
    /// Not to be used again: delete it once what replaces it is there.
    Condemned,
}

/// Creates that may have made rules that bangate was not told of. With no privileges, they are
/// deletes of a stream's rule.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct UnconfirmedWrite {
    pub privileges: Privileges,
    /// How many such rules there can be.
    pub count: u32,
    pub first_sent: Timestamp,
    /// The span in which such a rule would expire.
    pub expires_from: Timestamp,
    pub expires_by: Timestamp,
    /// Until then, wait for a listing instead of creating again.
    pub look_until: Option<Timestamp>,
    /// It named its user in a way that is no longer used, so its rule is to be deleted if found.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_outdated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Drift {
    Missing,
    Shortened,
    Extended,
    Weakened,
    Widened,
}

impl RemoteRule {
    pub fn new(
        id: Option<String>,
        privileges: Privileges,
        until: Timestamp,
        gone_by: Timestamp,
    ) -> Self {
        Self {
            id,
            denies: privileges,
            until,
            may_deny: privileges,
            gone_by,
            condition: Condition::Sound,
            misses: 0,
            confirmations: 0,
            is_replacement: false,
        }
    }

    /// A rule that may or may not be there.
    pub fn possible(privileges: Privileges, now: Timestamp, gone_by: Timestamp) -> Self {
        Self {
            denies: Privileges::NONE,
            condition: Condition::Unsure,
            ..Self::new(None, privileges, now, gone_by)
        }
    }

    pub(super) fn condemn(&mut self) {
        (self.denies, self.condition) = (Privileges::NONE, Condition::Condemned);
    }

    pub fn surely_denies(&self, now: Timestamp) -> Privileges {
        if self.until > now { self.denies } else { Privileges::NONE }
    }
}

impl UnconfirmedWrite {
    /// When there is no more reason to keep it.
    pub(super) fn ends_at(&self, subject: &Subject) -> Timestamp {
        match subject {
            Subject::Target(_) => self.expires_by,
            Subject::Stream { .. } => self.first_sent + LATEST_LANDING * 2,
        }
    }
}

impl Remote {
    pub fn is_empty(&self) -> bool {
        self.rules.is_empty() && self.unconfirmed.is_empty() && self.tombstones.is_empty()
    }

    /// Takes over a foreign rule as it is listed. False if it is held already.
    pub(super) fn adopt(
        &mut self,
        id: Option<String>,
        privileges: Privileges,
        expires_at: Timestamp,
    ) -> bool {
        let is_new = self.rules.iter().all(|rule| rule.id != id);
        if is_new {
            self.rules.push(RemoteRule::new(
                id,
                privileges,
                expires_at,
                expires_at + TimeDelta::seconds(1),
            ));
        }
        is_new
    }

    /// A rule on Agora's uid 7 is no rule on the account "7". So when the settings change how users
    /// are named, every rule is made anew, and the old ones are then deleted by their IDs.
    pub(super) fn follow_naming(&mut self, naming: &str) {
        if self.naming != naming {
            self.rules.iter_mut().for_each(RemoteRule::condemn);
            self.unconfirmed.iter_mut().for_each(|write| write.is_outdated = true);
            self.naming = naming.to_owned();
        }
    }

    /// Forgets what has run out by itself.
    pub(super) fn age(&mut self, subject: &Subject, now: Timestamp) {
        self.rules.retain(|rule| rule.gone_by > now);
        self.tombstones.retain(|rule| rule.gone_by > now);
        for write in self.unconfirmed.extract_if(.., |write| write.ends_at(subject) <= now) {
            if subject.target().is_some() {
                continue;
            }
            // No listing shows a stream's rule, so once no write can land any more, set it right
            // blindly. Even a write that has run out may have cut a newer rule short.
            match self.rules.first_mut() {
                Some(rule) if rule.condition == Condition::Condemned => {}
                Some(rule) => rule.condition = Condition::Unsure,
                None if write.privileges.is_empty() || write.expires_by <= now => {}
                None => {
                    self.rules.push(RemoteRule::possible(write.privileges, now, write.expires_by))
                }
            }
        }
    }

    /// Keeps a rule's ID for as long as the rule could be in force.
    pub(super) fn remember(&mut self, rule: RemoteRule) {
        match self.tombstones.iter_mut().find(|known| known.id == rule.id) {
            Some(known) => known.gone_by = known.gone_by.max(rule.gone_by),
            None => self.tombstones.push(rule),
        }
    }

    /// Writes close in time are kept as one, so that an outage cannot pile them up.
    pub(super) fn add_unconfirmed(&mut self, new: UnconfirmedWrite) {
        let is_close = |old: &&mut UnconfirmedWrite| {
            old.privileges == new.privileges
                && new.first_sent - old.first_sent < LATEST_LANDING
                && (new.expires_from - old.expires_from).abs() < LATEST_LANDING
        };
        match self.unconfirmed.iter_mut().find(is_close) {
            Some(old) => {
                old.count += new.count;
                old.expires_from = old.expires_from.min(new.expires_from);
                old.expires_by = old.expires_by.max(new.expires_by);
                old.look_until = new.look_until;
                old.is_outdated |= new.is_outdated;
            }
            None => self.unconfirmed.push(new),
        }
    }
}
