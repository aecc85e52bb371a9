//! The planner, the reconciler and the adapters against the simulated providers, on virtual time.
//!
//! A seed picks a provider, its quirks and a mix of faults, and then plays rounds of three phases:
//! a storm of changes and faults, a calm in which everything must come right, and a rest in which
//! only renewals may be sent. `docs/simulation.md` lists the checks and what each excuses.
//!
//! Decisions are made by the real code. What surrounds it in production is mirrored here in memory,
//! so a change to the order of steps in `sync` or to a query in `store` belongs here too.

mod convergence;
mod network;
mod oracle;
mod reconciler;
mod scenario;
mod store;
mod worker;
mod workload;
mod world;

use std::collections::BTreeMap;
use std::ops::Range;
use std::thread;

use self::world::World;

const DEFAULT_SEEDS: u64 = 200;
const ROUNDS: usize = 3;

fn number_from(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok().filter(|text| !text.is_empty())?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} must be a whole number")))
}

#[derive(Debug, PartialEq)]
struct Outcome {
    seed: u64,
    tally: BTreeMap<&'static str, u64>,
    violation: Option<(&'static str, String)>,
}

fn play(seed: u64, is_traced: bool) -> Outcome {
    let mut world = World::new(seed, is_traced);
    for _ in 0..ROUNDS {
        world.storm();
        world.calm();
        world.check_converged();
        world.rest();
    }
    world.tally.insert("days", world.age().num_days().unsigned_abs());
    Outcome { seed, tally: world.tally, violation: world.violation }
}

fn play_all(seeds: Range<u64>, is_traced: bool) -> Vec<Outcome> {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let share = |core| seeds.clone().skip(core).step_by(cores).map(|seed| play(seed, is_traced));
    thread::scope(|scope| {
        let start = |core| scope.spawn(move || share(core).collect::<Vec<_>>());
        let threads: Vec<_> = (0..cores).map(start).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn the_guarantees_hold_under_faults() {
    let replayed = number_from("BANGATE_SEED");
    let count = number_from("BANGATE_SEEDS").unwrap_or(DEFAULT_SEEDS);
    let mut totals = BTreeMap::<&str, u64>::new();
    let mut failures = BTreeMap::<&str, Vec<String>>::new();
    let seeds = replayed.map_or(0..count, |seed| seed..seed + 1);
    for Outcome { seed, tally, violation } in play_all(seeds, replayed.is_some()) {
        for (name, count) in tally {
            *totals.entry(name).or_default() += count;
        }
        if let Some((check, detail)) = violation {
            failures.entry(check).or_default().push(format!("BANGATE_SEED={seed}: {detail}"));
        }
    }
    println!("{totals:#?}");

    let report = failures.iter().map(|(check, seeds)| {
        format!(
            "{check}, in {} seeds:\n  {}",
            seeds.len(),
            seeds[..seeds.len().min(5)].join("\n  ")
        )
    });
    assert!(failures.is_empty(), "{}", report.collect::<Vec<_>>().join("\n"));
    if replayed.is_none() && count >= DEFAULT_SEEDS {
        // A run that never gets into trouble would pass too.
        for name in
            ["adopted", "duplicates", "repairs", "evictions", "full", "overtaken", "seen", "sifted"]
        {
            assert!(totals.get(name) > Some(&0), "no seed had any `{name}`");
        }
    }
}

#[test]
fn a_seed_plays_the_same_every_time() {
    for seed in 0..2 {
        assert_eq!(play(seed, false), play(seed, false));
    }
}
