//! Who goes first among the people whom a ban or a kick covers.

use chrono::TimeDelta;

use crate::time::{Timestamp, millis, seconds};

/// How many of the newest joins are taken for people who may be connecting.
pub(super) const NEWEST_JOINS: usize = 3;
/// The most joins that one rule or kick reaches at one provider, besides those of people who are seen.
pub(crate) const MAX_TOKENS: usize = 1000;

/// How likely someone is to be doing harm now. The first is the most urgent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rank {
    Publishing,
    Present,
    /// They have one of the newest joins, or a caller has named their room.
    Connecting,
    /// They only hold an older token, and get background calls and free slots.
    Token,
}

impl Rank {
    /// The rank of someone who is not known to be present, by how many joins are newer than theirs.
    pub(super) fn of_join(newer_joins: usize) -> Self {
        if newer_joins < NEWEST_JOINS { Self::Connecting } else { Self::Token }
    }

    pub(super) fn is_present(self) -> bool {
        self <= Self::Present
    }

    /// The time that puts work in its place in a queue, which is ordered by time. `position` counts
    /// the work that the step has queued before it.
    pub(super) fn place_in_queue(self, now: Timestamp, position: i64) -> Timestamp {
        let head_start = match self {
            Self::Publishing => seconds(2),
            Self::Present => seconds(1),
            Self::Connecting | Self::Token => millis(10),
        };
        now.min(now - head_start + TimeDelta::microseconds(position))
    }
}

/// The rooms in which someone whom a subject covers may be.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Whereabouts {
    /// In no order. For a whole room, there is one of each kind at most.
    pub signs: Vec<Sign>,
    /// There are more signs than were read. Of each kind, the newest were.
    pub has_more: bool,
}

/// One reason to think that someone is in a room.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sign {
    pub kind: SignKind,
    pub at: Timestamp,
    pub room: String,
}

/// What a [`Sign`] comes from. The first is the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SignKind {
    Stream,
    Visit,
    /// Their permission there has been narrowed.
    Restriction,
    Join,
}

impl Whereabouts {
    pub(super) fn is_empty(&self) -> bool {
        self.signs.is_empty()
    }

    /// `Publishing` or `Present`, if someone is known to be there.
    pub(super) fn presence(&self) -> Option<Rank> {
        self.rooms(|sign| sign.kind <= SignKind::Visit).first().map(|(_, rank)| *rank)
    }

    /// When the last of those who are present arrived.
    pub(super) fn arrived_at(&self) -> Option<Timestamp> {
        self.signs.iter().filter(|sign| sign.kind <= SignKind::Visit).map(|sign| sign.at).max()
    }

    pub(super) fn joined_at(&self) -> Option<Timestamp> {
        self.signs.iter().filter(|sign| sign.kind == SignKind::Join).map(|sign| sign.at).max()
    }

    /// The rooms of the signs that count, each once, in the order in which to act on them.
    pub(super) fn rooms(&self, counts: impl Fn(&Sign) -> bool) -> Vec<(&str, Rank)> {
        let mut signs: Vec<&Sign> = self.signs.iter().filter(|sign| counts(sign)).collect();
        signs.sort_by_key(|sign| (sign.kind, std::cmp::Reverse(sign.at), &sign.room));
        let first_join = signs.partition_point(|sign| sign.kind < SignKind::Join);
        let mut rooms = indexmap::IndexMap::new();
        for (position, sign) in signs.into_iter().enumerate() {
            rooms.entry(sign.room.as_str()).or_insert(match sign.kind {
                SignKind::Stream => Rank::Publishing,
                SignKind::Visit => Rank::Present,
                SignKind::Restriction => Rank::Connecting,
                SignKind::Join => Rank::of_join(position - first_join),
            });
        }
        rooms.into_iter().collect()
    }
}
