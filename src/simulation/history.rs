//! One seed's run: its rounds, and the passing of time.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use rand::RngExt;
use tokio::sync::mpsc;

use super::oracle::OVERRUN;
use super::postgres::Postgres;
use super::replicas::Replicas;
use super::scenario::{Family, Faults};
use super::world::{START, SharedWorld, World};
use crate::provider::ProviderConfig;
use crate::time::{millis, seconds, to_std};

const ROUNDS: usize = 2;
const MOVES: usize = 20;
/// A deleted rule whose renewals "succeed" takes three to be made anew.
const LISTINGS_TO_CONVERGE: i32 = 5;
/// Many times what any seed needs.
const MAX_TRANSACTIONS: u64 = 50_000;

#[derive(Debug, PartialEq)]
pub(super) struct Outcome {
    pub seed: u64,
    pub tally: BTreeMap<&'static str, u64>,
    pub violation: Option<(&'static str, String)>,
    /// Every statement and call draws random numbers, so any difference between runs changes it.
    last_draw: u64,
}

/// `postgres` makes the database that the run's statements are also given to, if there is to be one.
pub(super) fn play(
    (family, seed): (Family, u64),
    is_traced: bool,
    postgres: impl FnOnce(&ProviderConfig) -> Option<Postgres>,
) -> Outcome {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    let (sender, callbacks) = mpsc::unbounded_channel();
    let world = runtime.block_on(async { SharedWorld::new((family, seed), is_traced, sender) });
    let config = runtime.block_on(async { world.lock().intended.config.clone() });
    let postgres = postgres(&config);

    let outcome = runtime.block_on(async {
        world.lock().postgres = postgres;
        let replicas = Replicas::start(world.clone());
        world.lock().spawn(replicas.clone().deliver_callbacks(callbacks));
        let history = History { world: world.clone(), replicas };
        history.with(|world| world.trace(None, format_args!("{}", world.scenario.summary)));
        for _ in 0..ROUNDS {
            history.storm().await;
            history.calm().await;
            history.rest().await;
        }
        history.with(|world| {
            world.count("hours", (world.now - START).num_hours() as usize);
            let (tally, violation) = (world.tally.clone(), world.violation.clone());
            Outcome { seed, tally, violation, last_draw: world.rng.random() }
        })
    });
    drop(world.take_postgres());
    outcome
}

struct History {
    world: SharedWorld,
    replicas: Replicas,
}

impl History {
    fn with<T>(&self, action: impl FnOnce(&mut World) -> T) -> T {
        action(&mut self.world.lock())
    }

    async fn storm(&self) {
        let targets = self.with(|world| {
            world.trace(None, format_args!("STORM"));
            world.faults = world.scenario.faults;
            world.scenario.targets.len()
        });
        let mut target = 0;
        for _ in 0..MOVES {
            self.pass(self.with(World::pause)).await;
            // Staying on a target makes its changes run into each other.
            if self.with(|world| world.rng.random()) {
                target = self.with(|world| world.rng.random_range(0..targets));
            }
            self.replicas.make_a_move(target);
        }
        self.pass(self.with(World::pause)).await;
        self.with(|world| world.faults = Faults::default());
    }

    async fn calm(&self) {
        self.pass(self.with(|world| {
            world.trace(None, format_args!("CALM"));
            world.records.last_fault_at.max(world.now) - world.now
        }))
        .await;
        self.pass(self.with(|world| {
            let listings = world.scenario.reconcile_every * LISTINGS_TO_CONVERGE;
            let lost_rules_end = world.lost_rules_end() + world.scenario.reconcile_every;
            (lost_rules_end.max(world.now) - world.now).max(seconds(600) + listings)
        }))
        .await;
        for _ in 0..1000 {
            let is_over = self.with(|world| {
                world.violation.is_some()
                    || world.is_quiet() && world.idle_until() > world.now + OVERRUN
            });
            if is_over {
                return self.with(World::check_converged);
            }
            self.pass(seconds(7)).await;
        }
        self.with(|world| world.fail("no churn", None, "it never comes to rest".into()));
    }

    async fn rest(&self) {
        let rest = self.with(World::begin_rest);
        self.pass(rest.span).await;
        self.with(|world| world.check_rest(&rest));
    }

    /// Lets time pass. Wherever the replicas would only poll and find nothing, the clock jumps.
    async fn pass(&self, span: TimeDelta) {
        let until = self.with(|world| world.now + span);
        loop {
            let (now, idle_until) = self.with(|world| (world.now, world.idle_until().min(until)));
            if now >= until || self.with(World::has_failed) {
                return;
            } else if idle_until > now + seconds(2) {
                // It stops short, so that the replicas have to find the next job by themselves.
                let short_by = self.with(|world| world.up_to(millis(900)));
                tokio::time::advance(to_std(idle_until - now - short_by)).await;
                self.with(World::check_progress);
            } else {
                let step = (idle_until.max(now) - now + millis(700)).min(until - now);
                tokio::time::sleep(to_std(step)).await;
            }
        }
    }
}

impl World {
    /// The time until the next move.
    fn pause(&mut self) -> TimeDelta {
        if !self.chance(0.3) {
            return self.span(2);
        }
        // It ends in the middle of whatever comes next, be it a renewal or a listing.
        let next = self.tables.first_due().map_or(self.now, |at| at.max(self.now));
        millis((next - self.now).num_milliseconds()) + self.up_to(millis(300))
    }

    fn has_failed(&mut self) -> bool {
        if self.count("transactions", 0) > MAX_TRANSACTIONS {
            self.fail("progress", None, "the work never ends".into());
        }
        self.violation.is_some()
    }
}
