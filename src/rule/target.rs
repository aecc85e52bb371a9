//! Whom a ban is on.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::address::{is_one_address, parse_network};

const MAX_NAME_BYTES: usize = 255;
/// Joins the parts of a key. No name can hold it, since it is a control character.
const SEPARATOR: &str = "\u{1f}";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(into = "TargetParts")]
pub(crate) enum Target {
    Ip(IpAddr),
    /// More than one address. No provider holds a rule on it.
    Range(IpNet),
    Room(String),
    User(String),
    RoomUser {
        room: String,
        user: String,
    },
}

/// One of `{ip}`, `{room}`, `{user}` or `{room, user}`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = Target)]
pub(crate) struct TargetParts {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub user: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub room: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub ip: Option<String>,
}

impl Target {
    /// Builds a target from parts that [`parse_name`] and [`parse_network`] have accepted.
    pub fn new(
        user: Option<String>,
        room: Option<String>,
        ip: Option<IpNet>,
    ) -> Result<Self, String> {
        match (user, room, ip) {
            (None, None, Some(network)) => Ok(network.into()),
            (None, Some(room), None) => Ok(Self::Room(room)),
            (Some(user), None, None) => Ok(Self::User(user)),
            (Some(user), Some(room), None) => Ok(Self::RoomUser { room, user }),
            (None, None, None) => Err("must name a user, a room, both, or an ip".into()),
            (_, _, Some(_)) => Err("an ip cannot be combined with a user or a room".into()),
        }
    }

    /// The same target, for the user of this name.
    pub fn with_user(&self, user: String) -> Self {
        match self {
            Self::User(_) => Self::User(user),
            Self::RoomUser { room, .. } => Self::RoomUser { room: room.clone(), user },
            other => other.clone(),
        }
    }

    pub fn user(&self) -> Option<&str> {
        match self {
            Self::User(user) | Self::RoomUser { user, .. } => Some(user),
            _ => None,
        }
    }

    pub fn room(&self) -> Option<&str> {
        match self {
            Self::Room(room) | Self::RoomUser { room, .. } => Some(room),
            _ => None,
        }
    }

    pub fn ip(&self) -> Option<IpAddr> {
        match self {
            Self::Ip(ip) => Some(*ip),
            _ => None,
        }
    }

    /// Its address or range.
    pub fn network(&self) -> Option<IpNet> {
        match self {
            Self::Range(range) => Some(*range),
            _ => self.ip().map(Into::into),
        }
    }

    /// Its address or range as it is written.
    pub fn ip_text(&self) -> Option<String> {
        match self {
            Self::Range(range) => Some(range.to_string()),
            _ => self.ip().map(|ip| ip.to_string()),
        }
    }

    /// The targets whose bans apply to this user in this room.
    pub fn covering(room: &str, user: &str) -> [Self; 3] {
        let (room, user) = (room.to_owned(), user.to_owned());
        [Self::Room(room.clone()), Self::User(user.clone()), Self::RoomUser { room, user }]
    }

    /// A user in a room.
    pub fn in_room(room: &str, user: &str) -> Self {
        Self::RoomUser { room: room.to_owned(), user: user.to_owned() }
    }

    /// The target as one string. This is a stored format.
    pub fn key(&self) -> String {
        match self {
            Self::Ip(ip) => format!("i{ip}"),
            Self::Range(range) => format!("i{range}"),
            Self::Room(room) => ["r", room].concat(),
            Self::User(user) => ["u", user].concat(),
            Self::RoomUser { room, user } => ["m", room, SEPARATOR, user].concat(),
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        match key.split_at_checked(1)? {
            ("i", ip) => ip.parse().map(Self::Ip).or(ip.parse().map(Self::Range)).ok(),
            ("r", room) => Some(Self::Room(room.into())),
            ("u", user) => Some(Self::User(user.into())),
            ("m", both) => both
                .split_once(SEPARATOR)
                .map(|(room, user)| Self::RoomUser { room: room.into(), user: user.into() }),
            _ => None,
        }
    }
}

impl From<IpNet> for Target {
    fn from(network: IpNet) -> Self {
        if is_one_address(network) { Self::Ip(network.addr()) } else { Self::Range(network) }
    }
}

impl From<Target> for TargetParts {
    fn from(target: Target) -> Self {
        Self {
            user: target.user().map(Into::into),
            room: target.room().map(Into::into),
            ip: target.ip_text(),
        }
    }
}

impl TryFrom<&TargetParts> for Target {
    type Error = String;

    fn try_from(parts: &TargetParts) -> Result<Self, String> {
        Self::new(
            parts.user.as_deref().map(parse_name).transpose()?,
            parts.room.as_deref().map(parse_name).transpose()?,
            parts.ip.as_deref().map(parse_network).transpose()?,
        )
    }
}

/// Checks the name of a user or a room.
pub(crate) fn parse_name(name: &str) -> Result<String, String> {
    if name.is_empty() {
        Err("must not be empty: leave the field out if it is not part of the target".into())
    } else if name.len() > MAX_NAME_BYTES {
        Err(format!("must be at most {MAX_NAME_BYTES} bytes"))
    } else if name.contains(char::is_control) {
        Err("must not contain control characters".into())
    } else {
        Ok(name.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_target_survives_its_key() {
        let mut targets = Target::covering("房间 a&b", "ué").to_vec();
        targets.extend(
            ["2001:DB8::1", "203.0.113.0/24"].map(|it| Target::from(parse_network(it).unwrap())),
        );
        for target in targets {
            assert_eq!(Target::from_key(&target.key()), Some(target));
        }
    }
}
