//! Takes people out of rooms and finds their streams: for a kick, or because a provider's rule does
//! not do it by itself. Many removals are claimed together, so that they can share calls.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use futures_util::future::{join, join_all};
use futures_util::{StreamExt, stream};
use tokio::sync::Mutex;

use super::caller::{Caller, database_failed};
use super::inspection::Visit;
use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::plan::inspection::covers;
use crate::plan::removal::{Context, Report, Task};
use crate::plan::streams::{self, StreamList};
use crate::plan::{Change, Claim, JobResult, Release, RemovalJob, Scope, Snapshot};
use crate::provider::{Call, Reply, RoomCall};
use crate::rule::{Outcome, Removal, Target, parse_name};
use crate::store::{self, Storage};
use crate::time::{Timestamp, seconds};

/// A run starts calls for this long. What is left goes back into the queue.
pub(super) const SEND_FOR: TimeDelta = seconds(5);
/// Where rooms are inspected anyway, a run of more removals than this leaves them to that.
const DIRECT_REMOVALS: usize = 4;
const ROOMS_AT_ONCE: usize = 16;

struct Job<'a> {
    claim: &'a Claim,
    job: RemovalJob,
}

/// Something to act on, with the positions of the jobs that need it.
type Part<T> = (T, Vec<usize>);
type Positions<T> = BTreeMap<T, Vec<usize>>;
/// Each for the job at this position.
type Reports = Vec<(usize, Report)>;

struct Run<'a, S> {
    engine: &'a Engine<S>,
    client: &'a Client<S>,
    jobs: Vec<Job<'a>>,
    caller: Caller<'a, S>,
}

pub(super) async fn run<S: Storage>(
    engine: &Engine<S>,
    client: &Client<S>,
    claims: &[Claim],
) -> store::Result<Vec<Release>> {
    let jobs = claims
        .iter()
        .filter_map(|claim| Some(Job { claim, job: RemovalJob::from_key(&claim.job.key)? }));
    let last_start = Mutex::new(claims[0].claimed_at + SEND_FOR);
    let run =
        Run { engine, client, jobs: jobs.collect(), caller: Caller { engine, client, last_start } };
    let snapshot = run.read(0..run.jobs.len()).await?;
    client.set_current(snapshot.is_current(client.id, &client.config));
    if !client.is_current() {
        return Ok(claims.iter().map(|claim| claim.release(claim.schedule)).collect());
    }

    let mut reports = vec![Vec::new(); run.jobs.len()];
    for (position, report) in run.carry_out(&snapshot).await {
        reports[position].push(report);
    }
    let release = |(position, reports)| {
        let context = run.context(position, &snapshot);
        let (news, schedule) = context.conclude(reports);
        Release { result: news.map(JobResult::Removal), ..context.claim.release(schedule) }
    };
    Ok(reports.into_iter().enumerate().map(release).collect())
}

impl<S: Storage> Run<'_, S> {
    fn now(&self) -> Timestamp {
        self.engine.replica.clock.now()
    }

    async fn read(&self, positions: impl Iterator<Item = usize>) -> store::Result<Snapshot> {
        let mut scope = Scope::default();
        positions.for_each(|position| scope.add_removal(self.client.id, &self.jobs[position].job));
        self.engine.replica.store.read(self.engine.app_id, &scope).await
    }

    fn context<'a>(&'a self, position: usize, snapshot: &'a Snapshot) -> Context<'a> {
        let Job { claim, job } = &self.jobs[position];
        Context { claim, job, snapshot, provider: &self.client.config, now: self.now() }
    }

    async fn carry_out(&self, snapshot: &Snapshot) -> Reports {
        let mut reports = Reports::new();
        let mut targets = Positions::<Target>::new();
        let (mut rooms, mut inspected) = (Positions::<String>::new(), Positions::<String>::new());
        for position in 0..self.jobs.len() {
            match self.context(position, snapshot).task() {
                Task::Finish(removal) => reports.push((position, Report::Finished(removal))),
                Task::Remove(parts) => {
                    parts.into_iter().for_each(|it| targets.entry(it).or_default().push(position));
                }
                Task::FindStreams(parts) => {
                    parts.into_iter().for_each(|it| rooms.entry(it).or_default().push(position));
                }
                Task::Inspect(parts) => {
                    parts
                        .into_iter()
                        .for_each(|it| inspected.entry(it).or_default().push(position));
                }
            }
        }
        // A direct removal is the quickest, but only an inspection finds second connections.
        if self.client.config.narrows_permissions() {
            let are_few = targets.len() <= DIRECT_REMOVALS;
            targets.retain(|target, positions| {
                let Target::RoomUser { room, .. } = target else { return true };
                inspected.entry(room.clone()).or_default().extend(&*positions);
                are_few && positions.iter().all(|&it| self.jobs[it].claim.attempts == 1)
            });
        }
        // Those in one room are next to each other.
        let targets: Vec<Part<Target>> = targets.into_iter().collect();
        let per_call = self.client.config.rooms().map_or(1, |support| support.users_per_call);
        let in_one_room = |(one, _): &Part<Target>, (next, _): &Part<Target>| {
            [one, next].iter().all(|it| matches!(it, Target::RoomUser { .. }))
                && one.room() == next.room()
        };
        let (mut finding, mut removing) = (Vec::new(), Vec::new());
        for (room, positions) in &rooms {
            finding.push(self.find_streams(room, positions));
        }
        let mut calls: Vec<_> =
            targets.chunk_by(in_one_room).flat_map(|parts| parts.chunks(per_call)).collect();
        calls.sort_by_cached_key(|parts| self.place_in_line(parts, snapshot));
        for parts in calls {
            removing.push(self.remove(parts));
        }
        let (found, removed) = join(join_all(finding), join_all(removing)).await;
        reports.extend(found.into_iter().chain(removed).flatten());
        reports.extend(self.inspect_rooms(&inspected, &targets).await);
        reports
    }

    /// Users go before whole rooms, whose limit is low. Those whose rule is still on its way go last,
    /// since they would have to be removed again once it is set. Otherwise the oldest job goes first.
    fn place_in_line(&self, parts: &[Part<Target>], snapshot: &Snapshot) -> impl Ord + use<S> {
        let contexts = positions(parts).into_iter().map(|it| self.context(it, snapshot));
        let first = contexts.map(|it| (it.is_ahead_of_rule(), it.claim.woken_at)).min();
        (parts[0].0.user().is_none(), first)
    }

    async fn remove(&self, parts: &[Part<Target>]) -> Reports {
        let mut outcomes = vec![(parts, self.try_to_remove(parts).await)];
        // That one of several users is not there says nothing of the others.
        if parts.len() > 1 && matches!(outcomes[0].1, Ok(Outcome::Absent)) {
            outcomes.clear();
            for part in parts.chunks(1) {
                outcomes.push((part, self.try_to_remove(part).await));
            }
        }
        let mut reports = Reports::new();
        for (parts, outcome) in outcomes {
            let report = outcome.map_or_else(|report| report, |it| Report::Finished(it.into()));
            reports.extend(positions(parts).into_iter().map(|position| (position, report.clone())));
        }
        reports
    }

    async fn try_to_remove(&self, parts: &[Part<Target>]) -> Result<Outcome, Report> {
        let call = Call::Room(match &parts[0].0 {
            Target::RoomUser { room, .. } => {
                let users = parts.iter().filter_map(|(target, _)| target.user().map(Into::into));
                RoomCall::RemoveUsers { room: room.clone(), users: users.collect() }
            }
            target => RoomCall::Remove(target.clone()),
        });
        self.caller.take_permit(&call).await?;
        let (positions, permitted_at) = (positions(parts), self.now());
        let snapshot = self.read(positions.clone().into_iter()).await.map_err(database_failed)?;
        if positions
            .iter()
            .any(|&it| !matches!(self.context(it, &snapshot).task(), Task::Remove(_)))
        {
            // What is left of the bans is for the next attempt to find.
            return Err(self.caller.deferred(TimeDelta::zero()));
        }
        let has_failed_before = self.has_failed_before(&positions);
        let reply = self.caller.send_late(&call, permitted_at, has_failed_before).await?;
        Ok(if reply.is_some() { Outcome::Done } else { Outcome::Absent })
    }

    /// A job is done with the room once its streams have been listed since the job was woken.
    async fn find_streams(&self, room: &str, positions: &[usize]) -> Reports {
        let (listed_at, unlisted) = match self.try_to_find_streams(room, positions).await {
            Ok(found) => found,
            Err(error) => (None, Some(database_failed(error))),
        };
        let report = |&position: &usize| {
            let none_running = Removal::new(Outcome::Absent, "no stream was running");
            let unlisted =
                unlisted.clone().filter(|_| listed_at < Some(self.jobs[position].claim.woken_at));
            (position, unlisted.unwrap_or(Report::Finished(none_running)))
        };
        positions.iter().map(report).collect()
    }

    /// Returns when the room was last listed before, and why it could not be now, if that was needed.
    async fn try_to_find_streams(
        &self,
        room: &str,
        positions: &[usize],
    ) -> store::Result<(Option<Timestamp>, Option<Report>)> {
        let claims: Vec<&Claim> =
            positions.iter().map(|&position| self.jobs[position].claim).collect();
        let mut last_start = self.caller.last_start.lock().await;
        let known = self.engine.replica.store.known_streams(self.client.id, room).await?;
        let (listed_at, call) =
            (known.listed_at, Call::Room(RoomCall::ListStreams { room: room.into() }));
        let mut permit = None;
        if claims.iter().any(|claim| listed_at < Some(claim.woken_at)) {
            permit = Some(self.caller.take_permit_until(&call, &mut last_start).await);
        }
        drop(last_start);
        let (list, unlisted) = match permit {
            Some(Ok(())) => self
                .list_streams(&call, positions)
                .await
                .map_or_else(|it| (None, Some(it)), |it| (Some(it), None)),
            other => (None, other.and_then(Result::err)),
        };
        // Going by the callbacks again would revive a stream that the provider has called gone.
        if list.is_some() || claims.iter().any(|claim| claim.attempts == 1) {
            let has_callbacks = self.client.config.has_callbacks;
            let streams = streams::weigh(self.client.id, room, known, list, has_callbacks);
            self.engine.submit(Change::Streams(streams)).await?;
        }
        Ok((listed_at, unlisted))
    }

    async fn list_streams(&self, call: &Call, positions: &[usize]) -> Result<StreamList, Report> {
        if !self.client.try_room_permit(call).await.map_err(database_failed)? {
            let cause = Some("waiting for the limit on listing the room's streams".into());
            return Err(Report::Deferred { wait: seconds(1), cause });
        }
        let asked_at = self.now();
        let reply = self.caller.send(call, self.has_failed_before(positions)).await;
        let streams = reply?.map(|reply| {
            let mut streams =
                if let Reply::Streams(streams) = reply { streams } else { Vec::new() };
            streams.retain(|it| parse_name(&it.id).is_ok() && parse_name(&it.user).is_ok());
            streams
        });
        Ok(StreamList { asked_at, streams })
    }

    fn has_failed_before(&self, positions: &[usize]) -> bool {
        positions.iter().any(|&it| self.jobs[it].claim.attempts > 2)
    }

    /// Only as many rooms are listed at once as can be acted on in the same run.
    async fn inspect_rooms(&self, rooms: &Positions<String>, removed: &[Part<Target>]) -> Reports {
        let call = Call::Room(RoomCall::ListParticipants { room: String::new() });
        let at_once =
            self.client.config.adapter.rate_limit(&call).per_second_at_most(ROOMS_AT_ONCE);
        let mut visits = Vec::new();
        for (room, positions) in rooms {
            visits.push(self.inspect(room, positions, removed));
        }
        stream::iter(visits).buffer_unordered(at_once).concat().await
    }

    /// A job hears what came of the participants whom its target covers.
    async fn inspect(&self, room: &str, positions: &[usize], removed: &[Part<Target>]) -> Reports {
        let (mut targets, mut kicks) = (Vec::new(), Vec::new());
        for &position in positions {
            targets.push(match &self.jobs[position].job {
                RemovalJob::Kick(_, target) => kicks.push_mut(target.clone()).clone(),
                RemovalJob::Ban(target) => target.clone(),
                RemovalJob::Streams { .. } => Target::Room(room.into()),
            });
        }
        let removed = removed.iter().filter(|(target, _)| target.room() == Some(room));
        let visit = Visit {
            room,
            targets,
            kicks,
            removed: removed.filter_map(|(target, _)| target.user().map(Into::into)).collect(),
            has_failed_before: self.has_failed_before(positions),
        };
        let outcomes = match self.caller.inspect(&visit).await {
            Ok(outcomes) => outcomes,
            Err(report) => return positions.iter().map(|&it| (it, report.clone())).collect(),
        };
        let mut reports = Reports::new();
        for (&position, target) in positions.iter().zip(&visit.targets) {
            let concerned = outcomes.iter().filter(|(it, _)| covers(target, room, it));
            reports.push((position, Report::Finished(Outcome::Absent.into())));
            reports.extend(concerned.map(|(_, report)| (position, report.clone())));
        }
        reports
    }
}

fn positions(parts: &[Part<Target>]) -> Vec<usize> {
    parts.iter().flat_map(|(_, positions)| positions).copied().collect()
}
