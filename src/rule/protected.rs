//! Targets that no rule or kick may name.

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::Target;

#[derive(Clone, Debug, Default)]
pub(crate) struct Protected {
    pub users: BTreeSet<String>,
    pub rooms: BTreeSet<String>,
    pub ips: BTreeSet<IpAddr>,
}

impl Protected {
    /// A protected user is protected in every room. A protected room can still have a user banned
    /// from it.
    pub fn covers(&self, target: &Target) -> bool {
        match target {
            Target::Ip(ip) => self.ips.contains(ip),
            Target::Room(room) => self.rooms.contains(room),
            Target::User(user) | Target::RoomUser { user, .. } => self.users.contains(user),
        }
    }
}
