//! One seed's run: its rounds, and the passing of time.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use rand::RngExt;
use tokio::sync::mpsc;

use super::oracle::{OVERRUN, RECOVERY};
use super::postgres::Postgres;
use super::replicas::Replicas;
use super::setup::{Family, Faults};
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
    postgres: impl FnOnce(&[Vec<ProviderConfig>]) -> Option<Postgres>,
) -> Outcome {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    let (sender, callbacks) = mpsc::unbounded_channel();
    let world = runtime.block_on(async { SharedWorld::new((family, seed), is_traced, sender) });
    let postgres = postgres(&runtime.block_on(async { world.lock().providers_by_app() }));

    let outcome = runtime.block_on(async {
        world.lock().postgres = postgres;
        let replicas = Replicas::start(world.clone());
        world.lock().spawn(replicas.clone().deliver_callbacks(callbacks));
        let history = History { world: world.clone(), replicas };
        history.with(|world| {
            world.trace(None, format_args!("{:.3?}", world.setup));
            world.at_each_site(|it| it.trace(None, format_args!("{}", it.site.scenario.summary)));
        });
        if family == Family::Crowd {
            history.crowd().await
        } else {
            history.rounds().await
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

/// The task that plays a run.
pub(super) struct History {
    world: SharedWorld,
    pub replicas: Replicas,
}

impl History {
    pub fn with<T>(&self, action: impl FnOnce(&mut World) -> T) -> T {
        action(&mut self.world.lock())
    }

    async fn rounds(&self) {
        if self.with(|world| world.postgres.is_some()) {
            // Postgres takes long over each statement, and the hours of a calm bring no new ones.
            self.storm().await;
            return self.pass(RECOVERY).await;
        }
        for _ in 0..ROUNDS {
            self.storm().await;
            self.calm().await;
            self.rest().await;
        }
    }

    async fn storm(&self) {
        let targets = self.with(|world| {
            world.trace(None, format_args!("STORM"));
            world.faults = world.setup.faults;
            world.site.scenario.targets.len()
        });
        let sites: Vec<i32> = self.with(|world| world.tables.providers.keys().copied().collect());
        let (mut site, mut target) = (sites[0], 0);
        for _ in 0..MOVES * self.with(|world| world.tables.apps.len()) {
            self.pass(self.with(World::pause)).await;
            // Staying on a target makes its changes run into each other.
            if self.with(|world| world.rng.random()) {
                target = self.with(|world| world.rng.random_range(0..targets));
                site = self.with(|world| sites[world.rng.random_range(0..sites.len())]);
            }
            self.replicas.make_a_move(site, target);
        }
        self.pass(self.with(World::pause)).await;
        self.with(|world| world.faults = Faults::default());
    }

    async fn calm(&self) {
        self.pass(self.with(|world| {
            world.trace(None, format_args!("CALM"));
            world.last_fault_at.max(world.now) - world.now
        }))
        .await;
        self.pass(self.with(|world| {
            let listings = world.site.scenario.reconcile_every * LISTINGS_TO_CONVERGE;
            let lost_rules_end = world.lost_rules_end() + world.site.scenario.reconcile_every;
            (lost_rules_end.max(world.now) - world.now).max(seconds(600) + listings)
        }))
        .await;
        for _ in 0..1000 {
            let is_over = self.with(|world| {
                world.violation.is_some()
                    || world.is_quiet() && world.idle_until() > world.now + OVERRUN
            });
            if is_over {
                return self.with(|world| world.at_each_site(World::check_converged));
            }
            self.pass(seconds(7)).await;
        }
        self.with(|world| world.fail("no churn", None, "it never comes to rest".into()));
    }

    async fn rest(&self) {
        let mut rests = BTreeMap::new();
        self.with(|world| {
            world.at_each_site(|it| drop(rests.insert(it.site.provider_id, it.begin_rest())))
        });
        self.pass(rests.values().map(|rest| rest.span).min().unwrap()).await;
        self.with(|world| world.at_each_site(|it| it.check_rest(&rests[&it.site.provider_id])));
    }

    /// Lets time pass. Wherever the replicas would only poll and find nothing, the clock jumps.
    pub async fn pass(&self, span: TimeDelta) {
        let until = self.with(|world| world.now + span);
        loop {
            self.with(World::prune_joins);
            let (now, idle_until) = self.with(|world| (world.now, world.idle_until().min(until)));
            if now >= until || self.with(World::has_failed) {
                return;
            } else if idle_until > now + seconds(2) {
                // It stops short, so that the replicas have to find the next job by themselves.
                let short_by = self.with(|world| world.up_to(millis(900)));
                tokio::time::advance(to_std(idle_until - now - short_by)).await;
                self.with(|world| world.at_each_site(World::check_progress));
            } else {
                let step = (idle_until.max(now) - now + millis(700)).min(until - now);
                tokio::time::sleep(to_std(step)).await;
            }
        }
    }
}

impl World {
    fn providers_by_app(&self) -> Vec<Vec<ProviderConfig>> {
        let sites = self.sites();
        let apps = sites.chunk_by(|one, other| one.app_id == other.app_id);
        apps.map(|sites| sites.iter().map(|it| it.intended.config.clone()).collect()).collect()
    }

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
