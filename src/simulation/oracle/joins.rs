//! A ban reaches every live join that it covers, and nobody else.
//!
//! Who holds an ID comes from the requests as the backend saw them, not from the stored joins.

use super::terms::{OVERRUN, RECOVERY, denied_by_ours, denied_until};
use crate::plan::{Join, Slot};
use crate::provider::Subject;
use crate::rule::{Privileges, Target};
use crate::simulation::records::JoinRequest;
use crate::simulation::scenario::{JOIN_IDS, JOIN_ROOMS, simulated};
use crate::simulation::world::World;
use crate::time::Timestamp;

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
    fn requests_for(&self, room: &str, id: &str) -> Vec<&JoinRequest> {
        self.records.joins.iter().filter(|it| it.join.room == room && it.id == id).collect()
    }

    /// The joins that surely hold this ID now: answered, and with no other user's since.
    fn sure_holders(&self, room: &str, id: &str) -> Vec<&Join> {
        let all = self.requests_for(room, id);
        let holders = all.iter().filter(|it| {
            let mut others = all.iter().filter(|other| other.join.user != it.join.user);
            it.answered_at.is_some()
                && it.asked_at > self.records.last_rewind_at.max(self.now - self.scenario.lease)
                && others.all(|other| other.stored_by() < it.asked_at)
        });
        holders.map(|it| &it.join).collect()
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
                    && other.asked_at > it.stored_by().max(self.records.last_rewind_at)
                    && other.answered_at.is_some_and(|at| at < since)
            };
            it.stored_by() + self.scenario.lease > since && !all.iter().any(has_taken_it)
        });
        holders.map(|it| &it.join).collect()
    }

    /// What must have been taken from whoever has this ID in this room, and what may have been.
    pub(super) fn taken_from_id(&self, room: &str, id: &str) -> (Privileges, Privileges) {
        let banned = |holders: Vec<&Join>| {
            let active = self.tables.rules.values().filter(|rule| rule.is_active(self.now));
            let meant =
                active.filter(|it| holders.iter().any(|join| is_meant_for(&it.target, join)));
            meant.filter(|_| !self.intended.choices.drain).map(|rule| rule.privileges).collect()
        };
        (banned(self.sure_holders(room, id)), banned(self.possible_holders(room, id, self.now)))
    }

    /// Whether this seed's faults can leave a join's remote rules wrong until some listing.
    pub(super) fn joins_need_listings(&self) -> bool {
        let faults = self.scenario.faults;
        faults.late_write + faults.unlisted > 0.0 || self.tally.contains_key("rewinds")
    }

    /// Call it when it is quiet.
    pub(super) fn check_joins(&mut self) {
        // What a create without an answer has made is found by the next listing at the latest.
        let listed_by = self.records.last_fault_at + self.scenario.reconcile_every + RECOVERY;
        for (room, id) in JOIN_ROOMS.into_iter().flat_map(|room| JOIN_IDS.map(|id| (room, id))) {
            let target = Target::RoomUser { room: room.into(), user: id.into() };
            let (must, may) = self.taken_from_id(room, id);
            let (must, may) =
                (self.intended.wanted(&target, must), self.intended.wanted(&target, may));
            let rules = self.provider.rules_on(&simulated(&target), self.now);
            let placement = self.tables.placements.get(&Subject::Target(target));
            let has_no_slot =
                self.cap().is_some() && placement.is_some_and(|it| it.slot == Slot::Standby);
            self.count("joins reached", usize::from(!must.is_empty() && !has_no_slot));
            let falls_short = denied_until(&rules, must) <= self.now && !has_no_slot;
            let goes_beyond = !may.contains(denied_by_ours(&rules, self.now + OVERRUN));
            // Where a second set adds privileges, a listing shows that they have to be taken back.
            let holders_since = |since| self.possible_holders(room, id, since).len();
            let is_being_narrowed = self.scenario.second_set_adds
                && holders_since(self.now - RECOVERY) > holders_since(self.now);
            if falls_short || goes_beyond && listed_by < self.now && !is_being_narrowed {
                let detail = format!("{id} in {room} wants {must:?} to {may:?}, but has {rules:?}");
                return self.fail("right person", None, detail);
            }
        }
    }
}
