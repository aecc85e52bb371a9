//! Whom a ban is on.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

const MAX_NAME_BYTES: usize = 255;
/// Joins the parts of a key. No name can hold it, since it is a control character.
const SEPARATOR: &str = "\u{1f}";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(into = "TargetParts")]
pub(crate) enum Target {
    Ip(IpAddr),
    Room(String),
    User(String),
    RoomUser { room: String, user: String },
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
    /// Builds a target from parts that [`parse_name`] and [`parse_ip`] have accepted.
    pub fn new(
        user: Option<String>,
        room: Option<String>,
        ip: Option<IpAddr>,
    ) -> Result<Self, String> {
        match (user, room, ip) {
            (None, None, Some(ip)) => Ok(Self::Ip(ip)),
            (None, Some(room), None) => Ok(Self::Room(room)),
            (Some(user), None, None) => Ok(Self::User(user)),
            (Some(user), Some(room), None) => Ok(Self::RoomUser { room, user }),
            (None, None, None) => Err("must name a user, a room, both, or an ip".into()),
            (_, _, Some(_)) => Err("an ip cannot be combined with a user or a room".into()),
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

    /// The targets whose bans apply to this user in this room.
    pub fn covering(room: &str, user: &str) -> [Self; 3] {
        let (room, user) = (room.to_owned(), user.to_owned());
        [Self::Room(room.clone()), Self::User(user.clone()), Self::RoomUser { room, user }]
    }

    /// The target as one string. This is a stored format.
    pub fn key(&self) -> String {
        let mut key = String::new();
        write_key(&mut key, self.user(), self.room(), self.ip());
        key
    }

    /// Visits the key of every target that someone with these parts falls under.
    pub fn each_key_covered(
        user: Option<&str>,
        room: Option<&str>,
        ip: Option<IpAddr>,
        mut visit: impl FnMut(&str),
    ) {
        let mut key = String::with_capacity(128);
        let both = (room.and(user), user.and(room), None);
        for (user, room, ip) in [(user, None, None), (None, room, None), both, (None, None, ip)] {
            write_key(&mut key, user, room, ip);
            if !key.is_empty() {
                visit(&key);
            }
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        match key.split_at_checked(1)? {
            ("i", ip) => ip.parse().ok().map(Self::Ip),
            ("r", room) => Some(Self::Room(room.into())),
            ("u", user) => Some(Self::User(user.into())),
            ("m", both) => both
                .split_once(SEPARATOR)
                .map(|(room, user)| Self::RoomUser { room: room.into(), user: user.into() }),
            _ => None,
        }
    }
}

fn write_key(key: &mut String, user: Option<&str>, room: Option<&str>, ip: Option<IpAddr>) {
    key.clear();
    match (user, room, ip) {
        (Some(user), Some(room), _) => key.extend(["m", room, SEPARATOR, user]),
        (Some(user), None, _) => key.extend(["u", user]),
        (None, Some(room), _) => key.extend(["r", room]),
        (None, None, Some(ip)) => key.extend(["i", &ip.to_string()]),
        (None, None, None) => {}
    }
}

impl From<Target> for TargetParts {
    fn from(target: Target) -> Self {
        Self {
            user: target.user().map(Into::into),
            room: target.room().map(Into::into),
            ip: target.ip().map(|ip| ip.to_string()),
        }
    }
}

impl TryFrom<&TargetParts> for Target {
    type Error = String;

    fn try_from(parts: &TargetParts) -> Result<Self, String> {
        Self::new(
            parts.user.as_deref().map(parse_name).transpose()?,
            parts.room.as_deref().map(parse_name).transpose()?,
            parts.ip.as_deref().map(parse_ip).transpose()?,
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

/// Reads one address, in canonical form. A range of one, `/32` or `/128`, is that address.
pub(crate) fn parse_ip(text: &str) -> Result<IpAddr, String> {
    let (address, prefix) = text.split_once('/').map_or((text, None), |(a, b)| (a, Some(b)));
    match (address.parse::<IpAddr>(), prefix) {
        (Ok(ip), None)
        | (Ok(ip @ IpAddr::V4(_)), Some("32"))
        | (Ok(ip @ IpAddr::V6(_)), Some("128")) => Ok(ip.to_canonical()),
        (_, Some(_)) => Err("must be one address, not a CIDR range".into()),
        (Err(_), None) => Err("must be an IPv4 or IPv6 address".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_target_survives_its_key() {
        let mut targets = Target::covering("房间 a&b", "ué").to_vec();
        targets.push(Target::Ip(parse_ip("2001:DB8::1").unwrap()));
        for target in targets {
            assert_eq!(Target::from_key(&target.key()), Some(target));
        }
    }

    #[test]
    fn only_a_range_of_one_is_an_address() {
        assert_eq!(parse_ip("203.0.113.7/32"), parse_ip("203.0.113.7"));
        assert_eq!(parse_ip("2001:db8::1/128"), parse_ip("2001:db8::1"));
        for range in ["2001:db8::/32", "203.0.113.7/128", "203.0.113.0/24", "203.0.113.7/"] {
            assert!(parse_ip(range).is_err(), "{range}");
        }
    }

    #[test]
    fn a_mapped_address_is_its_ipv4_address() {
        assert_eq!(parse_ip("::ffff:203.0.113.7"), parse_ip("203.0.113.7"));
    }
}
