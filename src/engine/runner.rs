//! Claims the due jobs of every app, and starts a task for each claim.

use std::sync::Arc;

use chrono::TimeDelta;
use futures_util::future::BoxFuture;

use super::app::Engine;
use super::error_log::ErrorLog;
use super::lanes::{Lane, LanePermit, POLL};
use super::replica::Replica;
use crate::plan::{Change, Claim, Release};
use crate::store::{self, Queue, Storage};
use crate::time::Timestamp;

/// Does the jobs of some lanes.
pub(super) trait Worker: Send + Sync {
    /// How long a claim has to last.
    fn hold_for(&self, lane: Lane) -> TimeDelta;

    /// Until when the lane's jobs are to be left in the queue.
    fn closed_until(&self, _lane: Lane) -> Option<Timestamp> {
        None
    }

    /// Returns the change that hands the claims to a step. After an error, the jobs go back as they were.
    fn run<'a>(&'a self, claims: &'a [Claim]) -> BoxFuture<'a, store::Result<Change>>;
}

pub(crate) struct Runner<S> {
    replica: Arc<Replica<S>>,
    served: Vec<Served<S>>,
}

struct Served<S> {
    lane: Lane,
    engine: Arc<Engine<S>>,
    worker: Arc<dyn Worker>,
    /// The newest go first half of the time, so that a ban is not kept waiting by a raid's backlog,
    /// and the oldest the other half, so that nothing starves.
    is_newest_first: bool,
}

impl<S: Storage> Runner<S> {
    pub fn new(replica: Arc<Replica<S>>) -> Self {
        Self { replica, served: Vec::new() }
    }

    pub(super) fn serve(&mut self, lane: Lane, engine: &Arc<Engine<S>>, worker: Arc<dyn Worker>) {
        self.served.push(Served {
            lane,
            engine: Arc::clone(engine),
            worker,
            is_newest_first: true,
        });
    }

    /// Returns after the shutdown, once its tasks have finished, or as soon as one has panicked.
    /// Dropping it ends them at once.
    pub async fn run(mut self) {
        let replica = Arc::clone(&self.replica);
        let _abort = replica.abort.drop_guard_ref();
        let running = async {
            let (lanes, mut log) = (&replica.lanes, ErrorLog::new("claiming work"));
            while replica
                .shutdown
                .run_until_cancelled(lanes.next_poll(&replica.clock))
                .await
                .is_some()
            {
                log.note(self.poll().await);
            }
            lanes.in_progress.close();
            lanes.in_progress.wait().await;
        };
        replica.abort.run_until_cancelled(running).await;
    }

    async fn poll(&mut self) -> store::Result<()> {
        let (lanes, now) = (&self.replica.lanes, self.replica.clock.now());
        let (mut open, mut queues) = (Vec::new(), Vec::new());
        for served in &mut self.served {
            let Served { lane, is_newest_first, .. } = *served;
            if let Some(until) = served.worker.closed_until(lane).filter(|&until| until > now) {
                lanes.poll_by(until);
            } else if let Some(permit) = lanes.acquire(lane) {
                queues.push(Queue {
                    kind: lane.kind,
                    owner_id: lane.owner_id,
                    urgencies: lane.urgencies(),
                    is_newest_first,
                    limit: lane.jobs_per_permit(),
                    hold_for: served.worker.hold_for(lane),
                });
                open.push((served, permit, Vec::new()));
            } else {
                lanes.wake(lane, now);
            }
        }

        let claimed = self.replica.store.claim(&queues, rand::random(), now).await?;
        claimed.next_due.into_iter().for_each(|at| lanes.poll_by(at));
        for (position, claim) in claimed.claims {
            open[position].2.push(claim);
        }
        for (served, permit, claims) in open.into_iter().filter(|it| !it.2.is_empty()) {
            served.is_newest_first = !served.is_newest_first;
            lanes.wake(served.lane, now);
            let (engine, worker) = (Arc::clone(&served.engine), Arc::clone(&served.worker));
            self.replica.spawn(work(engine, worker, claims, permit));
        }
        Ok(())
    }
}

async fn work<S: Storage>(
    engine: Arc<Engine<S>>,
    worker: Arc<dyn Worker>,
    claims: Vec<Claim>,
    permit: Arc<LanePermit>,
) {
    let change = ErrorLog::new("running a job").note(worker.run(&claims).await);
    let change = change.unwrap_or_else(|| {
        let not_before = Some(engine.replica.clock.now() + POLL);
        let as_it_was =
            |it: &Claim| Release { not_before, cursor: it.cursor, ..it.release(it.schedule) };
        Change::Released(claims.iter().map(as_it_was).collect())
    });
    let submit = || engine.submit_with(change.clone(), Some(Arc::clone(&permit)));
    engine.replica.save_result(submit).await;
}
