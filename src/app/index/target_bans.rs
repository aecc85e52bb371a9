//! The active rules on one target. Nearly every target has one, which takes 32 bytes.

use std::collections::BTreeMap;
use std::num::NonZeroI64;
use std::sync::Arc;

use uuid::Uuid;

use super::details::Details;
use crate::rule::{End, Privileges};

/// The most rules that a check lists.
pub(super) const MAX_LISTED: usize = 100;

/// One active rule.
#[derive(Clone)]
pub(super) struct Ban {
    pub id: Uuid,
    /// Its end in milliseconds, above three bits for its privileges. Since it is never zero,
    /// [`TargetBans`] needs no room for a tag.
    packed: NonZeroI64,
    pub details: Option<Arc<Details>>,
}

impl Ban {
    /// Later than any time that can be written.
    const NEVER: i64 = i64::MAX >> 3;

    /// `None` if it denies nothing.
    pub fn new(
        id: Uuid,
        end: End,
        privileges: Privileges,
        details: Option<Arc<Details>>,
    ) -> Option<Self> {
        let expires_ms = end.time().map_or(Self::NEVER, |at| at.timestamp_millis());
        let packed = NonZeroI64::new(expires_ms << 3 | i64::from(privileges.bits()))?;
        Some(Self { id, packed, details })
    }

    pub fn expires_ms(&self) -> i64 {
        self.packed.get() >> 3
    }

    pub fn privileges(&self) -> Privileges {
        Privileges::from_bits((self.packed.get() & 7) as i16)
    }
}

pub(super) enum TargetBans {
    One(Ban),
    Several(Box<Overlapping>),
}

impl TargetBans {
    /// What a target has once this rule's ban is `ban`. `None` stands for no ban at all.
    pub fn changed(before: Option<Self>, id: Uuid, ban: Option<Ban>) -> Option<Self> {
        let mut bans = match before {
            None => return ban.map(Self::One),
            Some(Self::One(only)) => Box::<Overlapping>::default().with(only),
            Some(Self::Several(bans)) => bans,
        };
        bans.remove(id);
        let bans = ban.into_iter().fold(bans, Overlapping::with);
        let (_, first) = bans.by_id.first_key_value()?;
        Some(if bans.by_id.len() == 1 { Self::One(first.clone()) } else { Self::Several(bans) })
    }

    /// Adds those that apply. It leaves out only those that no check would list.
    pub fn add_to<'a>(&'a self, found: &mut Vec<&'a Ban>, applies: impl Fn(&&Ban) -> bool + Copy) {
        match self {
            Self::One(ban) => found.extend(Some(ban).filter(applies)),
            Self::Several(bans) => found.extend(bans.longest(applies)),
        }
    }
}

#[derive(Default)]
pub(super) struct Overlapping {
    by_id: BTreeMap<Uuid, Ban>,
    /// By privileges and then by end, so that a check need not read them all.
    by_end: BTreeMap<(i16, i64, Uuid), Ban>,
}

fn key_by_end(ban: &Ban) -> (i16, i64, Uuid) {
    (ban.privileges().bits(), ban.expires_ms(), ban.id)
}

impl Overlapping {
    fn with(mut self: Box<Self>, ban: Ban) -> Box<Self> {
        self.by_id.insert(ban.id, ban.clone());
        self.by_end.insert(key_by_end(&ban), ban);
        self
    }

    fn remove(&mut self, id: Uuid) {
        if let Some(ban) = self.by_id.remove(&id) {
            self.by_end.remove(&key_by_end(&ban));
        }
    }

    /// Of each mix of privileges, as many of the last to end as a check can list.
    fn longest(&self, applies: impl Fn(&&Ban) -> bool + Copy) -> impl Iterator<Item = &Ban> {
        (1..=Privileges::ALL.bits()).flat_map(move |bits| {
            let mix = (bits, i64::MIN, Uuid::nil())..=(bits, i64::MAX, Uuid::max());
            self.by_end.range(mix).rev().map(|(_, ban)| ban).filter(applies).take(MAX_LISTED)
        })
    }
}

const _: () = assert!(size_of::<TargetBans>() == 32);
