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

use super::postgres::Postgres;
use super::records::{NEVER, Records, SessionKey};
use super::scenario::{Family, Faults, Scenario};
use super::settings::{Choices, Settings};
use super::tables::Tables;
use crate::plan::JobId;
use crate::simulator::{Callback, Simulator};
use crate::time::{Timestamp, millis, to_std};

/// In the past, so that a replica's first reading always moves its clock in the same direction.
pub(super) const START: Timestamp = Timestamp::from_timestamp(1_700_000_000, 0).unwrap();

/// A callback, with the session that was being started when the provider made it.
pub(super) type Outgoing = (Callback, Option<(SessionKey, u64)>);

pub(super) struct World {
    /// It is set whenever the world is locked.
    pub now: Timestamp,
    pub rng: StdRng,
    pub scenario: Arc<Scenario>,
    /// Those of the scenario during a storm, and otherwise none.
    pub faults: Faults,
    /// What the operator means every replica to have.
    pub intended: Arc<Settings>,
    pub is_rolling_out: bool,
    pub tables: Tables,
    /// The transaction that has the app's lock, and when the server would end it.
    pub app_lock: Option<(u64, Timestamp)>,
    /// The rooms and IDs of the joins which that transaction has read.
    pub locked_joins: BTreeSet<(String, String)>,
    /// And the jobs whose claims it ends.
    pub locked_jobs: BTreeSet<JobId>,
    pub postgres: Option<Postgres>,
    pub provider: Box<dyn Simulator>,
    pub records: Records,
    pub gateway_back_at: Timestamp,
    pub database_back_at: Timestamp,
    pub provider_back_at: Timestamp,
    pub tally: BTreeMap<&'static str, u64>,
    /// The first check that failed, and how. The run ends soon after it.
    pub violation: Option<(&'static str, String)>,
    /// By the text under which the tables know them.
    all_settings: BTreeMap<String, Arc<Settings>>,
    /// When the simulation's own timers ring. Idle time is skipped only up to the first.
    alarms: BTreeSet<Timestamp>,
    callbacks: UnboundedSender<Outgoing>,
    started: Instant,
    itself: Weak<Mutex<World>>,
    is_traced: bool,
}

#[derive(Clone)]
pub(super) struct SharedWorld(Arc<Mutex<World>>);

impl SharedWorld {
    pub fn new(
        (family, seed): (Family, u64),
        is_traced: bool,
        callbacks: UnboundedSender<Outgoing>,
    ) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let (scenario, provider) = Scenario::random(&mut rng);
        let (scenario, provider) =
            if family == Family::LiveKit { scenario.on_livekit() } else { (scenario, provider) };
        let intended = Arc::new(Settings::new(&scenario.account, scenario.first_choices));
        Self(Arc::new_cyclic(|itself| {
            Mutex::new(World {
                now: START,
                rng,
                faults: Faults::default(),
                all_settings: [(intended.config.planning_settings(), Arc::clone(&intended))].into(),
                intended,
                is_rolling_out: false,
                tables: Tables::default(),
                app_lock: None,
                locked_joins: BTreeSet::new(),
                locked_jobs: BTreeSet::new(),
                postgres: None,
                provider,
                records: Records::new(&scenario.targets),
                scenario: Arc::new(scenario),
                gateway_back_at: NEVER,
                database_back_at: NEVER,
                provider_back_at: NEVER,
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
        self.0.lock().app_lock.take_if(|(holder, _)| *holder == transaction);
    }

    pub fn take_postgres(&self) -> Option<Postgres> {
        self.0.lock().postgres.take()
    }
}

impl World {
    pub fn is_app_locked(&self) -> bool {
        self.app_lock.is_some_and(|(_, ends_at)| ends_at > self.now)
    }

    pub fn trace(&self, target: Option<usize>, what: fmt::Arguments) {
        if self.is_traced && self.violation.is_none() {
            let target = target.map_or("--".into(), |index| format!("t{index}"));
            println!("{} {target} {what}", self.now.format("%m-%dT%H:%M:%S%.3f"));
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
        self.violation.get_or_insert((check, detail));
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

    pub fn after(&mut self, wait: TimeDelta, event: impl FnOnce(&mut Self) + Send + 'static) {
        let (waiting, world) = (self.sleep(wait), self.share());
        self.spawn(async move {
            waiting.await;
            event(&mut world.lock());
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
        if self.gateway_back_at > self.now {
            alarm
        } else if self.is_rolling_out
            || self.tables.challenged_at.is_some()
            || self.in_force().choices != self.intended.choices
            || jobs.any(|job| job.fence.is_some())
        {
            self.now
        } else {
            self.tables.first_due().map_or(alarm, |due| due.min(alarm))
        }
    }

    pub fn settings(&mut self, choices: Choices) -> Arc<Settings> {
        let settings = Arc::new(Settings::new(&self.scenario.account, choices));
        self.all_settings.insert(settings.config.planning_settings(), Arc::clone(&settings));
        settings
    }

    /// Those that the work is planned under.
    pub fn in_force(&self) -> Arc<Settings> {
        Arc::clone(self.all_settings.get(&self.tables.settings).unwrap_or(&self.intended))
    }

    /// Sends off the callbacks that the provider has made.
    pub fn send_callbacks(&mut self, starting: Option<(SessionKey, u64)>) {
        for callback in self.provider.take_callbacks() {
            self.alarms.insert(self.now);
            let _ = self.callbacks.send((callback, starting.clone()));
        }
    }
}
