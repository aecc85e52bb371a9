//! Whom a ban is on.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::address::{is_one_address, parse_network};
use super::labels::Labels;

const MAX_NAME_BYTES: usize = 255;
/// The most bytes in all parts of a target. Its key must fit a row of a Postgres index.
const MAX_TARGET_BYTES: usize = 2560;
/// Joins the parts of a key. No name can hold it, since it is a control character.
const SEPARATOR: &str = "\u{1f}";
/// Comes before the labels in a key.
const LABELS_FOLLOW: &str = "\u{1e}";

/// Whom a rule, a lift or a kick is on.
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
    /// Those whose join has all of these labels, among the people whom `within` covers, or among all.
    /// No provider holds a rule on it.
    Labeled {
        within: Option<Box<Target>>,
        labels: Labels,
    },
}

/// Someone as a check or a join describes them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Person<'a> {
    pub user: Option<&'a str>,
    pub room: Option<&'a str>,
    pub ip: Option<IpAddr>,
    pub labels: &'a Labels,
}

/// One of `{ip}`, `{room}`, `{user}` or `{room, user}`. `labels` narrows it, or stands alone.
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
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    pub labels: Labels,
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
            (None, None, None) => Err("must name a user, a room, both, an ip or labels".into()),
            (_, _, Some(_)) => Err("an ip cannot be combined with a user or a room".into()),
        }
    }

    /// Does what [`Self::new`] does, for a target that may have labels.
    pub fn with_labels(
        user: Option<String>,
        room: Option<String>,
        ip: Option<IpNet>,
        labels: Labels,
    ) -> Result<Self, String> {
        if labels.is_empty() {
            return Self::new(user, room, ip);
        }
        let names = [&user, &room].into_iter().flatten().map(String::len);
        let bytes: usize = names.chain(labels.iter().map(|it| it.0.len() + it.1.len())).sum();
        if bytes > MAX_TARGET_BYTES {
            return Err(format!("must have at most {MAX_TARGET_BYTES} bytes in all of its parts"));
        }
        let is_narrowed = user.is_some() || room.is_some() || ip.is_some();
        let within = is_narrowed.then(|| Self::new(user, room, ip).map(Box::new)).transpose()?;
        Ok(Self::Labeled { within, labels })
    }

    pub fn labels(&self) -> &Labels {
        if let Self::Labeled { labels, .. } = self { labels } else { Labels::NONE }
    }

    /// The target without its labels, unless nothing is left of it.
    pub fn unlabeled(&self) -> Option<&Self> {
        if let Self::Labeled { within, .. } = self { within.as_deref() } else { Some(self) }
    }

    /// Whether each part that it names is this person's.
    pub fn covers(&self, person: Person) -> bool {
        self.user().is_none_or(|user| person.user == Some(user))
            && self.room().is_none_or(|room| person.room == Some(room))
            && self
                .network()
                .is_none_or(|network| person.ip.is_some_and(|ip| network.contains(&ip)))
            && person.labels.has_all(self.labels())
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
        match self.unlabeled()? {
            Self::User(user) | Self::RoomUser { user, .. } => Some(user),
            _ => None,
        }
    }

    pub fn room(&self) -> Option<&str> {
        match self.unlabeled()? {
            Self::Room(room) | Self::RoomUser { room, .. } => Some(room),
            _ => None,
        }
    }

    pub fn ip(&self) -> Option<IpAddr> {
        match self.unlabeled()? {
            Self::Ip(ip) => Some(*ip),
            _ => None,
        }
    }

    /// Its address or range.
    pub fn network(&self) -> Option<IpNet> {
        match self.unlabeled()? {
            Self::Range(range) => Some(*range),
            _ => self.ip().map(Into::into),
        }
    }

    /// Its address or range as it is written.
    pub fn ip_text(&self) -> Option<String> {
        match self.unlabeled()? {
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
            Self::Labeled { within, labels } => {
                let within = within.as_deref().map(Self::key).unwrap_or_default();
                ["l", &within, LABELS_FOLLOW, &labels.written().join(SEPARATOR)].concat()
            }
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
            ("l", both) => {
                let (within, labels) = both.split_once(LABELS_FOLLOW)?;
                let within = if within.is_empty() { None } else { Some(Self::from_key(within)?) };
                let labels = Labels::from_written(labels.split(SEPARATOR));
                Some(Self::Labeled { within: within.map(Box::new), labels })
            }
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
            labels: target.labels().clone(),
        }
    }
}

impl TryFrom<&TargetParts> for Target {
    type Error = String;

    fn try_from(parts: &TargetParts) -> Result<Self, String> {
        Self::with_labels(
            parts.user.as_deref().map(parse_name).transpose()?,
            parts.room.as_deref().map(parse_name).transpose()?,
            parts.ip.as_deref().map(parse_network).transpose()?,
            parts.labels.clone(),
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
        let labels = Labels::from_written(["device:a:b", "host:房"]);
        let narrowed = targets.clone().into_iter().map(|it| Some(Box::new(it))).chain([None]);
        targets.extend(narrowed.map(|within| Target::Labeled { within, labels: labels.clone() }));
        for target in targets {
            assert_eq!(Target::from_key(&target.key()), Some(target));
        }
    }
}
