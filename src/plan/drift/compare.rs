//! Compares a provider's listing with the saved remote rules.
//!
//! A listing is weak evidence: it is old by the time it is read, on another clock, and may leave
//! rules out. So this only corrects what bangate believes, and leaves every call to the planner.

use std::collections::{BTreeMap, HashSet};

use super::listings::{Listings, Skew};
use crate::plan::remote::{Condition, Drift, LATEST_LANDING, Remote, RemoteRule, UnconfirmedWrite};
use crate::plan::schedule::Urgency;
use crate::provider::{Counts, Listed};
use crate::rule::Target;
use crate::time::{Timestamp, seconds};

/// Missing rules to follow up after one listing, so that a broken listing causes no storm of calls.
const FOLLOW_UPS: usize = 25;
/// More of them for each replacement that the listing shows, which proves that rules are really gone.
const FOLLOW_UPS_PER_REPLACEMENT: usize = 4;
/// A rule that stays unlisted after this many successful renewals is made anew.
const CONFIRMATIONS_BEFORE_REPLACING: u8 = 2;
const MAX_MISSES: u8 = 10;

/// A target's remote rules, as read after the listing.
#[derive(Clone, Debug)]
pub(crate) struct Saved {
    pub target: Target,
    pub remote: Remote,
    /// It has changed since the listing began, or is changing, so the listing says nothing of it.
    pub is_busy: bool,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Findings {
    pub corrections: Vec<Correction>,
    /// With their expiry on our clock.
    pub foreign: Vec<Listed>,
    pub counts: Counts,
    /// Repairs are working and more are waiting, so the next listing should come soon.
    pub wants_another: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Correction {
    pub target: Target,
    pub remote: Remote,
    pub wake: Option<Urgency>,
}

/// `known_foreign` are the IDs that the last listing showed to be foreign.
pub(crate) fn compare(
    saved: &[Saved],
    listings: Listings,
    known_foreign: &HashSet<String>,
    now: Timestamp,
) -> Findings {
    let findings = Findings::default();
    let mut comparison = Comparison { skew: listings.skew(), now, findings, replacements_seen: 0 };
    let entries = comparison.assign(saved, listings.rules, known_foreign);

    let mut missing = Vec::new();
    let mut corrected = Vec::new();
    for (saved, entries) in saved.iter().zip(entries) {
        let mut correction =
            Correction { target: saved.target.clone(), remote: saved.remote.clone(), wake: None };
        let missing_before = missing.len();
        if saved.is_busy {
            let is_saved =
                |entry: &&Listed| saved.remote.rules.iter().any(|rule| rule.id == entry.id);
            comparison.findings.counts.matched += entries.iter().filter(is_saved).count();
        } else {
            let unlisted = comparison.correct(&mut correction, entries);
            missing.extend(unlisted.into_iter().map(|rule| (corrected.len(), rule)));
        }
        // Most targets need nothing, and a copy of each would double the memory of a long listing.
        if missing.len() > missing_before || correction.remote != saved.remote {
            corrected.push((correction, &saved.remote));
        }
    }

    let allowance = FOLLOW_UPS + FOLLOW_UPS_PER_REPLACEMENT * comparison.replacements_seen;
    let mut findings = comparison.findings;
    findings.counts.missing = missing.len();
    findings.counts.foreign = findings.foreign.len();
    findings.wants_another = comparison.replacements_seen > 0 && missing.len() > allowance;
    missing.sort_by_key(|&(position, rule)| {
        std::cmp::Reverse(corrected[position].0.remote.rules[rule].misses)
    });
    for (position, rule) in missing.into_iter().take(allowance) {
        follow_up(&mut corrected[position].0, rule);
    }
    corrected.retain(|(correction, saved)| correction.remote != **saved);
    findings.corrections = corrected.into_iter().map(|(correction, _)| correction).collect();
    findings
}

fn follow_up(correction: &mut Correction, rule: usize) {
    let rule = &mut correction.remote.rules[rule];
    let urgency = if rule.confirmations >= CONFIRMATIONS_BEFORE_REPLACING {
        rule.condition = Condition::Condemned;
        correction.remote.drift = Some(Drift::Missing);
        Urgency::Batch
    } else {
        rule.condition = Condition::Unlisted;
        Urgency::Probe
    };
    correction.wake(urgency);
}

impl Correction {
    fn wake(&mut self, urgency: Urgency) {
        self.wake = Some(self.wake.map_or(urgency, |earlier| earlier.min(urgency)));
    }
}

struct Comparison {
    skew: Skew,
    now: Timestamp,
    findings: Findings,
    replacements_seen: usize,
}

impl Comparison {
    fn is_live(&self, entry: &Listed) -> bool {
        self.skew.likeliest(entry.expires_at) > self.now
    }

    fn note_foreign(&mut self, entry: Listed) {
        if self.is_live(&entry) {
            let expires_at = self.skew.likeliest(entry.expires_at);
            self.findings.foreign.push(Listed { expires_at, ..entry });
        }
    }

    /// Gives each saved target the entries that could be its own, by ID or else by target.
    fn assign(
        &mut self,
        saved: &[Saved],
        entries: Vec<Listed>,
        known_foreign: &HashSet<String>,
    ) -> Vec<Vec<Listed>> {
        let (mut by_id, mut by_target) = (BTreeMap::new(), BTreeMap::new());
        for (position, Saved { target, remote, .. }) in saved.iter().enumerate() {
            let ids =
                remote.rules.iter().chain(&remote.tombstones).filter_map(|rule| rule.id.as_deref());
            by_id.extend(ids.map(|id| (id, position)));
            by_target.insert(target, position);
        }
        let mut assigned = vec![Vec::new(); saved.len()];
        let mut ids_seen = HashSet::new();
        for entry in entries {
            if entry.id.clone().is_some_and(|id| !ids_seen.insert(id)) {
                continue;
            }
            self.findings.counts.listed += usize::from(self.is_live(&entry));
            let is_known_foreign = entry.id.as_ref().is_some_and(|id| known_foreign.contains(id));
            let owner = entry.id.as_deref().and_then(|id| by_id.get(id)).or_else(|| {
                by_target.get(&Target::try_from(&entry.target).ok().filter(|_| !is_known_foreign)?)
            });
            match owner {
                Some(&position) if assigned[position].is_empty() => {
                    assigned[position] = vec![entry]
                }
                Some(&position) => assigned[position].push(entry),
                None => self.note_foreign(entry),
            }
        }
        assigned
    }

    /// Returns the positions of the saved rules that are missing and could be followed up.
    fn correct(&mut self, correction: &mut Correction, mut entries: Vec<Listed>) -> Vec<usize> {
        let mut unlisted = Vec::new();
        let mut needs_work = false;
        let Remote { rules, drift, .. } = &mut correction.remote;
        for (index, rule) in rules.iter_mut().enumerate() {
            // Without IDs, an expired entry may be listed beside the one in force.
            let listed = entries
                .extract_if(.., |entry| entry.id == rule.id)
                .max_by_key(|entry| entry.expires_at);
            if let Some(entry) = listed {
                self.findings.counts.matched += usize::from(self.is_live(&entry));
                let before = rule.condition;
                self.replacements_seen += usize::from(rule.is_replacement);
                *drift = self.skew.check(rule, &entry, self.now).or(*drift);
                needs_work |= rule.condition != before && before != Condition::Unlisted;
            } else if rule.until > self.now
                && !matches!(rule.condition, Condition::Condemned | Condition::Unsure)
            {
                rule.misses = (rule.misses + 1).min(MAX_MISSES);
                unlisted.push(index);
            }
        }
        for entry in entries {
            needs_work |= self.explain(&mut correction.remote, entry);
        }
        for write in &mut correction.remote.unconfirmed {
            needs_work |= write.look_until.take().is_some();
        }
        if needs_work || correction.remote.drift.is_some() {
            correction.wake(Urgency::Urgent);
        }
        unlisted
    }

    /// Decides whose an entry without a saved rule is. Returns whether it is ours.
    fn explain(&mut self, remote: &mut Remote, entry: Listed) -> bool {
        let (earliest, latest) =
            (self.skew.earliest(entry.expires_at), self.skew.latest(entry.expires_at));
        if latest <= self.now {
            return false;
        }
        let mut found = RemoteRule::new(entry.id.clone(), entry.privileges, earliest, latest);
        let may_be_outdated = remote.unconfirmed.iter().any(|write| write.is_outdated);
        if remote.tombstones.extract_if(.., |rule| rule.id == entry.id).count() > 0 {
            found.condemn();
        } else if !self.confirm_write(&mut remote.unconfirmed, &entry) {
            self.note_foreign(entry);
            return false;
        } else if may_be_outdated {
            found.condemn();
        }
        let is_second =
            remote.rules.iter().any(|rule| rule.surely_denies(self.now) == entry.privileges);
        let counts = &mut self.findings.counts;
        *if is_second { &mut counts.duplicates } else { &mut counts.adopted } += 1;
        remote.rules.push(found);
        true
    }

    /// Whether one of the unconfirmed creates can have made this entry. Each made one rule at most.
    fn confirm_write(&self, unconfirmed: &mut Vec<UnconfirmedWrite>, entry: &Listed) -> bool {
        let skew = self.skew;
        // One create may have made the rule, and an identical one prolonged it.
        let was_made_then = entry.created_at.is_none_or(|at| {
            unconfirmed.iter().filter(|write| write.privileges == entry.privileges).any(|write| {
                skew.latest(at) >= write.first_sent
                    && skew.earliest(at) <= write.first_sent + LATEST_LANDING * 2
            })
        });
        let fits = |write: &UnconfirmedWrite| {
            // Without IDs, a write may have been added to what was there.
            let denies_that = entry.privileges == write.privileges
                || entry.id.is_none() && entry.privileges.contains(write.privileges);
            was_made_then
                && denies_that
                && skew.latest(entry.expires_at) >= write.expires_from
                && skew.earliest(entry.expires_at) <= write.expires_by
        };
        let fitting: Vec<usize> =
            (0..unconfirmed.len()).filter(|&index| fits(&unconfirmed[index])).collect();
        // If it could be from several, counting it against the wrong one would orphan a later rule.
        // So would counting a rule with a longer lease than was asked for, which may be foreign,
        // or one that may have expired, which may be a retry's that is no longer saved.
        let is_as_asked = |write: &UnconfirmedWrite| {
            let asked = write.expires_from - write.first_sent;
            entry.created_at.is_none_or(|at| entry.expires_at - at <= asked + seconds(5))
        };
        if let [only] = fitting[..]
            && is_as_asked(&unconfirmed[only])
            && skew.earliest(entry.expires_at) > self.now
        {
            unconfirmed[only].count = unconfirmed[only].count.saturating_sub(1);
            unconfirmed.retain(|write| write.count > 0);
        }
        !fitting.is_empty()
    }
}
