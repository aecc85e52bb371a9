//! The engine's statements, each given to the tables in memory and to the run's Postgres, if it has one.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::Duration;

use chrono::TimeDelta;

use super::database::{Database, Locked};
use crate::plan::drift::Saved;
use crate::plan::room::KnownStreams;
use crate::plan::{Claim, CoveredJoin, IdInRoom, Loader, ProviderJoin, Snapshot, SubjectId};
use crate::provider::{Health, Listed, PresenceEvent, ProviderConfig};
use crate::store::{
    Claimed, Concern, Coverage, DueRules, Heartbeat, Queue, Result, RoomListing, Seen, Storage,
    SweepQuery,
};
use crate::time::Timestamp;

/// So few that the jobs which walk through rules need their cursors.
const RULES_PER_PAGE: usize = 3;

impl Storage for Database {
    type Transaction = Locked;

    async fn now(&self) -> Result<Timestamp> {
        self.run_idle(|world| world.now).await
    }

    async fn begin(&self, app_id: i32) -> Result<Locked> {
        self.lock_app(app_id).await
    }

    async fn read(&self, app_id: i32, loader: Loader<'_>) -> Result<Snapshot> {
        self.run(|world| world.load(app_id, loader)).await
    }

    async fn claim(&self, queues: &[Queue], fence: i64, now: Timestamp) -> Result<Claimed> {
        let first_due = self.0.world.lock().tables.first_due();
        if first_due.is_some_and(|at| at <= now) {
            self.run(|world| {
                let is_due = |id| {
                    world.tables.jobs.get(id).and_then(|it| it.due_at()).is_some_and(|at| at <= now)
                };
                // Postgres skips only the locked jobs. Here the others wait for the next poll too.
                if world.locks().flat_map(|lock| &lock.jobs).any(is_due) {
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
            world.compared(world.tables.due_rules(app_id, claim, page), |store| async move {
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

    async fn reserve_free(&self, keys: &[String], span: Duration) -> Result<Vec<String>> {
        self.run(|world| {
            let ours = world.tables.reserve_free(keys, span, world.now);
            world.compared(ours, |store| async move { store.reserve_free(keys, span).await })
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
            world.tables.provider_mut(id).record_presence(event, world.now);
            world.compared((), |store| async move { store.record_presence(id, event).await });
        })
        .await
    }

    async fn record_joins(
        &self,
        id: i32,
        joins: &[ProviderJoin],
        ttl: TimeDelta,
    ) -> Result<Vec<ProviderJoin>> {
        self.run_once_unlocked(|world| {
            let ends_a_locked_one = |new: &ProviderJoin| {
                world.locks().any(|lock| lock.joins.contains(&new.id_in_room()))
                    && world
                        .tables
                        .joins_at(new.provider_id)
                        .iter()
                        .any(|it| it.is_contested_by(new))
            };
            if joins.iter().any(ends_a_locked_one) {
                return None;
            }
            let ours = world.tables.record_joins(id, joins, ttl, world.now);
            world.count("joins relabeled", ours.len());
            world.count(
                "joins at no provider",
                joins.iter().filter(|it| it.provider_id < 0).count(),
            );
            Some(world.compared(ours, |it| async move { it.record_joins(id, joins, ttl).await }))
        })
        .await
    }

    async fn rules_affected_by(
        &self,
        id: i32,
        joins: &[ProviderJoin],
    ) -> Result<Vec<(usize, i64)>> {
        self.run(|world| {
            let ours = world.tables.rules_affected_by(id, joins);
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

    async fn record_rooms(&self, id: i32, listings: &[RoomListing]) -> Result<()> {
        self.run(|world| {
            listings.iter().for_each(|it| world.tables.provider_mut(id).record_room(it));
            world.compared((), |store| async move { store.record_rooms(id, listings).await });
        })
        .await
    }

    async fn concerned(
        &self,
        app_id: i32,
        config: &ProviderConfig,
        seen: &[Seen],
    ) -> Result<BTreeMap<usize, Concern>> {
        self.run(|world| {
            let ours = world.tables.concerned(app_id, config, seen, world.now);
            world.compared(ours, |it| async move { it.concerned(app_id, config, seen).await })
        })
        .await
    }

    async fn present_ids(&self, id: i32, room: &str) -> Result<Vec<String>> {
        self.run(|world| {
            let ours = world.tables.providers[&id].present_ids(room);
            world.compared(ours, |store| async move { store.present_ids(id, room).await })
        })
        .await
    }

    async fn present_joins(
        &self,
        of: &Coverage,
        after: Option<&IdInRoom>,
        limit: usize,
    ) -> Result<Vec<IdInRoom>> {
        self.run(|world| {
            let ours = world.tables.present_joins(of, after, limit);
            world.count("pages of present people", usize::from(!ours.is_empty()));
            world.compared(ours, |store| async move { store.present_joins(of, after, limit).await })
        })
        .await
    }

    async fn newest_joins(
        &self,
        of: &Coverage,
        after: Option<&CoveredJoin>,
        limit: usize,
    ) -> Result<Vec<CoveredJoin>> {
        self.run(|world| {
            let ours = world.tables.newest_joins(of, after, limit, world.now);
            world.count("further pages of joins", after.is_some().into());
            world.compared(ours, |store| async move { store.newest_joins(of, after, limit).await })
        })
        .await
    }

    async fn subjects_of(
        &self,
        id: (i32, i64),
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<SubjectId>> {
        self.run(|world| {
            let all = world.tables.providers[&id.0].subjects_of(id.1).into_iter();
            let next = all.filter(|(subject, _)| Some(&*subject.key()) > after).take(limit);
            let ours = next.map(|(subject, _)| (id.0, subject.clone())).collect();
            world.compared(ours, |store| async move { store.subjects_of(id, after, limit).await })
        })
        .await
    }

    async fn users_behind(&self, app_id: i32, ids: &[IdInRoom]) -> Result<Vec<Option<String>>> {
        self.run(|world| {
            let ours = ids.iter().map(|id| world.tables.user_behind(app_id, id)).collect();
            world.compared(ours, |store| async move { store.users_behind(app_id, ids).await })
        })
        .await
    }

    async fn known_streams(&self, id: i32, room: &str) -> Result<KnownStreams> {
        self.run(|world| {
            let ours = world.tables.providers[&id].known_streams(room);
            world.compared(ours, |store| async move { store.known_streams(id, room).await })
        })
        .await
    }

    async fn saved_rules(&self, id: i32, since: Timestamp) -> Result<Vec<Saved>> {
        self.run(|world| {
            world.compared(world.tables.saved_rules(id, since), |store| async move {
                let mut saved = store.saved_rules(id, since).await?;
                saved.sort_by(|one, other| one.target.cmp(&other.target));
                Ok(saved)
            })
        })
        .await
    }

    async fn foreign_ids(&self, id: i32) -> Result<HashSet<String>> {
        let ids = self.run(|world| {
            let has_ids = world.turn_to(id).site.scenario.is_agora();
            world.compared(world.stored().foreign_ids.clone(), |store| async move {
                let ids = store.foreign_ids(id).await?.into_iter();
                Ok(ids.filter(|_| has_ids).collect::<BTreeSet<_>>())
            })
        });
        Ok(ids.await?.into_iter().collect())
    }

    async fn replace_foreign_rules(&self, claim: &Claim, listed: &[Listed]) -> Result<()> {
        self.run(|world| {
            world.turn_to(claim.job.owner_id).check_disowned(listed, claim.claimed_at);
            world.tables.replace_foreign_rules(claim, listed);
            world.compared((), |it| async move { it.replace_foreign_rules(claim, listed).await });
        })
        .await
    }

    async fn heartbeat(&self, providers: &[(i32, String)]) -> Result<Vec<Heartbeat>> {
        self.run_idle(|world| {
            let (tables, now) = (&mut world.tables, world.now);
            let was_challenged = tables.providers.values().any(|it| it.challenged_at.is_some());
            let beat = |(id, settings): &(i32, String)| tables.heartbeat(*id, settings, now);
            let ours: Vec<_> = providers.iter().map(beat).collect();
            if ours.iter().all(|it| it.is_current && it.health.is_none()) && !was_challenged {
                return ours;
            }
            world.compared(ours, |store| async move { store.heartbeat(providers).await })
        })
        .await
    }

    async fn set_health(&self, id: i32, health: Option<&Health>) -> Result<()> {
        self.run(|world| {
            world.tables.provider_mut(id).health = health.cloned();
            world.compared((), |store| async move { store.set_health(id, health).await });
        })
        .await
    }
}
