//! Who gets a place when there are more bans than the provider holds.
//!
//! The provider's rules are a cache of ours: it should hold the targets seen most recently. A single
//! ban counts as a sighting and a batch does not, so a bulk load fills free places and evicts nobody.

use chrono::TimeDelta;

use crate::time::Timestamp;

/// Evictions under way at once, which also bounds how many targets a rebalance has to look at.
pub(crate) const MAX_LEAVING: i32 = 32;
/// How long a refusal that no listing explains is believed.
const BELIEVE_REFUSAL_FOR: TimeDelta = TimeDelta::hours(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "seat", rename_all = "snake_case")]
pub(crate) enum Seat {
    /// It needs no place.
    None,
    Standby,
    /// Its place is being freed.
    Next,
    Seated,
    /// Evicted. The place is free once its remote rules are deleted.
    Leaving,
}

impl Seat {
    pub fn takes_a_place(self) -> bool {
        matches!(self, Self::Seated | Self::Leaving)
    }
}

/// The kind of write that a provider refused for being full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    Create,
    Renewal,
}

/// How one of a provider's pools is used.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Occupancy {
    /// Places of targets that are seated or leaving.
    pub used: i32,
    pub foreign: i32,
    /// How many places the provider's own refusal left us, and when. It outranks the settings.
    pub learned_limit: Option<i32>,
    pub learned_at: Option<Timestamp>,
    /// This provider refuses to renew at its cap, so one place stays empty.
    pub keeps_spare: bool,
}

impl Occupancy {
    /// How many places bangate may use.
    pub fn limit(&self, max_rules: u32) -> i32 {
        let configured = i32::try_from(max_rules).unwrap_or(i32::MAX)
            - self.foreign
            - i32::from(self.keeps_spare);
        configured.min(self.learned_limit.unwrap_or(i32::MAX)).max(0)
    }

    /// Accounts for a target whose seat or size has changed.
    pub fn moved(&mut self, before: (Seat, i32), after: (Seat, i32)) {
        let taken = |(seat, places): (Seat, i32)| if seat.takes_a_place() { places } else { 0 };
        self.used += taken(after) - taken(before);
    }

    /// Accounts for a foreign rule that has become ours, with its place.
    pub fn adopted(&mut self) {
        self.foreign = (self.foreign - 1).max(0);
        self.learned_limit = self.learned_limit.map(|limit| limit + 1);
    }

    /// Call it while the refused target still counts in `used`.
    pub fn refused(&mut self, refusal: Refusal, now: Timestamp) {
        let limit = (self.used - 1).min(self.learned_limit.unwrap_or(i32::MAX));
        (self.learned_limit, self.learned_at) = (Some(limit), Some(now));
        self.keeps_spare |= refusal == Refusal::Renewal;
    }

    /// Takes in a listing's count of foreign rules. A change in it may be why a write was refused.
    pub fn listed(&mut self, foreign: i32, now: Timestamp) {
        if foreign != self.foreign
            || self.learned_at.is_some_and(|at| now - at > BELIEVE_REFUSAL_FOR)
        {
            (self.learned_limit, self.learned_at) = (None, None);
        }
        self.foreign = foreign;
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub key: String,
    pub seat: Seat,
    pub places: i32,
    pub seen_at: Option<Timestamp>,
}

/// The targets that a rebalance can affect.
#[derive(Debug, Default)]
pub(crate) struct Candidates {
    /// Those on standby or next, most recently seen first.
    waiting: Vec<Candidate>,
    /// Least recently seen first.
    seated: Vec<Candidate>,
    /// The places of those that are leaving.
    leaving: i32,
}

impl Candidates {
    pub fn sort(all: impl IntoIterator<Item = Candidate>) -> Self {
        let mut sorted = Self::default();
        for candidate in all {
            match candidate.seat {
                Seat::Standby | Seat::Next => sorted.waiting.push(candidate),
                Seat::Seated => sorted.seated.push(candidate),
                Seat::Leaving => sorted.leaving += candidate.places,
                Seat::None => {}
            }
        }
        sorted.waiting.sort_by_key(|it| std::cmp::Reverse((it.seen_at, it.seat == Seat::Next)));
        sorted.seated.sort_by_key(|it| it.seen_at);
        sorted
    }
}

/// Returns the targets whose seat changes, with the new seat, and updates `occupancy.used`.
pub(crate) fn rebalance<'a>(
    occupancy: &mut Occupancy,
    max_rules: u32,
    candidates: &'a Candidates,
) -> Vec<(&'a Candidate, Seat)> {
    let mut moves = Vec::new();
    let mut free_now = occupancy.limit(max_rules) - occupancy.used;
    let mut leaving = candidates.leaving;
    let mut free_soon = free_now + leaving;
    let mut victims = candidates.seated.iter();

    while free_soon < 0
        && leaving < MAX_LEAVING
        && let Some(victim) = victims.next()
    {
        (free_soon, leaving) = (free_soon + victim.places, leaving + victim.places);
        moves.push((victim, Seat::Leaving));
    }
    for waiting in &candidates.waiting {
        // Evict only if that makes enough room, or the victim would be seated again at once.
        let (mut needed, mut room) = (0, free_soon);
        for victim in victims.clone().take_while(|victim| victim.seen_at < waiting.seen_at) {
            if room >= waiting.places {
                break;
            }
            (needed, room) = (needed + 1, room + victim.places);
        }
        if room >= waiting.places && leaving < MAX_LEAVING {
            moves.extend(victims.by_ref().take(needed).map(|victim| (victim, Seat::Leaving)));
            (leaving, free_soon) = (leaving + room - free_soon, room);
        }
        let seat = if waiting.places > free_soon {
            Seat::Standby
        } else if waiting.places > free_now {
            // What is free already is kept for it.
            (free_soon, free_now) = (free_soon - waiting.places, free_now.min(0));
            Seat::Next
        } else {
            (free_soon, free_now) = (free_soon - waiting.places, free_now - waiting.places);
            occupancy.used += waiting.places;
            Seat::Seated
        };
        if seat != waiting.seat {
            moves.push((waiting, seat));
        }
    }
    moves
}
