//! What to do about each participant of a room, at a provider that lists their permissions.

use std::collections::BTreeMap;

use super::restriction::{Restriction, adjust};
use super::snapshot::Snapshot;
use crate::provider::{Participant, RoomCall, Subject};
use crate::rule::{Privileges, Target, parse_name};
use crate::time::Timestamp;

/// What is stored about some participants of one room.
pub(crate) struct Inspection<'a> {
    pub provider_id: i32,
    pub room: &'a str,
    /// It holds the [`subjects`] of each.
    pub snapshot: Snapshot,
    /// By ID.
    pub restrictions: BTreeMap<String, Restriction>,
    /// The targets of the kicks that are being carried out.
    pub kicks: &'a [Target],
    /// How long a token can last that someone is handed before the room is next read.
    pub tokens_end: Timestamp,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Measure {
    /// It has to be stored before the call.
    pub restriction: Option<Restriction>,
    pub call: Option<RoomCall>,
}

/// The subjects whose bans apply to the participant, as themselves or as a second connection.
pub(crate) fn subjects(room: &str, participant: &Participant) -> Vec<Subject> {
    let ids = std::iter::once(&participant.id).chain(&participant.owners);
    let targets = ids.filter(|id| parse_name(id).is_ok()).flat_map(|id| Target::covering(room, id));
    targets.chain([Target::Room(room.into())]).map(Subject::Target).collect()
}

pub(crate) fn covers(target: &Target, room: &str, participant: &Participant) -> bool {
    target.room().is_none_or(|it| it == room)
        && target
            .user()
            .is_none_or(|id| participant.id == id || participant.owners.iter().any(|it| it == id))
}

impl Inspection<'_> {
    pub fn measure(&self, participant: &Participant) -> Measure {
        let (room, user) = (self.room.to_owned(), participant.id.clone());
        let denied = self.snapshot.denied(self.provider_id, subjects(&room, participant));
        let adjustment = adjust(participant, denied, self.restrictions.get(&user), self.tokens_end);
        // No table can hold such a name, so what was taken from it could never be given back.
        let cannot_be_muted = adjustment.permission.is_some() && parse_name(&user).is_err();
        let is_kicked = self.kicks.iter().any(|target| covers(target, &room, participant));
        if denied.contains(Privileges::JOIN) || is_kicked || cannot_be_muted {
            let call = RoomCall::RemoveUsers { room, users: vec![user] };
            return Measure { restriction: None, call: Some(call) };
        }
        let call =
            adjustment.permission.map(|permission| RoomCall::Permit { room, user, permission });
        Measure { restriction: adjustment.restriction, call }
    }
}
