//! A replica's way to the tables: it takes time, it can fail, and it has the apps' locks.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::TimeDelta;

use super::process::Process;
use super::world::World;
use crate::event::Position;
use crate::plan::{IdInRoom, JobId, Loader, Snapshot, Writes};
use crate::store::{Result, Storage, Transaction};
use crate::time::{Timestamp, millis, seconds};

/// The server's limits, as `store::postgres` sets them.
const IDLE_IN_TRANSACTION: TimeDelta = seconds(3);
const LOCK_TIMEOUT: TimeDelta = seconds(4);

/// One replica's connections. `storage.rs` has its statements.
#[derive(Clone)]
pub(super) struct Database(pub Arc<Process>);

/// An app's lock, with the rows that its transaction has locked besides.
pub(super) struct AppLock {
    pub transaction: u64,
    /// When the server would end the transaction.
    pub ends_at: Timestamp,
    pub joins: BTreeSet<IdInRoom>,
    pub jobs: BTreeSet<JobId>,
}

/// A transaction that has taken an app's lock.
pub(super) struct Locked {
    database: Database,
    app_id: i32,
    id: u64,
}

fn failure<T>(cause: &str) -> Result<T> {
    Err(std::io::Error::other(cause).into())
}

impl Database {
    /// One statement, with all that can go wrong on its way there and back.
    pub async fn run<T>(&self, statement: impl FnOnce(&mut World) -> T) -> Result<T> {
        let process = &self.0;
        process.world.sleep_up_to(millis(4)).await;
        process.take_chances().await;
        let result = {
            let mut world = process.world.lock();
            let (faults, now) = (world.faults, world.now);
            let runs = world.database_back_at <= now && !world.chance(faults.failed_statement);
            let answer = runs.then(|| statement(&mut world));
            let answer = answer.filter(|_| !world.chance(faults.unconfirmed_statement));
            answer.map(Ok).unwrap_or_else(|| {
                let how = if runs { "unconfirmed statements" } else { "failed statements" };
                world.trace(None, format_args!("{} has one of the {how}", process.name));
                world.count(how, 1);
                world.note_fault(now);
                failure("the connection broke")
            })
        };
        process.take_chances().await;
        result
    }

    /// `statement` returns `None`, and does nothing, while it has to wait for a lock.
    pub async fn run_once_unlocked<T>(
        &self,
        statement: impl Fn(&mut World) -> Option<T>,
    ) -> Result<T> {
        let (mut answer, mut waited) = (self.run(&statement).await?, TimeDelta::zero());
        while answer.is_none() && waited < LOCK_TIMEOUT {
            let wait = (waited / 2).clamp(millis(2), millis(250));
            self.0.world.sleep(wait).await;
            (answer, waited) = (self.run_idle(&statement).await?, waited + wait);
        }
        answer.map_or_else(|| failure("the wait for the lock timed out"), Ok)
    }

    /// For what a replica asks every second. Faults here would crowd out those that matter.
    pub async fn run_idle<T>(&self, statement: impl FnOnce(&mut World) -> T) -> Result<T> {
        self.0.until_running().await;
        let mut world = self.0.world.lock();
        if world.database_back_at > world.now {
            return failure("the database is away");
        }
        Ok(statement(&mut world))
    }

    pub async fn lock_app(&self, app_id: i32) -> Result<Locked> {
        let id = self.0.world.lock().count("transactions", 1);
        // Made first, so that a failure or a crash gives the lock back.
        let locked = Locked { database: self.clone(), app_id, id };
        let try_lock = move |world: &mut World| {
            let is_free = world.app_locks.get(&app_id).is_none_or(|it| it.ends_at <= world.now);
            if is_free {
                let (ends_at, (joins, jobs)) =
                    (world.now + IDLE_IN_TRANSACTION, Default::default());
                world.app_locks.insert(app_id, AppLock { transaction: id, ends_at, joins, jobs });
            }
            is_free.then_some(())
        };
        self.run_once_unlocked(try_lock).await.map(|()| locked)
    }
}

impl Locked {
    async fn run<T>(&self, statement: impl FnOnce(&mut World) -> T) -> Result<T> {
        let answer = self.database.run(|world| {
            let (now, lock) = (world.now, world.app_locks.get_mut(&self.app_id));
            let lock = lock.filter(|it| it.transaction == self.id && it.ends_at > now)?;
            lock.ends_at = now + IDLE_IN_TRANSACTION;
            Some(statement(world))
        });
        answer.await?.map_or_else(|| failure("the server has ended the transaction"), Ok)
    }
}

impl Transaction for Locked {
    async fn load(&mut self, loader: Loader<'_>) -> Result<Snapshot> {
        self.run(|world| {
            let first_round = loader.clone().next(&Snapshot::default()).unwrap_or_default();
            let snapshot = world.load(self.app_id, loader);
            let lock = world.app_locks.get_mut(&self.app_id).unwrap();
            lock.joins.extend(snapshot.holders.keys().cloned());
            lock.jobs.extend(first_round.locked_jobs);
            snapshot
        })
        .await
    }

    async fn commit(self, snapshot: &Snapshot, writes: &Writes) -> Result<(Position, Position)> {
        let (app_id, replica) = (self.app_id, self.database.0.name);
        let committing = self.run(|world| {
            let last_event = |world: &World| world.tables.apps[&app_id].events.len() as i64;
            let from = last_event(world);
            world.at_sites_of(app_id, |world| world.before_commit(writes));
            world.tables.apply(app_id, snapshot, writes);
            world.app_locks.remove(&app_id);
            world.at_sites_of(app_id, |world| world.after_commit(replica, snapshot, writes));
            world.compared((from, last_event(world)), |store| async move {
                let (from, to) = store.begin(app_id).await?.commit(snapshot, writes).await?;
                Ok((from.id, to.id))
            })
        });
        let (from, to) = committing.await?;
        Ok((Position { id: from, nonce: None }, Position { id: to, nonce: None }))
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        self.database.0.world.give_back_app_lock(self.id);
    }
}
