//! Whom a rule or a kick is meant for. It is worked out here, with none of the engine's code.

use super::terms::RECOVERY;
use crate::plan::Join;
use crate::rule::{Except, Kick, Labels, Privileges, Rule, Target};
use crate::simulation::records::JoinRequest;
use crate::simulation::scenario::{PROTECTED_USER, STRANGERS};
use crate::simulation::world::World;
use crate::time::Timestamp;

/// Whom a rule or a kick is on, and what it has to say to them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sanction {
    pub target: Target,
    pub except: Option<Except>,
    pub message: Option<String>,
}

impl From<&Rule> for Sanction {
    fn from(Rule { target, except, message, .. }: &Rule) -> Self {
        Self { target: target.clone(), except: except.clone(), message: message.clone() }
    }
}

impl From<&Kick> for Sanction {
    fn from(Kick { target, message, .. }: &Kick) -> Self {
        Self { target: target.clone(), except: None, message: message.clone() }
    }
}

/// Whether the target would cover the join, if that had the right labels.
pub(super) fn is_within(target: &Target, join: &Join) -> bool {
    match target {
        Target::User(user) => join.user == *user,
        Target::Room(room) => join.room == *room,
        Target::RoomUser { room, user } => join.room == *room && join.user == *user,
        Target::Ip(ip) => join.ip == Some(*ip),
        Target::Range(range) => join.ip.is_some_and(|ip| range.contains(&ip)),
        Target::Labeled { within, .. } => within.iter().all(|it| is_within(it, join)),
    }
}

/// Whether the rule is a mute with `except`, which costs no call for those who only watch.
pub(super) fn is_for_publishers(rule: &Rule) -> bool {
    rule.except.is_some() && !rule.privileges.contains(Privileges::JOIN)
}

impl Sanction {
    /// Whether a provider's own rule or removal can stand for it.
    pub(super) fn is_plain(&self) -> bool {
        self.except.is_none() && !self.has_labels()
    }

    pub(super) fn has_labels(&self) -> bool {
        matches!(self.target, Target::Labeled { .. })
    }

    pub(super) fn excepts(&self, user: &str) -> bool {
        self.except.iter().flatten().any(|it| it == user)
    }

    /// Whether it is meant for the person who joins, while their labels are these.
    pub(super) fn covers(&self, join: &Join, labels: &Labels) -> bool {
        let has_labels = match &self.target {
            Target::Labeled { labels: wanted, .. } => {
                wanted.iter().all(|label| labels.iter().any(|it| it == label))
            }
            _ => true,
        };
        has_labels
            && is_within(&self.target, join)
            && !self.excepts(&join.user)
            && (self.is_plain() || join.user != PROTECTED_USER)
    }
}

impl JoinRequest {
    /// A request that got no answer can still be stored by a replica that has stalled.
    pub(super) fn stored_by(&self) -> Timestamp {
        self.answered_at.unwrap_or(self.asked_at + RECOVERY * 2)
    }

    /// Every join that is made after this counts as newer, even if it is stored first.
    pub(super) fn made_by(&self) -> Timestamp {
        self.join.issue.late_since.unwrap_or(self.stored_by())
    }
}

impl World {
    /// Whether it was meant for the join's person at any time since `since`.
    pub(super) fn may_cover(
        &self,
        sanction: &Sanction,
        request: &JoinRequest,
        since: Timestamp,
    ) -> bool {
        self.verdicts(sanction, request, since).contains(&true)
    }

    pub(super) fn surely_covers(&self, sanction: &Sanction, request: &JoinRequest) -> bool {
        !self.verdicts(sanction, request, self.now).contains(&false)
    }

    /// Whether it covers the join, with each set of labels that the join may have had since `since`.
    fn verdicts(&self, sanction: &Sanction, request: &JoinRequest, since: Timestamp) -> Vec<bool> {
        let JoinRequest { join, id, .. } = request;
        if !sanction.has_labels() {
            return vec![sanction.covers(join, Labels::NONE)];
        }
        let in_room = self.site.records.joins.iter().filter(|it| it.join.room == join.room);
        let (own, others): (Vec<_>, Vec<_>) = in_room.partition(|it| it.join.user == join.user);
        let replaces = |new: &JoinRequest, old: &JoinRequest| {
            // A join that loses its ID is forgotten, and then says nothing against a late one.
            let is_forgotten = others.iter().any(|it| {
                it.id == new.id && it.made_by() >= new.asked_at && it.asked_at <= old.stored_by()
            });
            let old_by = if is_forgotten { old.stored_by() } else { old.made_by() };
            // Only the join that changes the labels has the user's other IDs looked at, and it may have failed.
            let follows_a_failure =
                own.iter().any(|it| it.answered_at.is_none() && it.asked_at <= new.stored_by());
            new.answered_at.is_some_and(|at| at < since)
                && new.asked_at > old_by.max(self.last_rewind_at)
                && (new.id == *id || !follows_a_failure)
        };
        let standing = own.iter().filter(|old| !own.iter().any(|new| replaces(new, old)));
        standing.map(|it| sanction.covers(join, &it.join.issue.labels)).collect()
    }

    /// Whether it is meant for someone who has this ID and no join.
    pub(super) fn covers_stranger(&self, sanction: &Sanction, room: &str, id: &str) -> bool {
        matches!(&sanction.target, Target::Room(it) if it == room)
            && sanction.except.is_some()
            && !sanction.excepts(&self.site.intended.name_for(id))
            && id != STRANGERS[2]
    }

    /// Whether it may have been meant for whoever had this ID at some time since `since`.
    pub(super) fn may_cover_id(
        &self,
        sanction: &Sanction,
        room: &str,
        id: &str,
        since: Timestamp,
    ) -> bool {
        self.possible_holders(room, id, since).iter().any(|it| self.may_cover(sanction, it, since))
            || self.covers_stranger(sanction, room, id) && !self.has_been_held(room, id, since)
    }
}
