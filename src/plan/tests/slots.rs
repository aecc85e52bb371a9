//! Whom [`rebalance`] gives a slot.

use crate::plan::slots::Slot::{self, Evicting, Held, Reserved, Standby};
use crate::plan::slots::{Candidate, Occupancy, Refusal, rebalance};
use crate::provider::Subject;
use crate::rule::Target;
use crate::time::{Timestamp, seconds};

/// Takes each target's slot, slots and when it was seen, and returns the slots_after after a rebalance.
fn rebalanced(cap: u32, targets: &[(Slot, i32, Option<i64>)]) -> Vec<Slot> {
    let candidates = targets.iter().enumerate().map(|(index, &(slot, slots, seen))| Candidate {
        subject: Subject::Target(Target::User(index.to_string())),
        is_tried: true,
        slot,
        slots,
        seen_at: seen.map(|at| Timestamp::UNIX_EPOCH + seconds(at)),
    });
    let candidates: Vec<Candidate> = candidates.collect();
    let used = targets.iter().filter(|it| it.0.is_taken()).map(|it| it.1).sum();
    let mut occupancy = Occupancy { used, ..Occupancy::default() };
    let mut slots_after: Vec<Slot> = targets.iter().map(|it| it.0).collect();
    for (moved, slot) in rebalance(&mut occupancy, cap, &candidates) {
        slots_after[candidates.iter().position(|it| it == moved).unwrap()] = slot;
    }
    slots_after
}

#[test]
fn a_free_slot_goes_to_the_one_seen_last() {
    let targets = [(Standby, 1, None), (Standby, 1, Some(2)), (Standby, 1, Some(1))];
    assert_eq!(rebalanced(1, &targets), [Standby, Held, Standby]);
}

#[test]
fn being_seen_evicts_the_one_seen_longest_ago_and_waits_for_its_slot() {
    let targets = [(Held, 1, Some(2)), (Held, 1, Some(1)), (Standby, 1, Some(3))];
    assert_eq!(rebalanced(2, &targets), [Held, Evicting, Reserved]);
    let targets = [(Held, 1, Some(2)), (Evicting, 1, Some(1)), (Reserved, 1, Some(3))];
    assert_eq!(rebalanced(2, &targets), [Held, Evicting, Reserved]);
}

#[test]
fn a_bulk_load_evicts_nobody() {
    assert_eq!(rebalanced(1, &[(Held, 1, None), (Standby, 1, None)]), [Held, Standby]);
}

#[test]
fn nobody_is_evicted_for_a_target_that_would_still_not_fit() {
    let targets = [(Held, 1, Some(1)), (Held, 1, Some(3)), (Standby, 2, Some(2))];
    assert_eq!(rebalanced(2, &targets), [Held, Held, Standby]);
}

#[test]
fn a_lowered_cap_evicts_the_surplus() {
    assert_eq!(rebalanced(1, &[(Held, 1, Some(2)), (Held, 1, Some(1))]), [Held, Evicting]);
}

#[test]
fn a_refusal_outranks_the_configured_cap_for_an_hour() {
    let now = Timestamp::UNIX_EPOCH;
    let mut occupancy = Occupancy { used: 5, foreign: 2, ..Occupancy::default() };
    occupancy.refused(Refusal::Create, 5, now);
    occupancy.listed(2, now + seconds(3600));
    assert_eq!(occupancy.limit(200), 4);
    occupancy.listed(2, now + seconds(3601));
    assert_eq!(occupancy.limit(200), 198);
}

#[test]
fn renewals_that_were_refused_together_cost_one_slot_however_late_they_are_heard_of() {
    let mut occupancy = Occupancy { used: 4, ..Occupancy::default() };
    occupancy.refused(Refusal::Renewal, 4, Timestamp::UNIX_EPOCH);
    occupancy.used = 3;
    occupancy.refused(Refusal::Renewal, 4, Timestamp::UNIX_EPOCH);
    assert_eq!(occupancy.limit(4), 3);
}

#[test]
fn a_reserved_slot_is_not_taken_by_a_target_seen_later() {
    let targets = [(Reserved, 1, Some(1)), (Standby, 1, Some(2))];
    assert_eq!(rebalanced(1, &targets), [Held, Standby]);
}
