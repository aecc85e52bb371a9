//! The rules a provider holds, and when each was in force.
//!
//! Indexed by target and by expiry, so that no call but a listing costs more with more rules.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::model::{Denied, Origin, Rule, Target, Time};

const EXPIRED_RULES_KEPT: usize = 256;
const PAST_SPANS_KEPT: usize = 200_000;

/// An unbroken stretch in which one rule denied the same privileges.
#[derive(Clone, Copy)]
struct Span {
    denied: Denied,
    from: Time,
    until: Time,
}

struct Entry {
    rule: Rule,
    span_from: Time,
}

impl Entry {
    fn span(&self) -> Span {
        Span { denied: self.rule.denied, from: self.span_from, until: self.rule.expires_at }
    }
}

#[derive(Default)]
pub(super) struct RuleBook {
    entries: BTreeMap<u64, Entry>,
    by_target: BTreeMap<Target, BTreeSet<u64>>,
    running: BTreeSet<(Time, u64)>,
    expired: BTreeSet<(Time, u64)>,
    past: BTreeMap<Target, VecDeque<Span>>,
    past_order: VecDeque<Target>,
}

impl RuleBook {
    pub fn insert(
        &mut self,
        id: u64,
        target: Target,
        denied: Denied,
        origin: Origin,
        expires_at: Time,
        now: Time,
    ) {
        self.sweep(now);
        self.by_target.entry(target.clone()).or_default().insert(id);
        self.running.insert((expires_at, id));
        let rule =
            Rule { id, target, denied, origin, created_at: now, updated_at: now, expires_at };
        self.entries.insert(id, Entry { rule, span_from: now });
    }

    /// Changes a live rule. False if there is none.
    pub fn update(&mut self, id: u64, now: Time, change: impl FnOnce(&mut Rule)) -> bool {
        let Some(entry) = self.entries.get_mut(&id).filter(|e| e.rule.expires_at > now) else {
            return false;
        };
        let before = entry.span();
        change(&mut entry.rule);
        entry.rule.updated_at = now;
        // What was in force until now stays so in the history.
        entry.rule.expires_at = entry.rule.expires_at.max(now);
        self.running.remove(&(before.until, id));
        self.expired.remove(&(before.until, id));
        self.running.insert((entry.rule.expires_at, id));
        if entry.rule.denied != before.denied {
            entry.span_from = now;
            let target = entry.rule.target.clone();
            self.remember(target, Span { until: now, ..before });
        }
        true
    }

    /// Removes a rule, live or expired. False if there is none.
    pub fn remove(&mut self, id: u64, now: Time) -> bool {
        let Some(entry) = self.entries.remove(&id) else {
            return false;
        };
        let span = entry.span();
        self.running.remove(&(span.until, id));
        self.expired.remove(&(span.until, id));
        let target = entry.rule.target;
        if let Some(ids) = self.by_target.get_mut(&target) {
            ids.remove(&id);
            if ids.is_empty() {
                self.by_target.remove(&target);
            }
        }
        self.remember(target, Span { until: span.until.min(now), ..span });
        true
    }

    /// The live rules and the most recently expired ones, by ID.
    pub fn all(&self) -> impl Iterator<Item = &Rule> {
        self.entries.values().map(|entry| &entry.rule)
    }

    pub fn get(&self, id: u64) -> Option<&Rule> {
        self.entries.get(&id).map(|entry| &entry.rule)
    }

    /// The rules on exactly this target, live or expired.
    pub fn on(&self, target: &Target) -> impl Iterator<Item = &Rule> + use<'_> {
        self.entries_on(target).map(|entry| &entry.rule)
    }

    pub fn live_on(&self, target: &Target, now: Time) -> impl Iterator<Item = &Rule> + use<'_> {
        self.on(target).filter(move |rule| rule.expires_at > now)
    }

    pub fn live_count(&mut self, now: Time) -> usize {
        self.sweep(now);
        self.running.len()
    }

    pub fn denied(&self, target: &Target, now: Time) -> Denied {
        self.live_on(target, now).fold(Denied::NOTHING, |all, rule| all | rule.denied)
    }

    /// What all the rules that match this user deny together.
    pub fn denied_to(&self, room: &str, user: &str, ip: &str, now: Time) -> Denied {
        let mut denied = Denied::NOTHING;
        for ip in [None, Some(ip)] {
            for room in [None, Some(room)] {
                for user in [None, Some(user)] {
                    denied = denied | self.denied(&Target::of(ip, room, user), now);
                }
            }
        }
        denied
    }

    pub fn first_gap(
        &self,
        target: &Target,
        denied: Denied,
        from: Time,
        until: Time,
    ) -> Option<Time> {
        let past = self.past.get(target).into_iter().flatten().copied();
        let mut spans: Vec<Span> = past.chain(self.entries_on(target).map(Entry::span)).collect();
        spans.sort_by_key(|span| span.from);
        [Denied::JOIN, Denied::AUDIO, Denied::VIDEO]
            .into_iter()
            .filter(|privilege| denied.contains(*privilege))
            .map(|privilege| {
                spans.iter().filter(|span| span.denied.contains(privilege)).fold(
                    from,
                    |reach, span| {
                        if span.from <= reach { reach.max(span.until) } else { reach }
                    },
                )
            })
            .filter(|reach| *reach < until)
            .min()
    }

    fn entries_on(&self, target: &Target) -> impl Iterator<Item = &Entry> + use<'_> {
        self.by_target.get(target).into_iter().flatten().filter_map(|id| self.entries.get(id))
    }

    fn sweep(&mut self, now: Time) {
        while self.running.first().is_some_and(|(expiry, _)| *expiry <= now) {
            self.expired.extend(self.running.pop_first());
        }
        while self.expired.len() > EXPIRED_RULES_KEPT
            && let Some((_, id)) = self.expired.pop_first()
        {
            self.remove(id, now);
        }
    }

    fn remember(&mut self, target: Target, span: Span) {
        self.past.entry(target.clone()).or_default().push_back(span);
        self.past_order.push_back(target);
        if self.past_order.len() > PAST_SPANS_KEPT
            && let Some(oldest) = self.past_order.pop_front()
            && let Some(spans) = self.past.get_mut(&oldest)
        {
            spans.pop_front();
            if spans.is_empty() {
                self.past.remove(&oldest);
            }
        }
    }
}
