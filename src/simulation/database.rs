//! A replica's way to the tables: it takes time, it can fail, and it has the app's lock.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;

use super::process::Process;
use super::tables::APP_ID;
use super::world::World;
use crate::event::Position;
use crate::plan::drift::Saved;
use crate::plan::restriction::Restriction;
use crate::plan::streams::KnownStreams;
use crate::plan::{Claim, ProviderJoin, Scope, Snapshot, Writes};
use crate::provider::{Health, Listed, Participant, PresenceEvent};
use crate::store::{
    Claimed, DueRules, Heartbeat, IdInRoom, Queue, Result, RoomListing, Storage, SweepQuery,
    Transaction,
};
use crate::time::{Timestamp, millis, seconds};

/// The server's limits, as `store::postgres` sets them.
const IDLE_IN_TRANSACTION: TimeDelta = seconds(3);
const LOCK_TIMEOUT: TimeDelta = seconds(4);
/// So few that the jobs which walk through rules need their cursors.
const RULES_PER_PAGE: usize = 3;

#[derive(Clone)]
pub(super) struct Database(pub Arc<Process>);

pub(super) struct Locked {
    database: Database,
    id: u64,
}

fn failure<T>(cause: &str) -> Result<T> {
    Err(std::io::Error::other(cause).into())
}

impl Database {
    /// One statement, with all that can go wrong on its way there and back.
    async fn run<T>(&self, statement: impl FnOnce(&mut World) -> T) -> Result<T> {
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
                world.records.note_fault(now);
                failure("the connection broke")
            })
        };
        process.take_chances().await;
        result
    }

    /// `statement` returns false, and does nothing, while it has to wait for a lock.
    async fn run_once_unlocked(&self, statement: impl Fn(&mut World) -> bool) -> Result<()> {
        let (mut is_done, mut waited) = (self.run(&statement).await?, TimeDelta::zero());
        while !is_done && waited < LOCK_TIMEOUT {
            let wait = (waited / 2).clamp(millis(2), millis(250));
            self.0.world.sleep(wait).await;
            (is_done, waited) = (self.run_idle(&statement).await?, waited + wait);
        }
        if is_done { Ok(()) } else { failure("the wait for the lock timed out") }
    }

    /// For what a replica asks every second. Faults here would crowd out those that matter.
    async fn run_idle<T>(&self, statement: impl FnOnce(&mut World) -> T) -> Result<T> {
        self.0.until_running().await;
        let mut world = self.0.world.lock();
        if world.database_back_at > world.now {
            return failure("the database is away");
        }
        Ok(statement(&mut world))
    }
}

impl Storage for Database {
    type Transaction = Locked;

    async fn now(&self) -> Result<Timestamp> {
        self.run_idle(|world| world.now).await
    }

    async fn begin(&self, _: i32) -> Result<Locked> {
        let id = self.0.world.lock().count("transactions", 1);
        // Made first, so that a failure or a crash gives the lock back.
        let locked = Locked { database: self.clone(), id };
        let try_lock = move |world: &mut World| {
            let is_free = !world.is_app_locked();
            if is_free {
                world.app_lock = Some((id, world.now + IDLE_IN_TRANSACTION));
                world.locked_joins.clear();
                world.locked_jobs.clear();
            }
            is_free
        };
        self.run_once_unlocked(try_lock).await.map(|()| locked)
    }

    async fn read(&self, _: i32, scope: &Scope) -> Result<Snapshot> {
        self.run(|world| world.load(scope)).await
    }

    async fn claim(&self, queues: &[Queue], fence: i64, now: Timestamp) -> Result<Claimed> {
        let first_due = self.0.world.lock().tables.first_due();
        if first_due.is_some_and(|at| at <= now) {
            self.run(|world| {
                let is_due = |id| {
                    world.tables.jobs.get(id).and_then(|it| it.due_at()).is_some_and(|at| at <= now)
                };
                // Postgres skips only the locked jobs. Here the others wait for the next poll too.
                if world.is_app_locked() && world.locked_jobs.iter().any(is_due) {
                    return Claimed::default();
                }
                world.claim(queues, fence, now)
            })
            .await
        } else {
            // When the next job is due is compared with Postgres in the other case.
            self.run_idle(|world| world.tables.claim(&[], fence, now, world.now, &[])).await
        }
    }

    async fn extend(&self, claim: &Claim, until: Timestamp) -> Result<bool> {
        self.run(|world| {
            let ours = world.tables.extend(claim, until);
            world.compared(ours, |store| async move { store.extend(claim, until).await })
        })
        .await
    }

    async fn due_rules(&self, app_id: i32, claim: &Claim) -> Result<DueRules> {
        self.run(|world| {
            let page = if world.postgres.is_some() { 500 } else { RULES_PER_PAGE };
            world.compared(world.tables.due_rules(claim, page), |store| async move {
                let mut due = store.due_rules(app_id, claim).await?;
                due.numbers.sort();
                Ok(due)
            })
        })
        .await
    }

    async fn reserve(
        &self,
        key: &str,
        interval: Duration,
        horizon: Duration,
    ) -> Result<Option<Timestamp>> {
        self.run(|world| {
            let ours = world.tables.reserve(key, interval, horizon, world.now);
            world.compared(ours, |store| async move { store.reserve(key, interval, horizon).await })
        })
        .await
    }

    async fn pause_limit(&self, key: &str, span: Duration) -> Result<()> {
        self.run(|world| {
            world.tables.pause_limit(key, span, world.now);
            world.compared((), |store| async move { store.pause_limit(key, span).await });
        })
        .await
    }

    async fn record_presence(&self, id: i32, event: &PresenceEvent) -> Result<()> {
        self.run(|world| {
            world.tables.record_presence(event, world.now);
            world.compared((), |store| async move { store.record_presence(id, event).await });
        })
        .await
    }

    async fn record_joins(&self, id: i32, joins: &[ProviderJoin], ttl: TimeDelta) -> Result<()> {
        self.run_once_unlocked(|world| {
            let ends_a_locked_one = |new: &ProviderJoin| {
                world.locked_joins.contains(&(new.room.clone(), new.id.clone()))
                    && world.tables.joins.iter().any(|old| old.is_ended_by(new))
            };
            if world.is_app_locked() && joins.iter().any(ends_a_locked_one) {
                return false;
            }
            world.tables.record_joins(joins, ttl, world.now);
            world.compared((), |store| async move { store.record_joins(id, joins, ttl).await });
            true
        })
        .await
    }

    async fn rules_affected_by(
        &self,
        id: i32,
        joins: &[ProviderJoin],
    ) -> Result<Vec<(usize, i64)>> {
        self.run(|world| {
            let ours = world.tables.rules_affected_by(joins);
            world.compared(ours, |store| async move { store.rules_affected_by(id, joins).await })
        })
        .await
    }

    async fn rooms_to_sweep(&self, query: &SweepQuery) -> Result<Option<Vec<String>>> {
        self.run(|world| {
            let ours = world.tables.rooms_to_sweep(query, world.now);
            world.compared(ours, |store| async move { store.rooms_to_sweep(query).await })
        })
        .await
    }

    async fn record_room(&self, listing: &RoomListing) -> Result<()> {
        self.run(|world| {
            world.tables.record_room(listing);
            world.compared((), |store| async move { store.record_room(listing).await });
        })
        .await
    }

    async fn users_behind(&self, app_id: i32, ids: &[IdInRoom]) -> Result<Vec<Option<String>>> {
        self.run(|world| {
            let ours = ids.iter().map(|id| world.tables.user_behind(id, world.now)).collect();
            world.compared(ours, |store| async move { store.users_behind(app_id, ids).await })
        })
        .await
    }

    async fn restrictions(
        &self,
        provider_id: i32,
        room: &str,
        ids: &[String],
    ) -> Result<BTreeMap<String, Restriction>> {
        self.run(|world| {
            let ours = world.tables.restrictions(room, ids, world.now);
            world.compared(
                ours,
                |store| async move { store.restrictions(provider_id, room, ids).await },
            )
        })
        .await
    }

    async fn save_restriction(
        &self,
        provider_id: i32,
        room: &str,
        participant: &Participant,
        restriction: &Restriction,
    ) -> Result<()> {
        self.run(|world| {
            world.tables.save_restriction(room, &participant.id, restriction);
            world.compared((), |store| async move {
                store.save_restriction(provider_id, room, participant, restriction).await
            });
        })
        .await
    }

    async fn known_streams(&self, id: i32, room: &str) -> Result<KnownStreams> {
        self.run(|world| {
            let ours = world.tables.known_streams(room);
            world.compared(ours, |store| async move { store.known_streams(id, room).await })
        })
        .await
    }

    async fn saved_rules(&self, id: i32, since: Timestamp) -> Result<Vec<Saved>> {
        self.run(|world| {
            world.compared(world.tables.saved_rules(since), |store| async move {
                let mut saved = store.saved_rules(id, since).await?;
                saved.sort_by(|one, other| one.target.cmp(&other.target));
                Ok(saved)
            })
        })
        .await
    }

    async fn foreign_ids(&self, id: i32) -> Result<HashSet<String>> {
        let ids = self.run(|world| {
            let has_ids = world.scenario.is_agora;
            world.compared(world.tables.foreign_ids.clone(), |store| async move {
                let ids = store.foreign_ids(id).await?.into_iter();
                Ok(ids.filter(|_| has_ids).collect::<BTreeSet<_>>())
            })
        });
        Ok(ids.await?.into_iter().collect())
    }

    async fn replace_foreign_rules(&self, claim: &Claim, listed: &[Listed]) -> Result<()> {
        self.run(|world| {
            world.check_disowned(listed, claim.claimed_at);
            world.tables.replace_foreign_rules(claim, listed);
            world.compared((), |it| async move { it.replace_foreign_rules(claim, listed).await });
        })
        .await
    }

    async fn heartbeat(&self, providers: &[(i32, String)]) -> Result<Vec<Heartbeat>> {
        self.run_idle(|world| {
            let was_challenged = world.tables.challenged_at.is_some();
            let ours = vec![world.tables.heartbeat(&providers[0].1, world.now)];
            if ours[0].is_current && ours[0].health.is_none() && !was_challenged {
                return ours;
            }
            world.compared(ours, |store| async move { store.heartbeat(providers).await })
        })
        .await
    }

    async fn set_health(&self, id: i32, health: Option<&Health>) -> Result<()> {
        self.run(|world| {
            world.tables.health = health.cloned();
            world.compared((), |store| async move { store.set_health(id, health).await });
        })
        .await
    }
}

impl Locked {
    async fn run<T>(&self, statement: impl FnOnce(&mut World) -> T) -> Result<T> {
        let answer = self.database.run(|world| {
            let now = world.now;
            let lock = world.app_lock.as_mut().filter(|it| it.0 == self.id && it.1 > now)?;
            lock.1 = now + IDLE_IN_TRANSACTION;
            Some(statement(world))
        });
        answer.await?.map_or_else(|| failure("the server has ended the transaction"), Ok)
    }
}

impl Transaction for Locked {
    async fn load(&mut self, scope: &Scope) -> Result<Snapshot> {
        self.run(|world| {
            let snapshot = world.load(scope);
            let read = snapshot.joins.values().flatten();
            world.locked_joins.extend(read.map(|it| (it.room.clone(), it.id.clone())));
            world.locked_jobs.extend(scope.jobs.iter().cloned());
            snapshot
        })
        .await
    }

    async fn commit(self, snapshot: &Snapshot, writes: &Writes) -> Result<(Position, Position)> {
        let committing = self.run(|world| {
            let from = world.tables.events.len() as i64;
            world.before_commit(writes);
            world.tables.apply(snapshot, writes);
            world.app_lock = None;
            world.after_commit(self.database.0.name, snapshot, writes);
            world.compared((from, world.tables.events.len() as i64), |store| async move {
                let (from, to) = store.begin(APP_ID).await?.commit(snapshot, writes).await?;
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
