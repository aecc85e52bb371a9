//! What bangate can ask of a provider, and what comes back.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::permission::{Participant, Permission};
use crate::rule::{Privileges, Target, TargetParts};
use crate::time::Timestamp;

/// Its URI is a path and a query, to be put behind an endpoint. It holds credentials: never log it.
pub(crate) type Request = http::Request<Vec<u8>>;
pub(crate) type Response = http::Response<Vec<u8>>;

/// What a remote rule is on. In JSON it is its key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) enum Subject {
    Target(Target),
    /// One stream, for providers whose rules on a target leave running streams alone.
    Stream {
        room: String,
        stream: String,
    },
}

impl Subject {
    /// The subject as one string, which for a target is the target's key. This is a stored format.
    pub fn key(&self) -> String {
        match self {
            Self::Target(target) => target.key(),
            Self::Stream { room, stream } => format!("s{room}\u{1f}{stream}"),
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        let Some(both) = key.strip_prefix('s') else {
            return Target::from_key(key).map(Self::Target);
        };
        let (room, stream) = both.split_once('\u{1f}')?;
        Some(Self::Stream { room: room.into(), stream: stream.into() })
    }

    pub fn target(&self) -> Option<&Target> {
        match self {
            Self::Target(target) => Some(target),
            Self::Stream { .. } => None,
        }
    }

    /// The subjects whose bans apply to everyone whom this target covers.
    pub fn covering(target: &Target) -> impl Iterator<Item = Self> + use<> {
        let targets = match target {
            Target::RoomUser { room, user } => Target::covering(room, user).into(),
            _ => vec![target.clone()],
        };
        targets.into_iter().map(Self::Target)
    }
}

impl From<Subject> for String {
    fn from(subject: Subject) -> Self {
        subject.key()
    }
}

impl TryFrom<String> for Subject {
    type Error = &'static str;

    fn try_from(key: String) -> Result<Self, Self::Error> {
        Self::from_key(&key).ok_or("a stored subject is malformed")
    }
}

/// One HTTP request's worth of work.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Call {
    Rule(RuleCall),
    Room(RoomCall),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum RuleCall {
    /// Makes a rule. Where rules have no IDs it overwrites the subject's rule, so it also renews.
    Create {
        subject: Subject,
        privileges: Privileges,
        lease_seconds: u32,
    },
    /// Moves the end of a rule that has an ID, counting from now.
    Renew {
        id: String,
        lease_seconds: u32,
    },
    Delete {
        subject: Subject,
        id: Option<String>,
    },
    /// Lists the rules of one of the provider's pools.
    List {
        pool: usize,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum RoomCall {
    /// Removes whoever a room, a user or an IP covers, and bans nothing.
    Remove {
        target: Target,
        /// For their clients, where the provider can pass one on.
        message: Option<String>,
    },
    RemoveUsers {
        room: String,
        users: Vec<String>,
        message: Option<String>,
    },
    /// Pages count from 0.
    ListRooms {
        page: usize,
    },
    /// `marker` is the `next` of the page before.
    ListUsers {
        room: String,
        marker: Option<String>,
    },
    ListStreams {
        room: String,
    },
    /// As `ListUsers`, but in order to act on them, so it does not wait behind polling.
    ListParticipants {
        room: String,
    },
    /// Replaces a participant's permission.
    Permit {
        room: String,
        user: String,
        permission: Permission,
    },
    /// A caller's own room call from a drop-in route. The adapter only adds the account and its
    /// credentials, and the answer goes back unread.
    Forward {
        /// ZEGO's action, or the part of Agora's path that comes before the App ID.
        name: &'static str,
        /// The segments of the path after the App ID.
        path: Vec<String>,
        parameters: Vec<(&'static str, String)>,
    },
}

impl Call {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Rule(RuleCall::Create { .. }) => "create",
            Self::Rule(RuleCall::Renew { .. }) => "renew",
            Self::Rule(RuleCall::Delete { .. }) => "delete",
            Self::Rule(RuleCall::List { .. }) => "list",
            Self::Room(RoomCall::Remove { .. } | RoomCall::RemoveUsers { .. }) => "kick",
            Self::Room(RoomCall::ListRooms { .. }) => "list_rooms",
            Self::Room(RoomCall::ListUsers { .. } | RoomCall::ListParticipants { .. }) => {
                "list_users"
            }
            Self::Room(RoomCall::Permit { .. }) => "permit",
            Self::Room(RoomCall::ListStreams { .. }) => "list_streams",
            Self::Room(RoomCall::Forward { .. }) => "forward",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reply {
    Done,
    Created { id: String },
    Listing(Listing),
    Streams(Vec<Stream>),
    Rooms { names: Vec<String>, has_more: bool },
    Users(UserPage),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct UserPage {
    pub users: Vec<String>,
    /// Those of them who are known not to publish.
    pub audience: BTreeSet<String>,
    /// Those of them who are known to be on stage.
    pub broadcasters: BTreeSet<String>,
    /// All of them in full, from a provider that narrows permissions.
    pub participants: Vec<Participant>,
    pub next: Option<String>,
    /// There are users whom no page lists.
    pub is_partial: bool,
    /// It says nothing of users whose ID is not a number.
    pub has_numbers_only: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Listing {
    /// Possibly not all of them, and possibly with expired ones.
    pub rules: Vec<Listed>,
    /// The provider's clock when it answered, to the second. The rules' times are on that clock.
    pub provider_time: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Listed {
    pub id: Option<String>,
    /// Not always a valid target: a provider can hold other mixes.
    pub target: TargetParts,
    pub privileges: Privileges,
    pub expires_at: Timestamp,
    pub created_at: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub(crate) struct Stream {
    pub id: String,
    pub user: String,
}
