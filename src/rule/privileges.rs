//! What a ban takes away.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Privilege {
    Join,
    PublishAudio,
    PublishVideo,
}

impl Privilege {
    pub const ALL: [Self; 3] = [Self::Join, Self::PublishAudio, Self::PublishVideo];

    pub fn name(self) -> &'static str {
        match self {
            Self::Join => "join",
            Self::PublishAudio => "publish_audio",
            Self::PublishVideo => "publish_video",
        }
    }

    pub fn parse(name: &str) -> Result<Self, String> {
        Self::ALL
            .into_iter()
            .find(|privilege| privilege.name() == name)
            .ok_or_else(|| "must be join, publish_audio or publish_video".into())
    }
}

/// A set of privileges. In JSON it is a list of their names.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "Vec<Privilege>", from = "Vec<Privilege>")]
pub(crate) struct Privileges(u8);

impl Privileges {
    pub const NONE: Self = Self(0);
    pub const JOIN: Self = Self(1);
    pub const AUDIO: Self = Self(2);
    pub const VIDEO: Self = Self(4);
    pub const PUBLISH: Self = Self(6);
    pub const ALL: Self = Self(7);

    pub fn from_bits(bits: i16) -> Self {
        Self((bits & 7) as u8)
    }

    pub fn bits(self) -> i16 {
        self.0.into()
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub fn contains(self, other: Self) -> bool {
        self & other == other
    }

    pub fn overlaps(self, other: Self) -> bool {
        !(self & other).is_empty()
    }

    pub fn iter(self) -> impl Iterator<Item = Privilege> {
        Privilege::ALL.into_iter().filter(move |&privilege| self.contains(privilege.into()))
    }

    /// Each member as a set of its own.
    pub fn singles(self) -> impl Iterator<Item = Self> {
        self.iter().map(Self::from)
    }
}

impl From<Privilege> for Privileges {
    fn from(privilege: Privilege) -> Self {
        Self(1 << privilege as u8)
    }
}

impl<P: Into<Privileges>> FromIterator<P> for Privileges {
    fn from_iter<I: IntoIterator<Item = P>>(members: I) -> Self {
        members.into_iter().fold(Self::NONE, |set, member| set | member.into())
    }
}

impl From<Vec<Privilege>> for Privileges {
    fn from(members: Vec<Privilege>) -> Self {
        members.into_iter().collect()
    }
}

impl From<Privileges> for Vec<Privilege> {
    fn from(set: Privileges) -> Self {
        set.iter().collect()
    }
}

impl BitOr for Privileges {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Privileges {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Privileges {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl fmt::Debug for Privileges {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.iter()).finish()
    }
}
