//! The names that a column or a JSON field may have.

use super::quote;

/// What export writes, in order.
pub(super) const NAMES: [&str; 10] = [
    "user",
    "room",
    "ip",
    "privileges",
    "duration",
    "expires_at",
    "permanent",
    "reason",
    "actor",
    "metadata",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    User,
    /// A user, where 0 stands for none.
    Uid,
    Room,
    Ip,
    Privileges,
    /// Privileges by ZEGO's numbers.
    PrivilegeCodes,
    Duration,
    Seconds,
    ExpiresAt,
    UnixTime,
    Permanent,
    Reason,
    Actor,
    Metadata,
}

impl Column {
    pub fn named(name: &str) -> Option<Self> {
        Some(match simplify(name).as_str() {
            "user" | "userid" => Self::User,
            "uid" => Self::Uid,
            "room" | "roomid" | "cname" | "channel" | "channelname" => Self::Room,
            "ip" | "ipaddress" => Self::Ip,
            "privileges" | "privilege" => Self::Privileges,
            "disabledprivilege" | "disabledprivilegelist" => Self::PrivilegeCodes,
            "duration" => Self::Duration,
            "timeinseconds" | "effectivetime" => Self::Seconds,
            "expiresat" | "ts" => Self::ExpiresAt,
            "expiretime" => Self::UnixTime,
            "permanent" => Self::Permanent,
            "reason" => Self::Reason,
            "actor" => Self::Actor,
            "metadata" => Self::Metadata,
            _ => return None,
        })
    }

    /// The column of [`NAMES`] that this one stands for.
    pub fn name(self) -> &'static str {
        match self {
            Self::User | Self::Uid => "user",
            Self::Room => "room",
            Self::Ip => "ip",
            Self::Privileges | Self::PrivilegeCodes => "privileges",
            Self::Duration | Self::Seconds => "duration",
            Self::ExpiresAt | Self::UnixTime => "expires_at",
            Self::Permanent => "permanent",
            Self::Reason => "reason",
            Self::Actor => "actor",
            Self::Metadata => "metadata",
        }
    }

    pub fn is_target(self) -> bool {
        matches!(self, Self::User | Self::Uid | Self::Room | Self::Ip)
    }
}

/// A name without its letter case, spaces and punctuation.
pub(super) fn simplify(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The column for each name, or `None` for one that is to be ignored. A name that is not known is
/// refused, since a misspelt `user` would turn a user's ban into a room's.
pub(super) fn resolve<'a>(
    names: impl IntoIterator<Item = &'a str>,
    ignored: &[String],
) -> Result<Vec<Option<Column>>, String> {
    let (mut columns, mut unknown) = (Vec::<Option<Column>>::new(), Vec::new());
    for name in names {
        let is_ignored = ignored.iter().any(|ignored| simplify(ignored) == simplify(name));
        let column = Column::named(name).filter(|_| !is_ignored);
        match column {
            Some(column) if columns.iter().flatten().any(|it| it.name() == column.name()) => {
                return Err(format!("{} is a second {} column", quote(name), column.name()));
            }
            None if !is_ignored && unknown.len() < 10 => unknown.push(quote(name)),
            _ => {}
        }
        columns.push(column);
    }
    if unknown.is_empty() {
        return Ok(columns);
    }
    Err(format!(
        "unknown column {}: rename it to one of {}, or leave it out with --ignore-column",
        unknown.join(", "),
        NAMES.join(", ")
    ))
}
