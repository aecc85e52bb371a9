//! Everything in one run, and the loop that moves its clock.

use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use chrono::TimeDelta;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::oracle::Oracle;
use super::scenario::{Faults, Scenario};
use super::store::Store;
use crate::provider::ProviderConfig;
use crate::simulator::Simulator;
use crate::time::{Timestamp, millis};

const START: Timestamp = Timestamp::from_timestamp(1_800_000_000, 0).unwrap();
/// Many times what any seed needs.
const MAX_STEPS: u64 = 100_000;

type Event = Box<dyn FnOnce(&mut World)>;

pub(super) struct World {
    pub now: Timestamp,
    pub rng: StdRng,
    pub scenario: Rc<Scenario>,
    /// Those of the scenario during a storm, and otherwise none.
    pub faults: Faults,
    pub store: Store,
    pub provider: Box<dyn Simulator>,
    pub oracle: Oracle,
    pub gateway_back_at: Timestamp,
    pub provider_back_at: Timestamp,
    pub next_turn_at: Timestamp,
    pub tally: BTreeMap<&'static str, u64>,
    /// The first check that failed, and how. Nothing happens after it.
    pub violation: Option<(&'static str, String)>,
    events: BTreeMap<(Timestamp, u64), Event>,
    events_made: u64,
    steps: u64,
    is_traced: bool,
}

impl World {
    pub fn new(seed: u64, is_traced: bool) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let (scenario, provider) = Scenario::random(&mut rng);
        let world = Self {
            now: START,
            rng,
            faults: Faults::default(),
            store: Store::new(&scenario.targets, &scenario.config, START),
            provider,
            oracle: Oracle::new(&scenario.targets),
            scenario: Rc::new(scenario),
            gateway_back_at: START,
            provider_back_at: START,
            next_turn_at: START,
            tally: BTreeMap::new(),
            violation: None,
            events: BTreeMap::new(),
            events_made: 0,
            steps: 0,
            is_traced,
        };
        world.trace(None, format_args!("{}", world.scenario.summary));
        world
    }

    pub fn config(&self) -> &ProviderConfig {
        &self.scenario.config
    }

    pub fn age(&self) -> TimeDelta {
        self.now - START
    }

    pub fn trace(&self, target: Option<usize>, what: fmt::Arguments) {
        if self.is_traced && self.violation.is_none() {
            let target = target.map_or("--".into(), |index| format!("t{index}"));
            println!("{} {target} {what}", self.now.format("%m-%dT%H:%M:%S%.3f"));
        }
    }

    pub fn count(&mut self, name: &'static str, more: usize) {
        *self.tally.entry(name).or_default() += more as u64;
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

    pub fn after(&mut self, wait: TimeDelta, event: impl FnOnce(&mut Self) + 'static) {
        self.events_made += 1;
        self.events.insert((self.now + wait, self.events_made), Box::new(event));
    }

    /// The gateway's next step in some piece of work, unless it crashes first. It may stall.
    pub fn then(&mut self, target: Option<usize>, step: impl FnOnce(&mut Self) + 'static) {
        let mut wait = self.up_to(millis(20));
        if self.chance(self.faults.stall) {
            wait = self.up_to(millis(60_000));
            self.trace(target, format_args!("stalls for {wait}"));
            self.oracle.note_fault(self.now + wait);
        }
        let since = self.now;
        self.after(wait, move |world| {
            if world.gateway_back_at > since || world.chance(world.faults.crash) {
                world.trace(target, format_args!("crashes"));
                world.count("crashes", 1);
                world.oracle.note_fault(world.now);
            } else {
                step(world);
            }
        });
    }

    /// Whether nothing is under way or about to be.
    pub fn is_idle_for(&self, span: TimeDelta) -> bool {
        let until = self.now + span;
        self.events.first_key_value().is_none_or(|((at, _), _)| *at > until)
            && self.next_work().0 > until
    }

    /// The next row to claim, or with `None`, the next reconciliation.
    fn next_work(&self) -> (Timestamp, Option<usize>) {
        let mut next =
            (self.store.reconcile_claimed_until.unwrap_or(self.store.reconcile_at), None);
        for (index, row) in self.store.rows.iter().enumerate() {
            if let Some(at) = row.due_at.filter(|at| *at < next.0) {
                next = (at, Some(index));
            }
        }
        (next.0.max(self.gateway_back_at).max(self.now), next.1)
    }

    /// Does the next thing, if that comes by `until`.
    pub fn step(&mut self, until: Timestamp) -> bool {
        if self.steps > MAX_STEPS {
            self.fail("progress", None, "the work never ends".into());
        }
        let (work_at, row) = self.next_work();
        let event = self.events.first_entry().filter(|event| event.key().0 <= work_at);
        let at = event.as_ref().map_or(work_at, |event| event.key().0);
        if at > until || self.violation.is_some() {
            return false;
        }
        (self.now, self.steps) = (at, self.steps + 1);
        match (event.map(|event| event.remove()), row) {
            (Some(event), _) => event(self),
            (None, Some(row)) => self.claim(row),
            (None, None) => self.claim_reconciliation(),
        }
        true
    }

    pub fn pass(&mut self, span: TimeDelta) {
        let until = self.now + span;
        while self.step(until) {}
        self.now = until;
    }
}
