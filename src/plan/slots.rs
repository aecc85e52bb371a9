//! Who gets a slot when there are more bans than the provider holds.
//!
//! The provider's rules are a cache of ours: it should hold the targets seen most recently. A single
//! ban counts as being seen and a batch does not, so a bulk load fills free slots and evicts nobody.

use std::cmp::Reverse;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::provider::Subject;
use crate::time::Timestamp;

/// Evictions under way at once, which also bounds how many targets a rebalance has to look at.
const MAX_EVICTING: i32 = 32;
/// Enough for every eviction that can be under way. Further free slots are filled by the next steps.
pub(crate) const CANDIDATES: i32 = MAX_EVICTING;
/// How long a refusal that no listing explains is believed.
const BELIEVE_REFUSAL_FOR: TimeDelta = TimeDelta::hours(1);

/// Whether a subject has a place among the rules that the provider holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Slot {
    /// It needs none.
    None,
    Standby,
    /// One is being freed for it.
    Reserved,
    Held,
    /// Its slot is free once its remote rules are deleted.
    Evicting,
}

impl Slot {
    pub fn is_taken(self) -> bool {
        matches!(self, Self::Held | Self::Evicting)
    }
}

/// The kind of write that a provider refused for being full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    Create,
    Renewal,
}

/// How one of a provider's pools is used.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Occupancy {
    /// Slots that are held or evicting.
    pub used: i32,
    #[serde(rename = "foreign_rules")]
    pub foreign: i32,
    /// How many slots the provider's own refusal left us, and when. It outranks the settings.
    pub learned_limit: Option<i32>,
    pub learned_at: Option<Timestamp>,
    /// This provider refuses to renew at its cap, so one slot stays empty.
    pub keeps_spare: bool,
}

impl Occupancy {
    /// How many slots bangate may use.
    pub fn limit(&self, max_rules: u32) -> i32 {
        let configured = i32::try_from(max_rules).unwrap_or(i32::MAX)
            - self.foreign
            - i32::from(self.keeps_spare);
        configured.min(self.learned_limit.unwrap_or(i32::MAX)).max(0)
    }

    /// Accounts for a foreign rule that has become ours, with its slot.
    pub(super) fn adopted(&mut self) {
        self.foreign = (self.foreign - 1).max(0);
        self.learned_limit = self.learned_limit.map(|limit| limit + 1);
    }

    /// Call it while the refused target still counts in `used`. Renewals are refused together, and
    /// the eviction that answers the first may be over before the last is heard of. So they go by
    /// `used_when_planned`, or each would cost another slot.
    pub(super) fn refused(&mut self, refusal: Refusal, used_when_planned: i32, now: Timestamp) {
        let is_renewal = refusal == Refusal::Renewal;
        let used = if is_renewal { self.used.max(used_when_planned) } else { self.used };
        let limit = (used - 1).min(self.learned_limit.unwrap_or(i32::MAX));
        (self.learned_limit, self.learned_at) = (Some(limit), Some(now));
        self.keeps_spare |= is_renewal;
    }

    /// Takes in a listing's count of foreign rules. A change in it may be why a write was refused.
    pub(super) fn listed(&mut self, foreign: i32, now: Timestamp) {
        if foreign != self.foreign
            || self.learned_at.is_some_and(|at| now - at > BELIEVE_REFUSAL_FOR)
        {
            (self.learned_limit, self.learned_at) = (None, None);
        }
        self.foreign = foreign;
    }
}

/// One group of a provider's slots.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pool {
    pub occupancy: Occupancy,
    /// The targets that a rebalance can affect: all that are reserved or evicting, the
    /// [`CANDIDATES`] on standby that were seen last, and as many held ones that were seen first.
    pub candidates: Vec<Candidate>,
}

/// As much of a placement as handing out slots needs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Candidate {
    pub subject: Subject,
    pub slot: Slot,
    pub slots: i32,
    pub seen_at: Option<Timestamp>,
    /// A call has been made for it.
    pub is_tried: bool,
}

/// Returns the targets whose slot changes, with the new one, and updates `occupancy.used`.
///
/// A target that was seen keeps its slot until its call has been made. Otherwise a raid would pass
/// the slots from hand to hand faster than any rule could be written.
pub(super) fn rebalance<'a>(
    occupancy: &mut Occupancy,
    max_rules: u32,
    candidates: &'a [Candidate],
) -> Vec<(&'a Candidate, Slot)> {
    let having = |slot| candidates.iter().filter(move |it| it.slot == slot);
    let mut waiting: Vec<_> = having(Slot::Reserved).chain(having(Slot::Standby)).collect();
    waiting.sort_by_key(|it| (it.slot != Slot::Reserved, Reverse(it.seen_at)));
    let mut victims: Vec<_> =
        having(Slot::Held).filter(|it| it.is_tried || it.seen_at.is_none()).collect();
    victims.sort_by_key(|it| it.seen_at);
    let mut victims = victims.into_iter();

    let mut moves = Vec::new();
    let mut evicting: i32 = having(Slot::Evicting).map(|it| it.slots).sum();
    let mut free_now = occupancy.limit(max_rules) - occupancy.used;
    let mut free_soon = free_now + evicting;
    while free_soon < 0
        && evicting < MAX_EVICTING
        && let Some(victim) = victims.next()
    {
        (free_soon, evicting) = (free_soon + victim.slots, evicting + victim.slots);
        moves.push((victim, Slot::Evicting));
    }
    for waiting in waiting {
        // Evict only if that makes enough room, or the victim would get its slot back at once.
        let (mut needed, mut room) = (0, free_soon);
        for victim in victims.as_slice().iter().take_while(|it| it.seen_at < waiting.seen_at) {
            if room >= waiting.slots {
                break;
            }
            (needed, room) = (needed + 1, room + victim.slots);
        }
        if room >= waiting.slots && evicting < MAX_EVICTING {
            moves.extend(victims.by_ref().take(needed).map(|victim| (victim, Slot::Evicting)));
            (evicting, free_soon) = (evicting + room - free_soon, room);
        }
        let slot = if waiting.slots > free_soon {
            Slot::Standby
        } else if waiting.slots > free_now {
            // What is free already is kept for it.
            (free_soon, free_now) = (free_soon - waiting.slots, free_now.min(0));
            Slot::Reserved
        } else {
            (free_soon, free_now) = (free_soon - waiting.slots, free_now - waiting.slots);
            occupancy.used += waiting.slots;
            Slot::Held
        };
        if slot != waiting.slot {
            moves.push((waiting, slot));
        }
    }
    moves
}
