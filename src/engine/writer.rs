//! Runs an app's steps, one transaction each: lock, load, step, apply, and then start the calls.
//!
//! Changes that are submitted while one transaction is under way share the next, so they take the
//! app's lock and wait for the disk once.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::future::join;

use super::app::{Engine, Stepped, Submission};
use super::error_log::ErrorLog;
use super::jobs::make_call;
use super::lanes::{Lane, LanePermit};
use crate::event::EventType;
use crate::metrics::{AppLabels, KeyLabels};
use crate::plan::{
    self, Change, Input, JobKind, LanePermits, Loader, Output, Scope, Snapshot, Urgency,
};
use crate::store::{self, Committed, Storage, Transaction};

type FreePermits = BTreeMap<Lane, Vec<Arc<LanePermit>>>;

fn call_lane(provider_id: i32, is_urgent: bool) -> Lane {
    Lane::of(
        JobKind::Subject,
        provider_id,
        if is_urgent { Urgency::Urgent } else { Urgency::Batch },
    )
}

impl<S: Storage> Engine<S> {
    /// Never returns. `on_commit` hears of each commit before those who submitted its changes do.
    pub async fn run_writer(self: Arc<Self>, on_commit: impl Fn(Committed, &Arc<Snapshot>)) {
        // An alert on its increase needs the zero before it.
        drop(
            self.replica
                .metrics
                .failed_changes
                .get_or_create(&AppLabels { app: self.name.clone() }),
        );
        let running_steps = async {
            let mut log = ErrorLog::new("storing a change");
            loop {
                let waiting = self.until_submitted().await;
                match self.replica.store.begin(self.app_id).await {
                    // Taken only now, so that those who came during the wait for the lock are in it too.
                    Ok(tx) => {
                        log.note(self.commit_all(tx, self.take_submissions(), &on_commit).await)
                    }
                    // Those who came since get an attempt of their own: the database may be back.
                    Err(error) => {
                        self.drop_submissions(waiting);
                        log.note(Err(error))
                    }
                };
            }
        };
        join(running_steps, self.joins.run(&self.replica.store, self.app_id)).await;
    }

    /// For a change that has to be committed together with what the caller has done in `tx`.
    pub async fn submit_in(
        self: &Arc<Self>,
        tx: S::Transaction,
        change: Change,
        on_commit: impl Fn(Committed, &Arc<Snapshot>),
    ) -> store::Result<()> {
        Box::pin(self.commit(tx, vec![change], Vec::new(), on_commit)).await.map(drop)
    }

    /// Commits the changes together. If one of them makes the step fail, it is found by halving them,
    /// so that it fails alone.
    async fn commit_all(
        self: &Arc<Self>,
        first: S::Transaction,
        submissions: Vec<Submission>,
        on_commit: impl Fn(Committed, &Arc<Snapshot>),
    ) -> store::Result<()> {
        let (mut first, mut groups) = (Some(first), vec![submissions]);
        while let Some(mut group) = groups.pop() {
            let tx = match first.take() {
                Some(tx) => tx,
                None => self.replica.store.begin(self.app_id).await?,
            };
            group.retain(|it| !it.reply.is_closed());
            let changes = group.iter().map(|it| it.change.clone()).collect();
            let permits = group.iter_mut().filter_map(|it| it.permit.take()).collect();
            match self.commit(tx, changes, permits, &on_commit).await {
                Ok(stepped) => group
                    .into_iter()
                    .zip(stepped)
                    .for_each(|(it, stepped)| drop(it.reply.send(Ok(stepped)))),
                Err(error) if !store::is_about_the_data(&error) => return Err(error),
                Err(_) if group.len() > 1 => {
                    groups.extend([group.split_off(group.len() / 2), group])
                }
                Err(error) => {
                    let (app, change) = (&self.name, group.first().map(|it| it.change.name()));
                    tracing::error!(app, change, %error, "a change cannot be stored; the others go on without it");
                    self.replica
                        .metrics
                        .failed_changes
                        .get_or_create(&AppLabels { app: app.clone() })
                        .inc();
                    drop(group.pop().map(|it| it.reply.send(Err(error))));
                }
            }
        }
        Ok(())
    }

    /// Runs one step. `brought` are the lane permits that came with its changes.
    async fn commit(
        self: &Arc<Self>,
        mut tx: S::Transaction,
        changes: Vec<Change>,
        brought: Vec<Arc<LanePermit>>,
        on_commit: impl Fn(Committed, &Arc<Snapshot>),
    ) -> store::Result<Vec<Stepped>> {
        let Self { app_id, replica, providers, limits, .. } = &**self;
        let scope = Scope::of(&changes, providers);
        let mut snapshot = tx.load(Loader::new(&scope, providers, *limits)).await?;
        let rooms: Vec<_> = changes.iter().map(|change| change.room_job().cloned()).collect();

        let mut free = self.free_permits(brought.into_iter());
        let count = |id, is_urgent| free.get(&call_lane(id, is_urgent)).map_or(0, Vec::len);
        let permits = |&id| (id, LanePermits { urgent: count(id, true), any: count(id, false) });
        let input = Input {
            app_id: *app_id,
            providers,
            join_ttl: self.joins.ttl,
            permits: providers.keys().map(permits).collect(),
            fence: rand::random(),
            new_id: replica.new_id,
        };
        let mut output = plan::step(&mut snapshot, changes, input);
        let calls = output.calls.drain(..).map(|call| {
            let lane = call_lane(call.claim.job.owner_id, call.has_urgent_permit);
            (call, free.get_mut(&lane).and_then(Vec::pop))
        });
        let calls: Vec<_> = calls.collect();
        drop(free);

        let (from, to) = tx.commit(&snapshot, &output.writes).await?;
        for (call, permit) in calls {
            replica.spawn(make_call(Arc::clone(self), call, permit));
        }
        self.follow_up(&snapshot, &output);
        let rules = output.writes.rules.iter().filter_map(|number| snapshot.rules.get(number));
        let committed = Committed { from, to, rules: rules.map(Into::into).collect() };
        let snapshot = Arc::new(snapshot);
        on_commit(committed, &snapshot);
        let stepped = |(answer, room): (_, Option<_>)| Stepped {
            answer,
            room_tasks: room.and_then(|job| output.room_tasks.remove(&job)),
            snapshot: Arc::clone(&snapshot),
            last_event: to,
        };
        Ok(output.answers.into_iter().zip(rooms).map(stepped).collect())
    }

    /// With a permit, a step starts a call itself, and spares it the way through the queue. It
    /// gets no more than it brought while urgent calls wait there, or it would take their turn.
    fn free_permits(&self, brought: impl Iterator<Item = Arc<LanePermit>>) -> FreePermits {
        let (replica, mut free) = (&self.replica, FreePermits::new());
        brought.for_each(|permit| free.entry(permit.lane).or_default().push(permit));
        let is_running = !replica.shutdown.is_cancelled();
        for client in self.clients.iter().filter(|it| is_running && it.paused_until().is_none()) {
            if replica.lanes.is_behind(call_lane(client.id, true)) {
                continue;
            }
            for lane in [call_lane(client.id, true), call_lane(client.id, false)] {
                free.entry(lane)
                    .or_default()
                    .extend(std::iter::from_fn(|| replica.lanes.acquire(lane)));
            }
        }
        free
    }

    fn follow_up(&self, snapshot: &Snapshot, output: &Output) {
        let Self { replica, clients, .. } = self;
        let jobs = output.writes.jobs.iter().map(|(id, write)| (id, write.job()));
        for (id, job) in jobs.filter(|(_, job)| job.fence.is_none()) {
            for (urgency, at) in job.schedule.times() {
                let at = job.claimed_until.map_or(at, |rested_at| rested_at.max(at));
                replica.lanes.wake(Lane::of(id.kind, id.owner_id, urgency), at);
            }
        }
        let made = output.writes.events.iter().filter(|event| event.kind == EventType::RuleCreated);
        for key in made.filter_map(|event| event.key_name.clone()) {
            replica
                .metrics
                .rules_made
                .get_or_create(&KeyLabels { app: self.name.clone(), key })
                .inc();
        }
        for client in clients {
            client.set_current(snapshot.is_current(client.id, &client.config));
            for (_, wait) in output.times_to_enforced.iter().filter(|(id, _)| *id == client.id) {
                let histogram = replica.metrics.time_to_enforced.get_or_create(&client.labels);
                histogram.observe(wait.as_seconds_f64());
            }
            for _ in output.repairs.iter().filter(|&&id| id == client.id) {
                replica.metrics.drift_repairs.get_or_create(&client.labels).inc();
            }
        }
    }
}
