//! What has to be done about one person who is seen in a room.

use super::planner::Room;
use super::restriction::{Restriction, adjust};
use crate::plan::joins::IdInRoom;
use crate::provider::{Muting, Participant, RoomCall, Subject};
use crate::rule::{Privileges, State, Target, parse_name};

/// What brings one participant's permission in line with the bans.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Measure {
    /// The restriction to store before the permission is narrowed.
    pub restriction: Option<Restriction>,
    pub call: Option<RoomCall>,
}

/// It stands in for an ID that no table can hold. Only a ban on the room can cover such a one.
const UNNAMEABLE: &str = "#";

/// The IDs whose bans apply to the participant: their own, and as a second connection, its owners'.
/// One that no rule could name is left out, and there is always at least one.
pub(crate) fn ids_of(provider_id: i32, room: &str, participant: &Participant) -> Vec<IdInRoom> {
    let ids = std::iter::once(&participant.id).chain(&participant.owners);
    let ids =
        ids.filter(|id| parse_name(id).is_ok()).map(|id| IdInRoom::new(provider_id, room, id));
    let ids: Vec<_> = ids.collect();
    if ids.is_empty() { vec![IdInRoom::new(provider_id, room, UNNAMEABLE)] } else { ids }
}

/// Whether a target in the provider's terms covers a participant of the room that it names.
pub(crate) fn covers(target: &Target, participant: &Participant) -> bool {
    let Participant { id: own, owners, .. } = participant;
    let stands_in = |id| id == UNNAMEABLE && owners.is_empty() && parse_name(own).is_err();
    target.user().is_none_or(|id| own == id || owners.iter().any(|it| it == id) || stands_in(id))
}

/// Whether a step has anything to do about someone whom a room's list shows.
pub(crate) fn is_due(room: Room, participant: &Participant) -> bool {
    let denied = room.denied(participant);
    match room.provider.muting() {
        Muting::Permission => room.measure(participant) != Measure::default(),
        Muting::Stream => !denied.is_empty(),
        Muting::Rule => {
            let ids = ids_of(room.provider_id, room.name, participant);
            let lacks_a_rule =
                |id| room.snapshot.statuses(&id).any(|(_, it)| it.state != State::Enforced);
            denied.contains(Privileges::JOIN)
                || !denied.is_empty() && ids.iter().flat_map(IdInRoom::covering).any(lacks_a_rule)
        }
    }
}

impl Room<'_> {
    fn denied(&self, participant: &Participant) -> Privileges {
        let whole_room = (self.provider_id, Subject::Target(Target::Room(self.name.into())));
        let ids = ids_of(self.provider_id, self.name, participant);
        let subjects = ids.iter().flat_map(IdInRoom::covering).chain([whole_room]);
        self.snapshot.denied(subjects, self.provider)
    }

    pub(super) fn measure(&self, participant: &Participant) -> Measure {
        let (room, user) = (self.name.to_owned(), participant.id.clone());
        let (denied, id) =
            (self.denied(participant), IdInRoom::new(self.provider_id, &room, &user));
        // A token that they are handed before the room is next read can last until then.
        let tokens_end = self.snapshot.now + self.provider.presence_every + self.join_ttl;
        let adjustment =
            adjust(participant, denied, self.snapshot.restrictions.get(&id), tokens_end);
        // No table can hold such a name, so what was taken from it could never be given back.
        let cannot_be_muted = adjustment.permission.is_some() && parse_name(&user).is_err();
        if denied.contains(Privileges::JOIN) || cannot_be_muted {
            return self.removal_of(participant);
        }
        let call =
            adjustment.permission.map(|permission| RoomCall::Permit { room, user, permission });
        Measure { restriction: adjustment.restriction, call }
    }

    pub(super) fn removal_of(&self, participant: &Participant) -> Measure {
        let users = vec![participant.id.clone()];
        Measure {
            restriction: None,
            call: Some(RoomCall::RemoveUsers { room: self.name.into(), users, message: None }),
        }
    }
}
