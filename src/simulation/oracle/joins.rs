//! A ban reaches every live join that it covers, and nobody else.
//!
//! Who holds an ID comes from the requests as the backend saw them, not from the stored joins.

use chrono::TimeDelta;

use super::terms::{OVERRUN, RECOVERY, denied_by_ours, denied_until};
use crate::plan::{Join, Slot};
use crate::provider::Subject;
use crate::rule::{Privileges, Target};
use crate::simulation::records::JoinRequest;
use crate::simulation::scenario::{JOIN_IDS, JOIN_ROOMS, JOIN_USERS, Kind, simulated};
use crate::simulation::world::World;
use crate::simulator;
use crate::time::Timestamp;

/// A join whose session may go on is prolonged for 10 minutes at a time, and then its room is read.
const PROLONGATION: TimeDelta = TimeDelta::minutes(12);

/// Whether a ban or a kick on the target is meant for the person who joins.
pub(super) fn is_meant_for(target: &Target, join: &Join) -> bool {
    match target.network() {
        Some(network) => join.ip.is_some_and(|ip| network.contains(&ip)),
        None => Target::covering(&join.room, &join.user).contains(target),
    }
}

impl JoinRequest {
    /// A request that got no answer can still be stored by a replica that has stalled.
    fn stored_by(&self) -> Timestamp {
        self.answered_at.unwrap_or(self.asked_at + RECOVERY * 2)
    }
}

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
    fn sure_holders(&self, room: &str, id: &str) -> Vec<&JoinRequest> {
        let all = self.requests_for(room, id);
        let outlives_from = self.site.intended.config.token_grace().and(self.known_since(room, id));
        let live_at = outlives_from.unwrap_or(self.now);
        let holders = all.iter().filter(|it| {
            let mut others = all.iter().filter(|other| other.join.user != it.join.user);
            it.answered_at.is_some()
                && it.asked_at > self.last_rewind_at.max(live_at - self.site.scenario.lease)
                && others.all(|other| other.stored_by() < it.asked_at)
        });
        holders.copied().collect()
    }

    /// The joins that may have held this ID at some time since `since`.
    pub(super) fn possible_holders(&self, room: &str, id: &str, since: Timestamp) -> Vec<&Join> {
        let all = self.requests_for(room, id);
        let holders = all.iter().filter(|it| {
            // Of joins that are stored together, only those of the last user count.
            let is_outrun = |other: &JoinRequest| {
                let mut again = all.iter().filter(|again| again.join.user == it.join.user);
                again.any(|it| it.asked_at <= other.stored_by() && it.stored_by() >= other.asked_at)
            };
            let has_taken_it = |other: &&JoinRequest| {
                other.join.user != it.join.user
                    && !is_outrun(other)
                    && other.asked_at > it.stored_by().max(self.last_rewind_at)
                    && other.answered_at.is_some_and(|at| at < since)
            };
            self.latest_end(it) > since && !all.iter().any(has_taken_it)
        });
        holders.map(|it| &it.join).collect()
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

    /// Whether a rule on the target has to reach this join. Past its cap on tokens, it reaches only
    /// those who are seen.
    fn must_reach(&self, target: &Target, request: &JoinRequest) -> bool {
        let JoinRequest { join, id, asked_at, .. } = request;
        let is_polled = self.site.scenario.kind == Kind::LiveKit;
        let as_new = self.site.records.joins.iter().filter(|it| it.stored_by() >= *asked_at);
        is_meant_for(target, join)
            && (is_polled
                || self.known_since(&join.room, id).is_some()
                || as_new.filter(|it| is_meant_for(target, &it.join)).count()
                    <= self.setup.limits.tokens)
    }

    /// What must have been taken from whoever has this ID in this room, and what may have been.
    pub(super) fn taken_from_id(&self, room: &str, id: &str) -> (Privileges, Privileges) {
        let (sure, possible) =
            (self.sure_holders(room, id), self.possible_holders(room, id, self.now));
        let (mut must, mut may) = (Privileges::NONE, Privileges::NONE);
        let active = self.app().rules.values().filter(|rule| rule.is_active(self.now));
        for rule in active.filter(|_| !self.site.intended.choices.drain) {
            if sure.iter().any(|request| self.must_reach(&rule.target, request)) {
                must = must | rule.privileges;
            }
            if possible.iter().any(|join| is_meant_for(&rule.target, join)) {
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
            JOIN_IDS.into_iter().for_each(|id| self.check_id(room, id));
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
        let (asked, may) = self.taken_from_id(room, id);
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
        let has_outlived = self.requests_for(room, id).iter().all(has_expired);
        if falls_short || goes_beyond && listed_by < self.now && !is_being_narrowed {
            let detail = format!("{id} in {room} wants {must:?} to {may:?}, but has {rules:?}");
            self.fail("right person", None, detail);
        }
        self.count("joins reached", usize::from(!must.is_empty() && !has_no_slot));
        self.count("bans past a token", usize::from(!asked.is_empty() && has_outlived));
    }
}
