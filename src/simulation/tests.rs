//! The tests, and the variables that choose their seeds.

use std::collections::BTreeMap;
use std::ops::Range;
use std::thread;

use super::history::{Outcome, play};
use super::setup::Family;

const DEFAULT_SEEDS: u64 = 40;
const LIVEKIT_SEEDS: u64 = 10;
const SEVERAL_APPS_SEEDS: u64 = 6;
const CROWD_SEEDS: u64 = 60;
const HOSTS_SEEDS: u64 = 15;

fn number_from(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok().filter(|text| !text.is_empty())?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} must be a whole number")))
}

/// The seeds to play, and whether to trace them.
fn chosen_seeds(default: Range<u64>) -> (Range<u64>, bool) {
    let first = number_from("BANGATE_FIRST_SEED").unwrap_or(default.start);
    let count = number_from("BANGATE_SEEDS").unwrap_or(default.end - default.start);
    number_from("BANGATE_SEED").map_or((first..first + count, false), |it| (it..it + 1, true))
}

fn play_on_all_cores(family: Family, seeds: Range<u64>, is_traced: bool) -> Vec<Outcome> {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let share = |core| seeds.clone().skip(core).step_by(cores);
    thread::scope(|scope| {
        let playing =
            |core| share(core).map(|seed| play((family, seed), is_traced, |_| None)).collect();
        let start = |core| scope.spawn(move || -> Vec<_> { playing(core) });
        let threads: Vec<_> = (0..cores).map(start).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    })
}

/// Fails with the first seeds of each check that failed. Returns the sum of the tallies.
fn assert_all_passed(outcomes: Vec<Outcome>) -> BTreeMap<&'static str, u64> {
    let mut totals = BTreeMap::<&str, u64>::new();
    let mut failures = BTreeMap::<&str, Vec<String>>::new();
    for Outcome { seed, tally, violation, .. } in outcomes {
        for (name, count) in tally {
            *totals.entry(name).or_default() += count;
        }
        if let Some((check, detail)) = violation {
            failures.entry(check).or_default().push(format!("BANGATE_SEED={seed}: {detail}"));
        }
    }
    println!("{totals:?}");
    let report = failures.iter().map(|(check, seeds)| {
        let first = seeds[..seeds.len().min(10)].join("\n  ");
        format!("{check}, in {} seeds:\n  {first}", seeds.len())
    });
    assert!(failures.is_empty(), "{}", report.collect::<Vec<_>>().join("\n"));
    totals
}

/// Plays the family's seeds. A run that never gets into trouble would pass too, so unless the seeds
/// are few, some must have had each of `troubles`.
fn assert_family_passes(family: Family, usual_seeds: u64, troubles: &str) {
    let (seeds, is_traced) = chosen_seeds(0..usual_seeds);
    let is_many = seeds.end - seeds.start >= usual_seeds;
    let totals = assert_all_passed(play_on_all_cores(family, seeds, is_traced));
    for name in troubles.split(", ").filter(|_| is_many) {
        assert!(totals.get(name) > Some(&0), "no seed had any `{name}`");
    }
}

#[test]
fn the_guarantees_hold_under_faults() {
    let troubles = "adopted, duplicates, repairs, evictions, full, overtaken, crashes, stalls, \
        repeats, rollbacks, rewinds, removals, mutes, joins reached, bans past a token, \
        pages of present people, further pages of joins, rests";
    assert_family_passes(Family::HoldsRules, DEFAULT_SEEDS, troubles);
}

#[test]
fn mutes_hold_and_end_under_faults() {
    let troubles = "crashes, removals, mutes, narrowed returns, returns, bans past a token";
    assert_family_passes(Family::LiveKit, LIVEKIT_SEEDS, troubles);
}

#[test]
fn several_apps_and_providers_keep_the_guarantees_side_by_side() {
    assert_family_passes(Family::SeveralApps, SEVERAL_APPS_SEEDS, "removals, mutes, joins reached");
}

#[test]
fn those_present_in_a_crowd_are_dealt_with_first() {
    let troubles = "people dealt with, pages of present people, further pages of joins";
    assert_family_passes(Family::Crowd, CROWD_SEEDS, troubles);
}

#[test]
fn hosts_reach_everyone_whom_they_cover_and_nobody_else() {
    let troubles = "reached by labels, spared by labels, reached without a join, spared by except, \
        spared as protected, publishers reached, locks, messages shown, late joins, \
        joins relabeled, joins at no provider, lifted together";
    assert_family_passes(Family::Hosts, HOSTS_SEEDS, troubles);
}

/// These have found faults that the usual seeds miss.
#[test]
fn slots_that_change_hands_and_many_rules_on_one_join_keep_the_guarantees() {
    let seeds =
        [(Family::Crowd, 1_003_913), (Family::Hosts, 1_001_525), (Family::LiveKit, 1_001_120)];
    assert_all_passed(seeds.map(|seed| play(seed, false, |_| None)).into());
}

#[test]
fn a_seed_plays_the_same_every_time() {
    for seed in chosen_seeds(9..11).0 {
        let seed = (Family::HoldsRules, seed);
        assert_eq!(play(seed, false, |_| None), play(seed, false, |_| None));
    }
}

#[cfg(feature = "private-postgres")]
#[test]
fn the_tables_in_memory_answer_as_postgres_does() {
    use super::postgres::Postgres;
    use crate::private_postgres::{Options, PrivatePostgres};

    let starting = PrivatePostgres::temporary_with(Options::FOR_TESTS);
    let server = tokio::runtime::Runtime::new().unwrap().block_on(starting).unwrap();

    let (seeds, is_traced) = chosen_seeds(0..1);
    let families =
        [Family::HoldsRules, Family::LiveKit, Family::SeveralApps, Family::Crowd, Family::Hosts];
    let seeds = seeds.flat_map(|seed| families.map(|family| (family, seed)));
    let outcomes = seeds.enumerate().map(|(position, seed)| {
        let name = format!("run_{position}");
        play(seed, is_traced, |apps| Some(Postgres::new(server.url(), &name, apps)))
    });
    assert!(assert_all_passed(outcomes.collect())["answers compared"] > 1000);
}
