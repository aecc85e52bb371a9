//! Whom [`rebalance`] gives a place.

use crate::plan::seating::Seat::{self, Leaving, Next, Seated, Standby};
use crate::plan::seating::{Candidate, Candidates, Occupancy, Refusal, rebalance};
use crate::time::{Timestamp, seconds};

/// Takes each target's seat, places and last sighting, and returns the seats after a rebalance.
fn reseated(cap: u32, targets: &[(Seat, i32, Option<i64>)]) -> Vec<Seat> {
    let candidates = targets.iter().enumerate().map(|(index, &(seat, places, seen))| Candidate {
        key: index.to_string(),
        seat,
        places,
        seen_at: seen.map(|at| Timestamp::UNIX_EPOCH + seconds(at)),
    });
    let used = targets.iter().filter(|it| it.0.takes_a_place()).map(|it| it.1).sum();
    let mut occupancy = Occupancy { used, ..Occupancy::default() };
    let mut seats: Vec<Seat> = targets.iter().map(|it| it.0).collect();
    for (moved, seat) in rebalance(&mut occupancy, cap, &Candidates::sort(candidates)) {
        seats[moved.key.parse::<usize>().unwrap()] = seat;
    }
    seats
}

#[test]
fn a_free_place_goes_to_the_one_seen_last() {
    let targets = [(Standby, 1, None), (Standby, 1, Some(2)), (Standby, 1, Some(1))];
    assert_eq!(reseated(1, &targets), [Standby, Seated, Standby]);
}

#[test]
fn a_sighting_evicts_the_one_seen_longest_ago_and_waits_for_its_place() {
    let targets = [(Seated, 1, Some(2)), (Seated, 1, Some(1)), (Standby, 1, Some(3))];
    assert_eq!(reseated(2, &targets), [Seated, Leaving, Next]);
    let targets = [(Seated, 1, Some(2)), (Leaving, 1, Some(1)), (Next, 1, Some(3))];
    assert_eq!(reseated(2, &targets), [Seated, Leaving, Next]);
}

#[test]
fn a_bulk_load_evicts_nobody() {
    assert_eq!(reseated(1, &[(Seated, 1, None), (Standby, 1, None)]), [Seated, Standby]);
}

#[test]
fn nobody_is_evicted_for_a_target_that_would_still_not_fit() {
    let targets = [(Seated, 1, Some(1)), (Seated, 1, Some(3)), (Standby, 2, Some(2))];
    assert_eq!(reseated(2, &targets), [Seated, Seated, Standby]);
}

#[test]
fn a_lowered_cap_evicts_the_surplus() {
    assert_eq!(reseated(1, &[(Seated, 1, Some(2)), (Seated, 1, Some(1))]), [Seated, Leaving]);
}

#[test]
fn a_refusal_outranks_the_configured_cap_for_an_hour() {
    let now = Timestamp::UNIX_EPOCH;
    let mut occupancy = Occupancy { used: 5, foreign: 2, ..Occupancy::default() };
    occupancy.refused(Refusal::Create, now);
    occupancy.listed(2, now + seconds(3600));
    assert_eq!(occupancy.limit(200), 4);
    occupancy.listed(2, now + seconds(3601));
    assert_eq!(occupancy.limit(200), 198);
}
