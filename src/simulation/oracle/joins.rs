//! A ban reaches every live join that it covers, and nobody else.
//!
//! Who holds an ID comes from the requests as the backend saw them, not from the stored joins.

use chrono::TimeDelta;

use super::coverage::{Sanction, is_for_publishers, is_within};
use super::terms::{OVERRUN, RECOVERY, denied_by_ours, denied_until};
use crate::plan::Slot;
use crate::provider::Subject;
use crate::rule::{Privileges, Rule, Target};
use crate::simulation::records::JoinRequest;
use crate::simulation::scenario::{JOIN_IDS, JOIN_ROOMS, JOIN_USERS, Kind, STRANGERS, simulated};
use crate::simulation::world::World;
use crate::simulator;
use crate::time::Timestamp;

/// A join whose session may go on is prolonged for 10 minutes at a time, and then its room is read.
const PROLONGATION: TimeDelta = TimeDelta::minutes(12);

impl World {
    pub(super) fn requests_for(&self, room: &str, id: &str) -> Vec<&JoinRequest> {
        self.site.records.joins.iter().filter(|it| it.join.room == room && it.id == id).collect()
    }

    /// Since when the gateway has known of the session that this ID has in the room now.
    pub fn known_since(&self, room: &str, id: &str) -> Option<Timestamp> {
        let session = self.site.records.sessions.get(&(room.into(), id.into(), None))?;
        let known_at = session.known_at.filter(|_| self.site.provider.is_in(room, id))?;
        Some(session.goes_on_from.unwrap_or(known_at))
    }

    /// The joins that surely hold this ID now: answered, with no other user's since, and with a token
    /// that works or a known session that has outlived it.
    pub(super) fn sure_holders(&self, room: &str, id: &str) -> Vec<&JoinRequest> {
        let all = self.requests_for(room, id);
        let outlives_from = self.site.intended.config.token_grace().and(self.known_since(room, id));
        let live_at = outlives_from.unwrap_or(self.now);
        let holders = all.iter().filter(|it| {
            let mut others = all.iter().filter(|other| other.join.user != it.join.user);
            it.answered_at.is_some()
                && it.asked_at > self.last_rewind_at.max(live_at - self.site.scenario.lease)
                && others.all(|other| other.made_by() < it.asked_at)
        });
        holders.copied().collect()
    }

    /// Whether some join has surely held this ID all the time since `since`.
    pub(super) fn has_been_held(&self, room: &str, id: &str, since: Timestamp) -> bool {
        let live_from = self.last_rewind_at.max(self.now - self.site.scenario.lease);
        let live = self.requests_for(room, id).into_iter().filter(|it| it.asked_at > live_from);
        live.chain(self.sure_holders(room, id))
            .any(|it| it.answered_at.is_some_and(|at| at < since))
    }

    /// The joins that may have held this ID at some time since `since`.
    pub(super) fn possible_holders(
        &self,
        room: &str,
        id: &str,
        since: Timestamp,
    ) -> Vec<&JoinRequest> {
        let all = self.requests_for(room, id);
        let holders = all.iter().filter(|it| {
            // A late join is stored after all, if its user has the ID again by then.
            let is_renewed = all.iter().any(|again| {
                again.join.user == it.join.user
                    && !std::ptr::eq(*again, **it)
                    && again.made_by() >= it.asked_at
            });
            let made_by = if is_renewed { it.stored_by() } else { it.made_by() };
            // Of joins that are stored together, only those of the last user count.
            let is_outrun = |other: &JoinRequest| {
                let mut again = all.iter().filter(|again| again.join.user == it.join.user);
                again.any(|it| it.asked_at <= other.stored_by() && it.made_by() >= other.asked_at)
            };
            let has_taken_it = |other: &&JoinRequest| {
                other.join.user != it.join.user
                    && !is_outrun(other)
                    && other.asked_at > made_by.max(self.last_rewind_at)
                    && other.answered_at.is_some_and(|at| at < since)
            };
            self.latest_end(it) > since && !all.iter().any(has_taken_it)
        });
        holders.copied().collect()
    }

    /// When a join has surely ended. Where sessions outlive tokens, that takes a read of the room. A
    /// departure whose callback was lost is learned of only when a later ban has the room read.
    fn latest_end(&self, request: &JoinRequest) -> Timestamp {
        let token_end = request.stored_by() + self.site.scenario.lease;
        match self.site.intended.config.token_grace() {
            None => token_end,
            Some(_) if self.site.provider.is_in(&request.join.room, &request.id) => {
                Timestamp::MAX_UTC
            }
            Some(grace) => {
                let last_trouble = self.last_change_at.max(self.last_fault_at);
                token_end.max(last_trouble + grace + PROLONGATION) + RECOVERY
            }
        }
    }

    /// Whether the rule has to reach whoever has this ID. Past its cap on tokens, and among those
    /// without a join, it reaches only those who are seen.
    pub(super) fn must_reach(&self, rule: &Rule, room: &str, id: &str) -> bool {
        let sanction = Sanction::from(rule);
        let is_in_reach = |request: &JoinRequest| {
            let as_new =
                self.site.records.joins.iter().filter(|it| it.stored_by() >= request.asked_at);
            if is_for_publishers(rule) {
                return self.has_been_seen(rule, room, id);
            }
            self.site.scenario.kind == Kind::LiveKit
                || self.known_since(room, id).is_some()
                || as_new.filter(|it| is_within(&rule.target, &it.join)).count()
                    <= self.setup.limits.tokens
        };
        self.sure_holders(room, id)
            .iter()
            .any(|it| self.surely_covers(&sanction, it) && is_in_reach(it))
            || self.covers_stranger(&sanction, room, id)
                && self.requests_for(room, id).iter().all(|it| self.surely_covers(&sanction, it))
                && self.has_been_seen(rule, room, id)
    }

    /// The rules that the provider has to carry out now.
    pub(super) fn rules_in_force(&self) -> impl Iterator<Item = &Rule> {
        let active = self.app().rules.values().filter(|it| it.is_active(self.now) && !it.is_lock);
        active.filter(|_| !self.site.intended.choices.drain)
    }

    /// What the rules that count must have taken from whoever has this ID, and what they may have.
    pub(super) fn taken_from_id(
        &self,
        room: &str,
        id: &str,
        counts: impl Fn(&Rule) -> bool,
    ) -> (Privileges, Privileges) {
        let (mut must, mut may) = (Privileges::NONE, Privileges::NONE);
        for rule in self.rules_in_force().filter(|it| counts(it)) {
            if self.must_reach(rule, room, id) {
                must = must | rule.privileges;
            }
            if self.may_cover_id(&rule.into(), room, id, self.now)
                && !self.only_watches(rule, room, id)
            {
                may = may | rule.privileges;
            }
        }
        (must, may)
    }

    /// Whether this seed's faults can leave a join's remote rules wrong until some listing.
    pub(super) fn joins_need_listings(&self) -> bool {
        let faults = self.setup.faults;
        faults.late_write + faults.unlisted > 0.0 || self.tally.contains_key("rewinds")
    }

    /// Call it when it is quiet.
    pub(super) fn check_joins(&mut self) {
        for room in JOIN_ROOMS {
            JOIN_IDS.into_iter().chain(STRANGERS).for_each(|id| self.check_id(room, id));
        }
        for user in JOIN_USERS.into_iter().filter(|_| self.site.intended.choices.other_ids) {
            if !self.site.provider.rules_on(&simulator::Target::user(user), self.now).is_empty() {
                return self.fail(
                    "right person",
                    None,
                    format!("the app's own ID {user} is banned"),
                );
            }
        }
    }

    fn check_id(&mut self, room: &str, id: &str) {
        let (site, target) = (&self.site, Target::in_room(room, id));
        // At ZEGO, a rule for publishers has rules on streams alone.
        let is_zego = site.scenario.kind == Kind::Zego;
        let (asked, may) = self.taken_from_id(room, id, |it| !(is_zego && is_for_publishers(it)));
        let (must, may) =
            (site.intended.wanted(&target, asked), site.intended.wanted(&target, may));
        let rules = site.provider.rules_on(&simulated(&target), self.now);
        let placement = self.stored().placements.get(&Subject::Target(target));
        let has_no_slot =
            self.cap().is_some() && placement.is_some_and(|it| it.slot == Slot::Standby);
        let falls_short = denied_until(&rules, must) <= self.now && !has_no_slot;
        let goes_beyond = !may.contains(denied_by_ours(&rules, self.now + OVERRUN));
        // What a create without an answer has made is found by the next listing at the latest.
        let listed_by = self.last_fault_at + site.scenario.reconcile_every + RECOVERY;
        // Where a second set adds privileges, a listing shows that they have to be taken back.
        let holders_since = |since| self.possible_holders(room, id, since).len();
        let is_being_narrowed = site.scenario.second_set_adds
            && holders_since(self.now - RECOVERY) > holders_since(self.now);
        let has_expired = |it: &&JoinRequest| it.stored_by() + site.scenario.lease < self.now;
        let has_outlived =
            self.requests_for(room, id).iter().all(has_expired) && !STRANGERS.contains(&id);
        if falls_short || goes_beyond && listed_by < self.now && !is_being_narrowed {
            let detail = format!("{id} in {room} wants {must:?} to {may:?}, but has {rules:?}");
            self.fail("right person", None, detail);
        }
        self.count("joins reached", usize::from(!must.is_empty() && !has_no_slot));
        self.count("bans past a token", usize::from(!asked.is_empty() && has_outlived));
        self.count_coverage(room, id);
    }
}
