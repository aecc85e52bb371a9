//! What one connection may publish, at a provider that can narrow it.

use enumset::{EnumSet, EnumSetType};
use serde_json::{Map, Value};

use crate::rule::Privileges;

/// Where a client says that a track comes from. The order gives the bits that the database holds.
#[derive(Debug, EnumSetType)]
#[enumset(repr = "u8")]
pub(crate) enum Source {
    Camera,
    Microphone,
    Screen,
    ScreenAudio,
    Undeclared,
}

pub(crate) type Sources = EnumSet<Source>;

impl Source {
    /// What an honest client sends from it.
    pub fn carries(self) -> Privileges {
        match self {
            Self::Microphone | Self::ScreenAudio => Privileges::AUDIO,
            Self::Camera | Self::Screen => Privileges::VIDEO,
            Self::Undeclared => Privileges::PUBLISH,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Permission {
    pub sources: Sources,
    /// bangate narrowed it. The adapter writes it so that this shows, also in a refreshed token.
    pub is_narrowed: bool,
    /// The provider's other fields, which have to be sent back as they were.
    pub rest: Map<String, Value>,
}

/// One connection to a room, as the provider lists it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Participant {
    pub id: String,
    /// If it looks like someone's second connection: the IDs of those who could have opened it.
    pub owners: Vec<String>,
    pub permission: Permission,
    /// What each really carries, and its declared source.
    pub tracks: Vec<(Privileges, Source)>,
}

impl Participant {
    /// Someone at a provider that has no permissions, and at most says who only watches.
    pub fn new(id: String, may_publish: bool) -> Self {
        let sources = if may_publish { Sources::all() } else { Sources::empty() };
        Self { id, permission: Permission { sources, ..Permission::default() }, ..Self::default() }
    }

    /// Whether they publish, or could, or could if bangate had not muted them.
    pub fn may_publish(&self) -> bool {
        let Permission { sources, is_narrowed, .. } = self.permission;
        !sources.is_empty() || is_narrowed || !self.tracks.is_empty()
    }

    /// Whether this is one of their IDs other than the one that best says who they are: their own, or
    /// for a second connection, its first owner's.
    pub fn has_alias(&self, id: &str) -> bool {
        self.owners.first().is_some_and(|owner| owner != id)
    }
}

/// Someone whose token is about to take them into a room.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Arrival {
    pub room: String,
    pub id: String,
    /// As for a [`Participant`].
    pub owners: Vec<String>,
}
