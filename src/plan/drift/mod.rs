//! Compares a provider's listing with the saved remote rules.
//!
//! A listing is weak evidence: it is old by the time it is read, on another clock, and may leave
//! rules out. So this only corrects what bangate believes, and leaves every call to the planner.

mod sieve;
mod survey;

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use self::sieve::Sieve;
use self::survey::Skew;
pub(crate) use self::survey::Survey;
use super::remote::{Condition, Doubt, Held, LATEST_LANDING};
use super::{Drift, Remote, Urgency};
use crate::provider::Listed;
use crate::rule::{Privileges, Target};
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

/// What one reconciliation found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = Reconciliation)]
pub(crate) struct Counts {
    /// Rules in force in the provider's listing.
    pub listed: usize,
    /// Saved rules that the listing shows.
    pub matched: usize,
    /// Saved rules that it leaves out.
    pub missing: usize,
    /// Rules from creates whose answer was lost.
    pub adopted: usize,
    /// Like `adopted`, but second copies, which get deleted.
    pub duplicates: usize,
    /// Rules that bangate did not make.
    pub foreign: usize,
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

#[derive(Debug, PartialEq)]
pub(crate) struct Correction {
    /// A position in the `saved` that was compared.
    pub saved: usize,
    pub remote: Remote,
    pub wake: Option<Urgency>,
}

/// `known_foreign` are the IDs that the last listing showed to be foreign.
pub(crate) fn compare(
    saved: &[Saved],
    survey: Survey,
    known_foreign: &HashSet<String>,
    now: Timestamp,
) -> Findings {
    let counts = Counts { listed: survey.sifted, matched: survey.sifted, ..Counts::default() };
    let findings = Findings { counts, ..Findings::default() };
    let mut comparison = Comparison { skew: survey.skew(), now, findings, replacements_seen: 0 };
    let entries = comparison.assign(saved, survey.rules, known_foreign);

    let mut missing = Vec::new();
    let mut corrected = Vec::new();
    for (position, (saved, entries)) in saved.iter().zip(entries).enumerate() {
        let mut correction =
            Correction { saved: position, remote: saved.remote.clone(), wake: None };
        let missing_before = missing.len();
        if saved.is_busy {
            let is_saved =
                |entry: &&Listed| saved.remote.held.iter().any(|held| held.id == entry.id);
            comparison.findings.counts.matched += entries.iter().filter(is_saved).count();
        } else {
            let unlisted = comparison.correct(&mut correction, entries);
            missing.extend(unlisted.into_iter().map(|held| (corrected.len(), held)));
        }
        // Most targets need nothing, and a copy of each would double the memory of a long listing.
        if missing.len() > missing_before || correction.remote != saved.remote {
            corrected.push(correction);
        }
    }

    let allowance = FOLLOW_UPS + FOLLOW_UPS_PER_REPLACEMENT * comparison.replacements_seen;
    let mut findings = comparison.findings;
    findings.counts.missing = missing.len();
    findings.counts.foreign = findings.foreign.len();
    findings.wants_another = comparison.replacements_seen > 0 && missing.len() > allowance;
    missing.sort_by_key(|&(position, held)| {
        std::cmp::Reverse(corrected[position].remote.held[held].misses)
    });
    for (position, held) in missing.into_iter().take(allowance) {
        follow_up(&mut corrected[position], held);
    }
    corrected.retain(|correction| correction.remote != saved[correction.saved].remote);
    Findings { corrections: corrected, ..findings }
}

fn follow_up(correction: &mut Correction, held: usize) {
    let held = &mut correction.remote.held[held];
    let urgency = if held.confirmations >= CONFIRMATIONS_BEFORE_REPLACING {
        held.condition = Condition::Condemned;
        correction.remote.drift = Some(Drift::Missing);
        Urgency::Batch
    } else {
        held.condition = Condition::Unlisted;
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
                remote.held.iter().chain(&remote.departed).filter_map(|held| held.id.as_deref());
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

    /// Returns the positions of the held rules that are missing and could be followed up.
    fn correct(&mut self, correction: &mut Correction, mut entries: Vec<Listed>) -> Vec<usize> {
        let mut unlisted = Vec::new();
        let mut needs_work = false;
        let Remote { held: all_held, drift, .. } = &mut correction.remote;
        for (index, held) in all_held.iter_mut().enumerate() {
            // Without IDs, an expired entry may be listed beside the one in force.
            let listed = entries
                .extract_if(.., |entry| entry.id == held.id)
                .max_by_key(|entry| entry.expires_at);
            if let Some(entry) = listed {
                self.findings.counts.matched += usize::from(self.is_live(&entry));
                let before = held.condition;
                self.replacements_seen += usize::from(held.is_replacement);
                *drift = self.skew.check(held, &entry, self.now).or(*drift);
                needs_work |= held.condition != before && before != Condition::Unlisted;
            } else if held.until > self.now
                && !matches!(held.condition, Condition::Condemned | Condition::Unsure)
            {
                held.misses = (held.misses + 1).min(MAX_MISSES);
                unlisted.push(index);
            }
        }
        for entry in entries {
            needs_work |= self.explain(&mut correction.remote, entry);
        }
        for doubt in &mut correction.remote.doubts {
            needs_work |= doubt.look_until.take().is_some();
        }
        if needs_work || correction.remote.drift.is_some() {
            correction.wake(Urgency::Urgent);
        }
        unlisted
    }

    /// Decides whose an entry without a held rule is. Returns whether it is ours.
    fn explain(&mut self, remote: &mut Remote, entry: Listed) -> bool {
        let (earliest, latest) =
            (self.skew.earliest(entry.expires_at), self.skew.latest(entry.expires_at));
        if latest <= self.now {
            return false;
        }
        let mut found = Held::new(entry.id.clone(), entry.privileges, earliest, latest);
        if remote.departed.extract_if(.., |held| held.id == entry.id).count() > 0 {
            (found.denies, found.condition) = (Privileges::NONE, Condition::Condemned);
        } else if !self.settle_doubt(&mut remote.doubts, &entry) {
            self.note_foreign(entry);
            return false;
        }
        let is_second =
            remote.held.iter().any(|held| held.surely_denies(self.now) == entry.privileges);
        let counts = &mut self.findings.counts;
        *if is_second { &mut counts.duplicates } else { &mut counts.adopted } += 1;
        remote.held.push(found);
        true
    }

    /// Whether one of the creates in doubt can have made this entry. Each made one rule at most.
    fn settle_doubt(&self, doubts: &mut Vec<Doubt>, entry: &Listed) -> bool {
        let skew = self.skew;
        // One create may have made the rule, and an identical one prolonged it.
        let was_made_then = entry.created_at.is_none_or(|at| {
            doubts.iter().filter(|doubt| doubt.privileges == entry.privileges).any(|doubt| {
                skew.latest(at) >= doubt.first_sent
                    && skew.earliest(at) <= doubt.first_sent + LATEST_LANDING * 2
            })
        });
        let fits = |doubt: &Doubt| {
            // Without IDs, a write may have been added to what was there.
            let denies_that = entry.privileges == doubt.privileges
                || entry.id.is_none() && entry.privileges.contains(doubt.privileges);
            was_made_then
                && denies_that
                && skew.latest(entry.expires_at) >= doubt.expires_from
                && skew.earliest(entry.expires_at) <= doubt.expires_by
        };
        let fitting: Vec<usize> = (0..doubts.len()).filter(|&index| fits(&doubts[index])).collect();
        // If it could be from several, counting it against the wrong one would orphan a later rule.
        // So would counting a rule with a longer lease than was asked for, which may be foreign.
        let is_as_asked = |doubt: &Doubt| {
            let asked = doubt.expires_from - doubt.first_sent;
            entry.created_at.is_none_or(|at| entry.expires_at - at <= asked + seconds(5))
        };
        if let [only] = fitting[..]
            && is_as_asked(&doubts[only])
        {
            doubts[only].count = doubts[only].count.saturating_sub(1);
            doubts.retain(|doubt| doubt.count > 0);
        }
        !fitting.is_empty()
    }
}
