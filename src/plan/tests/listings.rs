//! What [`drift::compare`] makes of a listing.

use std::collections::HashSet;

use super::*;
use crate::plan::drift::{Findings, Listings, Saved};
use crate::provider::{Counts, Listed, Listing};

const JOIN: Privileges = Privileges::JOIN;

/// A rule on the world's target that was made just now.
pub(super) fn entry(world: &World, id: Option<&str>, privileges: Privileges, left: i64) -> Listed {
    Listed {
        id: id.map(Into::into),
        target: saved(world).target.into(),
        privileges,
        expires_at: world.now + seconds(left),
        created_at: id.and(Some(world.now)),
    }
}

fn saved(world: &World) -> Saved {
    let target = world.placement.subject.target().unwrap().clone();
    Saved { target, remote: world.placement.remote.clone(), is_busy: false }
}

fn compare(saved: &[Saved], rules: Vec<Listed>, now: Timestamp, skew: i64) -> Findings {
    let mut listings = Listings::default();
    listings.add(Listing { rules, provider_time: Some(now + seconds(skew)) }, now, now);
    drift::compare(saved, listings, &HashSet::new(), now)
}

pub(super) fn reconcile(world: &mut World, rules: Vec<Listed>) -> Counts {
    let mut findings = compare(&[saved(world)], rules, world.now, 0);
    if let Some(correction) = findings.corrections.pop() {
        world.placement.remote = correction.remote;
    }
    findings.counts
}

#[test]
fn a_listing_that_agrees_corrects_nothing_whatever_the_providers_clock_says() {
    let world = World::banning(BY_ID, JOIN);
    for skew in [-300, 0, 300] {
        let listed = entry(&world, Some("1"), JOIN, 3600 + skew);
        let findings = compare(&[saved(&world)], vec![listed], world.now, skew);
        assert_eq!(findings.counts, Counts { listed: 1, matched: 1, ..Counts::default() });
        assert!(findings.corrections.is_empty());
    }
}

#[test]
fn a_rule_changed_from_outside_is_named_and_written_again() {
    for (privileges, left, drift) in [
        (Privileges::PUBLISH, 60, Drift::Shortened),
        (Privileges::PUBLISH, 9000, Drift::Extended),
        (JOIN, 3600, Drift::Weakened),
        (Privileges::ALL, 3600, Drift::Widened),
    ] {
        let mut world = World::banning(BY_SUBJECT, Privileges::PUBLISH);
        let listed = entry(&world, None, privileges, left);
        reconcile(&mut world, vec![listed]);
        assert_eq!(world.placement.remote.drift, Some(drift));
        assert!(matches!(world.next_action(), Some(Action::Write { .. })));
    }
}

#[test]
fn a_listing_says_nothing_of_a_busy_target() {
    let world = World::banning(BY_ID, JOIN);
    let findings = compare(&[Saved { is_busy: true, ..saved(&world) }], Vec::new(), world.now, 0);
    assert!(findings.corrections.is_empty());
}

#[test]
fn a_missing_rule_is_renewed_twice_before_it_is_made_anew() {
    let mut world = World::banning(BY_ID, JOIN);
    for expected in [Some(0), Some(0), None] {
        assert_eq!(reconcile(&mut world, Vec::new()).missing, 1);
        assert!(
            matches!(world.next_action(), Some(Action::Write { rule, .. }) if rule == expected)
        );
        world.settle();
    }
    assert_eq!(world.rules.len(), 1);
}

#[test]
fn an_empty_listing_has_only_a_few_rules_followed_up() {
    let world = World::banning(BY_ID, JOIN);
    let findings = compare(&vec![saved(&world); 1000], Vec::new(), world.now, 0);
    assert_eq!(findings.counts.missing, 1000);
    assert_eq!(findings.corrections.iter().filter(|it| it.wake.is_some()).count(), 25);
}

#[test]
fn a_create_unconfirmed_adopts_its_rule_and_not_an_older_one_like_it() {
    let mut world = World::unsettled(BY_ID, JOIN);
    world.lose_an_answer();
    let created_at = Some(world.now - seconds(60));
    let older = Listed { created_at, ..entry(&world, Some("8"), JOIN, 3600) };
    let ours = entry(&world, Some("9"), JOIN, 3600);
    let counts = reconcile(&mut world, vec![older, ours]);
    assert_eq!(counts, Counts { listed: 2, adopted: 1, foreign: 1, ..Counts::default() });
    assert_eq!(world.placement.remote.rules[0].id.as_deref(), Some("9"));
    assert_eq!(world.next_action(), None);
}

#[test]
fn an_expired_entry_is_neither_listed_nor_foreign() {
    let mut world = World::new(BY_SUBJECT);
    let expired = entry(&world, None, JOIN, -5);
    assert_eq!(reconcile(&mut world, vec![expired]), Counts::default());
}

#[test]
fn a_foreign_rule_that_is_mistaken_for_a_create_unconfirmed_does_not_orphan_the_real_one() {
    let mut world = World::unsettled(BY_ID, JOIN);
    world.lose_an_answer();
    let (longer, ours) =
        (entry(&world, Some("8"), JOIN, 3900), entry(&world, Some("9"), JOIN, 3600));
    assert_eq!(reconcile(&mut world, vec![longer, ours]).foreign, 0);
}
