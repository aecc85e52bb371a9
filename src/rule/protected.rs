//! Targets that no rule or kick may name.

use std::collections::BTreeSet;
use std::sync::Arc;

use ipnet::IpNet;
use parking_lot::RwLock;

use super::target::Target;

/// The users, rooms and addresses that an app's settings protect.
#[derive(Clone, Debug, Default, PartialEq)]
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
            Target::Labeled { within, .. } => within.as_ref().is_some_and(|it| self.covers(it)),
        }
    }
}

/// What an app protects now, which changes when the settings are read again. Clones share it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Protection(Arc<RwLock<Arc<Protected>>>);

impl Protection {
    pub fn current(&self) -> Arc<Protected> {
        Arc::clone(&self.0.read())
    }

    pub fn has_user(&self, user: &str) -> bool {
        self.0.read().users.contains(user)
    }

    /// Returns what was protected until now.
    pub fn replace(&self, new: Arc<Protected>) -> Arc<Protected> {
        std::mem::replace(&mut self.0.write(), new)
    }
}
