//! The guarantees that must hold at every moment.
//!
//! What should be denied comes from the rules as the API was told them, and what is denied from the
//! simulator's own state. Of the gateway it reads only what that claims: states and seats.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;

use super::scenario::{privileges, simulated};
use super::world::World;
use crate::plan::seating::Seat;
use crate::plan::{Ban, Context, Drift, State};
use crate::provider::{Call, Failure, FailureKind, Listed, Reply};
use crate::rule::{End, Privileges, Target};
use crate::simulator::{self, Origin, Rule};
use crate::time::{Timestamp, seconds};

/// Long enough for a claim to time out and the work to be done again, twice over.
pub(super) const RECOVERY: TimeDelta = seconds(120);
/// How far a lease can pass the end of its ban: the slowest call, and rounding to seconds.
pub(super) const OVERRUN: TimeDelta = seconds(10);
const NEVER: Timestamp = Timestamp::MIN_UTC;

/// A call that changes the provider's rules.
#[derive(Clone)]
pub(super) struct Write {
    pub target: usize,
    pub call: Call,
    pub sent_at: Timestamp,
    /// The last end of the target's bans when the call was planned.
    pub last_end: Option<End>,
    /// It lands after the gateway has stopped waiting for it.
    pub is_late: bool,
}

/// A rule has been shown as `enforced`, so the provider must go on denying this much.
struct Promise {
    privileges: Privileges,
    end: End,
    made_at: Timestamp,
}

#[derive(Default)]
pub(super) struct Watch {
    pub target: simulator::Target,
    /// The rules as the API was told them, by number. Their `recorded` means nothing.
    pub bans: BTreeMap<i64, Ban>,
    promises: BTreeMap<i64, Promise>,
    /// What the provider held at the last look.
    rules: Vec<Rule>,
    planned_end: Option<End>,
    latest_landed_write: Option<Timestamp>,
    last_unreleased_at: Option<Timestamp>,
    /// Changed behind the gateway's back, which it cannot know before a listing.
    pub is_disturbed: bool,
    /// A write can have left a rule that the gateway cannot know of before a listing.
    pub is_in_doubt: bool,
    awaits_an_id: bool,
    /// The ends asked for by creates whose answer the gateway has not recorded.
    unanswered: Vec<Timestamp>,
    /// The IDs that the gateway has set out to delete.
    let_go: BTreeSet<String>,
    was_meddled_with: bool,
    pub calls: Vec<Call>,
}

impl Watch {
    pub fn asked(&self, now: Timestamp) -> Privileges {
        self.bans.values().filter(|ban| is_active(ban, now)).map(|ban| ban.privileges).collect()
    }
}

pub(super) struct Oracle {
    pub watches: Vec<Watch>,
    pub last_fault_at: Timestamp,
    pub last_change_at: Timestamp,
    pub last_full_at: Timestamp,
    pub last_foreign_end: Timestamp,
    /// Foreign rules whose ID Agora gave as the answer to a create.
    pub handed_over: BTreeSet<u64>,
}

pub(super) fn is_active(ban: &Ban, now: Timestamp) -> bool {
    !ban.lifted && ban.end.time().is_none_or(|end| end > now)
}

/// Until when the rules deny all of `wanted`.
fn denied_until(rules: &[Rule], wanted: Privileges) -> Timestamp {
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

impl Oracle {
    pub fn new(targets: &[Target]) -> Self {
        let watch = |target| Watch { target: simulated(target), ..Default::default() };
        Self {
            watches: targets.iter().map(watch).collect(),
            last_fault_at: NEVER,
            last_change_at: NEVER,
            last_full_at: NEVER,
            last_foreign_end: NEVER,
            handed_over: BTreeSet::new(),
        }
    }

    pub fn note_fault(&mut self, until: Timestamp) {
        self.last_fault_at = self.last_fault_at.max(until);
    }

    pub fn note_change(&mut self, now: Timestamp) {
        self.last_change_at = now;
    }

    pub fn note_disturbance(&mut self, target: usize) {
        let watch = &mut self.watches[target];
        (watch.is_disturbed, watch.was_meddled_with) = (true, true);
    }

    pub fn note_ban(&mut self, target: usize, ban: Ban) {
        let watch = &mut self.watches[target];
        watch.bans.insert(ban.number, ban);
        if ban.lifted {
            watch.promises.remove(&ban.number);
        } else if let Some(promise) = watch.promises.get_mut(&ban.number) {
            promise.privileges = promise.privileges & ban.privileges;
            promise.end = promise.end.min(ban.end);
        }
    }

    pub fn note_planning(&mut self, target: usize, call: Call, now: Timestamp) {
        let watch = &mut self.watches[target];
        if let Call::Delete { id, .. } = call {
            watch.let_go.extend(id);
        }
        watch.bans.retain(|_, ban| is_active(ban, now));
        watch.planned_end = watch.bans.values().map(|ban| ban.end).max();
    }

    pub fn note_sending(&mut self, target: usize, call: &Call, sent_at: Timestamp) -> Write {
        let watch = &mut self.watches[target];
        watch.is_in_doubt |= watch.awaits_an_id;
        watch.calls.push(call.clone());
        if let Call::Create { lease_seconds, .. } = call {
            watch.unanswered.push(sent_at + seconds((*lease_seconds).into()));
        }
        Write { target, call: call.clone(), sent_at, last_end: watch.planned_end, is_late: false }
    }

    pub fn note_recorded(&mut self, target: usize, heard: &Result<Reply, Failure>, now: Timestamp) {
        let watch = &mut self.watches[target];
        if heard.is_ok() && matches!(watch.calls.last(), Some(Call::Create { .. })) {
            watch.unanswered.pop();
        }
        match heard {
            Ok(Reply::Created { .. }) => watch.awaits_an_id = false,
            Err(failure) if failure.kind == FailureKind::Full => self.last_full_at = now,
            _ => {}
        }
    }

    /// After a calm the gateway has had every chance to know the truth.
    pub fn withdraw_excuses(&mut self) {
        for watch in &mut self.watches {
            (watch.is_disturbed, watch.was_meddled_with) = (false, false);
            (watch.is_in_doubt, watch.awaits_an_id) = (false, false);
        }
    }
}

impl World {
    /// Checks a target, and returns its rules. Call it before and after anything changes them.
    pub fn observe(&mut self, target: usize) -> Vec<Rule> {
        let rules = self.provider.rules_on(&self.oracle.watches[target].target, self.now);
        self.check_promises(target, &rules);
        self.check_claims(target, &rules);
        let watch = &mut self.oracle.watches[target];
        if !self.store.rows[target].bans.is_empty() {
            watch.last_unreleased_at = Some(self.now);
        }
        watch.rules.clone_from(&rules);
        rules
    }

    fn check_promises(&mut self, target: usize, rules: &[Rule]) {
        let (now, watch) = (self.now, &mut self.oracle.watches[target]);
        let is_evicted =
            self.scenario.cap().is_some() && self.store.rows[target].placement.seat != Seat::Seated;
        let back_at = self.gateway_back_at.max(self.provider_back_at);
        let mut gap = None;
        watch.promises.retain(|number, promise| {
            let lapsed_at = denied_until(&watch.rules, promise.privileges);
            let lost_at = lapsed_at.min(now);
            if lapsed_at > now && denied_until(rules, promise.privileges) > now {
                return promise.end > End::At(now) && !is_evicted;
            }
            let had_no_chance = lapsed_at <= now
                && (back_at + RECOVERY > lost_at
                    || promise.made_at.min(self.oracle.last_fault_at) + RECOVERY > lost_at);
            if promise.end > End::At(lost_at)
                && !(watch.is_disturbed || is_evicted || had_no_chance)
            {
                gap = Some(format!("rule {number} stopped being enforced at {lost_at}"));
            }
            false
        });
        if let Some(gap) = gap {
            self.fail("no gap", Some(target), gap);
        }
    }

    fn check_claims(&mut self, target: usize, rules: &[Rule]) {
        let (now, row) = (self.now, &self.store.rows[target]);
        let watch = &mut self.oracle.watches[target];
        let context = Context { provider: &self.scenario.config, bans: &row.bans, now };
        let (mut lie, mut is_settled) = (None, row.placement.failure.is_none());
        for ban in &row.bans {
            if row.placement.shown_state(ban, context) != State::Enforced {
                is_settled = false;
                continue;
            }
            let claimed = row.placement.coverage(ban, context).and_then(|it| it.until);
            let until = denied_until(rules, ban.privileges);
            let falls_short = Some(until) < claimed && End::At(until) < ban.end;
            if (until <= now || falls_short) && !watch.is_disturbed {
                lie = Some(format!("rule {} is not enforced until {claimed:?}", ban.number));
            }
            let Ban { privileges, end, .. } = *ban;
            if watch
                .promises
                .get(&ban.number)
                .is_none_or(|it| (it.privileges, it.end) != (privileges, end))
            {
                watch.promises.insert(ban.number, Promise { privileges, end, made_at: now });
            }
        }
        let excess = denied_by_ours(rules, now + OVERRUN) - self.scenario.widened(watch.asked(now));
        let is_excused = watch.is_disturbed || watch.is_in_doubt || watch.awaits_an_id;
        if let Some(lie) = lie {
            self.fail("honest", Some(target), lie);
        } else if is_settled && !is_excused && !excess.is_empty() && self.faults_are_over() {
            self.fail("no leftovers", Some(target), format!("released, but denies {excess:?}"));
        }
    }

    /// While calls fail, a rule that was narrowed is shown as `enforced` although it denies more.
    fn faults_are_over(&self) -> bool {
        self.oracle.last_fault_at.max(self.oracle.last_full_at) + RECOVERY < self.now
    }

    /// Judges a write that has just landed, by the rules on its target before it did.
    pub fn check_write(&mut self, write: &Write, before: &[Rule]) {
        let (now, target) = (self.now, write.target);
        let after = self.provider.rules_on(&self.oracle.watches[target].target, now);
        self.trace(Some(target), format_args!("{} lands, leaving {after:?}", write.call.name()));
        self.excuse_for(write, before);
        self.check_foreign_rules(write, before, &after);

        let shortest =
            End::At(write.sent_at + seconds(if self.scenario.is_agora { 10 } else { 1 }));
        for rule in after.iter().filter(|rule| !before.contains(rule)) {
            let asked_until = rule.expires_at - (now - write.sent_at) - seconds(1);
            if End::At(asked_until) > write.last_end.map_or(shortest, |end| end.max(shortest)) {
                self.fail("fails safe", Some(target), format!("{rule:?} outlasts every ban"));
            }
            let watch = &self.oracle.watches[target];
            // An ID that the gateway has is tried with a renewal before the rule is made again.
            let is_untried_twin = |old: &Rule| {
                (old.origin, old.denied) == (Origin::Wire, rule.denied)
                    && old.updated_at == old.created_at
                    && old.expires_at > now + RECOVERY
                    && !watch.let_go.contains(&old.id.to_string())
            };
            let is_new = before.iter().all(|old| old.id != rule.id);
            if is_new && !watch.is_in_doubt && before.iter().any(is_untried_twin) {
                self.fail("absence proves nothing", Some(target), format!("{rule:?} is a copy"));
            }
        }
        self.observe(target);
    }

    /// Notes what a write makes it impossible to guarantee.
    fn excuse_for(&mut self, write: &Write, before: &[Rule]) {
        let (scenario, watch) = (&self.scenario, &mut self.oracle.watches[write.target]);
        let is_overtaken = watch.latest_landed_write > Some(write.sent_at);
        watch.latest_landed_write = watch.latest_landed_write.max(Some(write.sent_at));
        let can_hit_a_newer_rule = !scenario.is_agora
            || scenario.post_returns_same_id
            || matches!(write.call, Call::Renew { .. });
        watch.is_disturbed |= is_overtaken && can_hit_a_newer_rule;
        watch.is_in_doubt |= write.is_late;
        match write.call {
            Call::Create { .. } if scenario.is_agora => watch.awaits_an_id = true,
            // What the foreign rule denied is added to bangate's.
            Call::Create { .. } if scenario.second_set_adds => {
                watch.is_disturbed |= before.iter().any(|rule| rule.origin == Origin::Foreign);
            }
            // Only a delete narrows such a rule.
            Call::Delete { .. } if scenario.second_set_adds => watch.promises.clear(),
            _ => {}
        }
        self.count("overtaken", is_overtaken.into());
    }

    fn check_foreign_rules(&mut self, write: &Write, before: &[Rule], after: &[Rule]) {
        for rule in before.iter().filter(|it| it.origin == Origin::Foreign && !after.contains(it)) {
            if self.scenario.post_returns_same_id && matches!(write.call, Call::Create { .. }) {
                self.oracle.handed_over.insert(rule.id);
            }
            let is_excused = if self.scenario.is_agora {
                self.oracle.handed_over.contains(&rule.id)
            } else {
                // A target has one rule, so it is bangate's for as long as it has a ban.
                let watch = &self.oracle.watches[write.target];
                // Without an ID, only its end tells it from a write that landed late.
                let looks_like =
                    |end: &Timestamp| (-OVERRUN..seconds(660)).contains(&(rule.expires_at - *end));
                write.is_late
                    || watch.last_unreleased_at >= Some(rule.updated_at)
                    || watch.unanswered.iter().any(looks_like)
            };
            if !is_excused {
                self.fail("not ours, not touched", Some(write.target), format!("changed {rule:?}"));
            }
        }
    }

    /// A rule that the gateway made and then takes for foreign would never be deleted.
    pub fn check_disowned(&mut self, foreign: &[Listed], listed_from: Timestamp) {
        for entry in foreign {
            let on = simulated(&Target::try_from(&entry.target).unwrap());
            let watches = &self.oracle.watches;
            let Some(target) = watches.iter().position(|it| it.target == on) else { continue };
            let is_ours = |rule: &Rule| {
                rule.origin == Origin::Wire
                    && rule.updated_at < listed_from
                    && rule.expires_at > self.now + OVERRUN
                    && entry.id.as_ref().is_none_or(|id| *id == rule.id.to_string())
            };
            let disowned = self.provider.rules_on(&on, self.now).into_iter().find(is_ours);
            if let Some(rule) = disowned.filter(|_| !watches[target].was_meddled_with) {
                self.fail("no orphans", Some(target), format!("{rule:?} is taken for foreign"));
            }
        }
    }

    pub fn check_repair(&mut self, target: usize, drift: Drift) {
        self.count("repairs", 1);
        let watch = &self.oracle.watches[target];
        if !(watch.is_disturbed || watch.is_in_doubt || self.scenario.faults.unlisted > 0.0) {
            self.fail("no false drift", Some(target), format!("reported {drift:?}"));
        }
    }
}
