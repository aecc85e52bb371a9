//! Everything in one run but the replicas themselves, and its clock.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Weak};

use chrono::TimeDelta;
use futures_util::FutureExt;
use parking_lot::{Mutex, MutexGuard};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::sync::mpsc::UnboundedSender;
use tokio::time::{Instant, Sleep};

use super::database::AppLock;
use super::postgres::Postgres;
use super::records::{NEVER, SessionKey};
use super::setup::{Family, Faults, Setup};
use super::site::Site;
use super::tables::Tables;
use crate::simulator::Callback;
use crate::time::{Timestamp, millis, to_std};

/// In the past, so that a replica's first reading always moves its clock in the same direction.
pub(super) const START: Timestamp = Timestamp::from_timestamp(1_700_000_000, 0).unwrap();

/// A provider's ID and its callback, with the session that was being started when it was made.
pub(super) type Outgoing = (i32, Callback, Option<(SessionKey, u64)>);

/// The state of one run.
pub(super) struct World {
    /// It is set whenever the world is locked.
    pub now: Timestamp,
    pub rng: StdRng,
    pub setup: Setup,
    /// Those of the setup during a storm, and otherwise none.
    pub faults: Faults,
    /// The site that moves and checks are about. [`Self::turn_to`] makes it another.
    pub site: Site,
    pub other_sites: Vec<Site>,
    pub is_rolling_out: bool,
    pub tables: Tables,
    /// By app ID. One that has run out stays here until it is taken again.
    pub app_locks: BTreeMap<i32, AppLock>,
    pub postgres: Option<Postgres>,
    pub gateway_back_at: Timestamp,
    pub database_back_at: Timestamp,
    pub last_fault_at: Timestamp,
    pub last_stall_end: Timestamp,
    pub last_rewind_at: Timestamp,
    pub last_change_at: Timestamp,
    pub tally: BTreeMap<&'static str, u64>,
    /// The first check that failed, and how. The run ends soon after it.
    pub violation: Option<(&'static str, String)>,

    /// When the simulation's own timers ring. Idle time is skipped only up to the first.
    alarms: BTreeSet<Timestamp>,
    callbacks: UnboundedSender<Outgoing>,
    started: Instant,
    itself: Weak<Mutex<World>>,
    is_traced: bool,
}

/// The world, as every task of a run shares it.
#[derive(Clone)]
pub(super) struct SharedWorld(Arc<Mutex<World>>);

impl SharedWorld {
    pub fn new(
        (family, seed): (Family, u64),
        is_traced: bool,
        callbacks: UnboundedSender<Outgoing>,
    ) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let (setup, mut sites) = Setup::random(family, &mut rng);
        let mut tables = Tables::default();
        for site in &sites {
            tables.apps.entry(site.app_id).or_default();
            tables.providers.insert(site.provider_id, site.first_rows());
        }
        Self(Arc::new_cyclic(|itself| {
            Mutex::new(World {
                now: START,
                rng,
                setup,
                faults: Faults::default(),
                site: sites.remove(0),
                other_sites: sites,
                is_rolling_out: false,
                tables,
                app_locks: BTreeMap::new(),
                postgres: None,
                gateway_back_at: NEVER,
                database_back_at: NEVER,
                last_fault_at: NEVER,
                last_stall_end: NEVER,
                last_rewind_at: NEVER,
                last_change_at: NEVER,
                tally: BTreeMap::new(),
                violation: None,
                alarms: BTreeSet::new(),
                callbacks,
                started: Instant::now(),
                itself: itself.clone(),
                is_traced,
            })
        }))
    }

    /// All tasks share one thread, so a lock that is taken is a mistake and would never come free.
    pub fn lock(&self) -> MutexGuard<'_, World> {
        let mut world = self.0.try_lock().expect("the world is not locked twice");
        world.now = START + world.started.elapsed();
        world
    }

    /// Locks the world, and turns it to this provider's site.
    pub fn lock_at(&self, provider_id: i32) -> MutexGuard<'_, World> {
        let mut world = self.lock();
        world.turn_to(provider_id);
        world
    }

    pub fn sleep(&self, span: TimeDelta) -> Sleep {
        self.lock().sleep(span)
    }

    pub fn sleep_up_to(&self, most: TimeDelta) -> Sleep {
        let mut world = self.lock();
        let span = world.up_to(most);
        world.sleep(span)
    }

    // These two do not read the clock, so they work once the run's runtime is gone.

    pub fn give_back_app_lock(&self, transaction: u64) {
        self.0.lock().app_locks.retain(|_, lock| lock.transaction != transaction);
    }

    pub fn take_postgres(&self) -> Option<Postgres> {
        self.0.lock().postgres.take()
    }
}

impl World {
    /// The apps' locks that are held.
    pub fn locks(&self) -> impl Iterator<Item = &AppLock> {
        self.app_locks.values().filter(|lock| lock.ends_at > self.now)
    }

    pub fn note_fault(&mut self, until: Timestamp) {
        self.last_fault_at = self.last_fault_at.max(until);
    }

    pub fn trace(&self, target: Option<usize>, what: fmt::Arguments) {
        if self.is_traced && self.violation.is_none() {
            let target = target.map_or("--".into(), |index| format!("t{index}"));
            let (now, site) = (self.now.format("%m-%dT%H:%M:%S%.3f"), self.site.provider_id);
            println!("{now} p{site} {target} {what}");
        }
    }

    /// Returns the new count.
    pub fn count(&mut self, name: &'static str, more: usize) -> u64 {
        let count = self.tally.entry(name).or_default();
        *count += more as u64;
        *count
    }

    pub fn fail(&mut self, check: &'static str, target: Option<usize>, detail: String) {
        self.trace(target, format_args!("VIOLATION of {check}: {detail}"));
        self.violation
            .get_or_insert((check, format!("at {:?}, {detail}", self.site.scenario.kind)));
    }

    pub fn chance(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.rng.random_bool(chance)
    }

    pub fn up_to(&mut self, most: TimeDelta) -> TimeDelta {
        millis(self.rng.random_range(1..=most.num_milliseconds()))
    }

    pub fn sleep(&mut self, span: TimeDelta) -> Sleep {
        self.alarms.insert(self.now + span);
        tokio::time::sleep(to_std(span))
    }

    /// The event happens at the same site.
    pub fn after(&mut self, wait: TimeDelta, event: impl FnOnce(&mut Self) + Send + 'static) {
        let (waiting, world, site) = (self.sleep(wait), self.share(), self.site.provider_id);
        self.spawn(async move {
            waiting.await;
            event(&mut world.lock_at(site));
        });
    }

    /// The clock does not jump before the task has begun, and a panic in it fails the run.
    pub fn spawn<T>(&mut self, task: impl Future<Output = T> + Send + 'static) {
        self.alarms.insert(self.now);
        let world = self.share();
        tokio::spawn(async move {
            if AssertUnwindSafe(task).catch_unwind().await.is_err() {
                world.lock().fail("no panic", None, "a task of the simulation panicked".into());
            }
        });
    }

    fn share(&self) -> SharedWorld {
        SharedWorld(self.itself.upgrade().unwrap())
    }

    /// Until when nothing will happen but polls and heartbeats that find nothing to do.
    pub fn idle_until(&mut self) -> Timestamp {
        self.alarms = self.alarms.split_off(&self.now);
        let alarm = self.alarms.first().copied().unwrap_or(Timestamp::MAX_UTC);
        let mut jobs = self.tables.jobs.values();
        let is_unsettled = |site: &Site| {
            let stored = &self.tables.providers[&site.provider_id];
            stored.challenged_at.is_some() || site.in_force(stored).choices != site.intended.choices
        };
        if self.gateway_back_at > self.now {
            alarm
        } else if self.is_rolling_out
            || self.sites().into_iter().any(is_unsettled)
            || jobs.any(|job| job.0.fence.is_some())
        {
            self.now
        } else {
            self.tables.first_due().map_or(alarm, |due| due.min(alarm))
        }
    }

    /// Sends off the callbacks that the provider has made.
    pub fn send_callbacks(&mut self, starting: Option<(SessionKey, u64)>) {
        for callback in self.site.provider.take_callbacks() {
            self.alarms.insert(self.now);
            let _ = self.callbacks.send((self.site.provider_id, callback, starting.clone()));
        }
    }
}
