//! One life of a replica, from its start to its end. It can crash or stall wherever it does I/O.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::time::Sleep;
use tokio_util::sync::CancellationToken;

use super::records::NEVER;
use super::settings::Settings;
use super::world::SharedWorld;
use crate::time::{Timestamp, seconds};

/// Each start lists the rules, and the calls that follow can crash again. That need never end.
const MAX_CRASHES: u64 = 1000;

/// The settings of each provider, by its ID.
pub(super) type AllSettings = BTreeMap<i32, Arc<Settings>>;

/// One life of a replica.
pub(super) struct Process {
    pub world: SharedWorld,
    /// Which of the replicas it is.
    pub name: char,
    pub settings: AllSettings,
    /// SIGTERM and SIGKILL.
    pub terminate: CancellationToken,
    pub kill: CancellationToken,
    stalled_until: Mutex<Timestamp>,
}

impl Process {
    pub fn new(world: SharedWorld, name: char, settings: AllSettings) -> Self {
        let (terminate, kill) = Default::default();
        Self { world, name, settings, terminate, kill, stalled_until: Mutex::new(NEVER) }
    }

    /// May crash or stall here.
    pub async fn take_chances(&self) {
        {
            let mut world = self.world.lock();
            let (faults, now) = (world.faults, world.now);
            if world.chance(faults.crash) && world.count("crashes", 0) < MAX_CRASHES {
                world.trace(None, format_args!("{} crashes", self.name));
                world.count("crashes", 1);
                world.note_fault(now);
                self.kill.cancel();
            } else if *self.stalled_until.lock() <= now && world.chance(faults.stall) {
                let until = now + world.up_to(seconds(60));
                world.trace(None, format_args!("{} stalls until {until}", self.name));
                world.count("stalls", 1);
                world.note_fault(until);
                world.last_stall_end = world.last_stall_end.max(until);
                *self.stalled_until.lock() = until;
            }
        }
        self.until_running().await;
    }

    fn rest_of_stall(&self) -> Option<Sleep> {
        let (mut world, until) = (self.world.lock(), *self.stalled_until.lock());
        let now = world.now;
        (until > now).then(|| world.sleep(until - now))
    }

    /// Never returns once the process has been killed.
    pub async fn until_running(&self) {
        while let Some(stall) = self.rest_of_stall() {
            stall.await;
        }
        if self.kill.is_cancelled() {
            std::future::pending().await
        }
    }
}
