//! What a ban takes away.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

use enumset::{EnumSet, EnumSetType, enum_set};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

// The order gives the bits that the database holds.
#[derive(Debug, EnumSetType, Serialize, Deserialize, ToSchema)]
#[enumset(repr = "u8", no_ops)]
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
pub(crate) struct Privileges(EnumSet<Privilege>);

impl Privileges {
    pub const NONE: Self = Self(EnumSet::empty());
    pub const JOIN: Self = Self(enum_set!(Privilege::Join));
    pub const AUDIO: Self = Self(enum_set!(Privilege::PublishAudio));
    pub const VIDEO: Self = Self(enum_set!(Privilege::PublishVideo));
    pub const PUBLISH: Self = Self(enum_set!(Privilege::PublishAudio | Privilege::PublishVideo));
    pub const ALL: Self = Self(EnumSet::all());

    pub fn from_bits(bits: i16) -> Self {
        Self(EnumSet::from_repr_truncated(bits as u8))
    }

    pub fn bits(self) -> i16 {
        self.0.as_repr().into()
    }

    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(self, other: Self) -> bool {
        self.0.is_superset(other.0)
    }

    pub fn overlaps(self, other: Self) -> bool {
        !self.0.is_disjoint(other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = Privilege> {
        self.0.iter()
    }

    /// Each member as a set of its own.
    pub fn singles(self) -> impl Iterator<Item = Self> {
        self.iter().map(Self::from)
    }
}

impl From<Privilege> for Privileges {
    fn from(privilege: Privilege) -> Self {
        Self(privilege.into())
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
        Self(self.0 - other.0)
    }
}

impl fmt::Debug for Privileges {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_bits_stay_as_they_are() {
        let sets = [Privileges::JOIN, Privileges::AUDIO, Privileges::VIDEO, Privileges::ALL];
        assert_eq!(sets.map(Privileges::bits), [1, 2, 4, 7]);
        assert_eq!([1, 2, 4, 7].map(Privileges::from_bits), sets);
    }
}
