//! Targets that no rule or kick may name.

use std::collections::BTreeSet;

use ipnet::IpNet;

use super::target::Target;

#[derive(Clone, Debug, Default)]
pub(crate) struct Protected {
    pub users: BTreeSet<String>,
    pub rooms: BTreeSet<String>,
    pub ips: Vec<IpNet>,
}

impl Protected {
    /// A protected user is protected in every room. A protected room can still have a user banned
    /// from it. A range is protected if any address in it is.
    pub fn covers(&self, target: &Target) -> bool {
        match target {
            Target::Ip(ip) => self.ips.iter().any(|protected| protected.contains(ip)),
            Target::Range(range) => {
                self.ips.iter().any(|it| it.contains(range) || range.contains(it))
            }
            Target::Room(room) => self.rooms.contains(room),
            Target::User(user) | Target::RoomUser { user, .. } => self.users.contains(user),
        }
    }
}
