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

    /// Returns the change that hands the claim to a step, unless the job has done that itself. It may
    /// take the permit, to give it back early. After an error, the job goes back as it was.
    fn run<'a>(
        &'a self,
        claim: &'a Claim,
        permit: &'a mut Option<Arc<LanePermit>>,
    ) -> BoxFuture<'a, store::Result<Option<Change>>>;
}

/// The one task of a replica that claims jobs.
pub(crate) struct Runner<S> {
    replica: Arc<Replica<S>>,
    served: Vec<Served<S>>,
}

struct Served<S> {
    lane: Lane,
    engine: Arc<Engine<S>>,
    worker: Arc<dyn Worker>,
    /// The API key that had the last turn.
    last_key: String,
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
            last_key: String::new(),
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
            let lane = served.lane;
            if let Some(until) = served.worker.closed_until(lane).filter(|&until| until > now) {
                lanes.poll_by(until);
            } else if let Some(permit) = lanes.acquire(lane) {
                queues.push(Queue {
                    kind: lane.kind,
                    owner_id: lane.owner_id,
                    urgencies: lanes.open_urgencies(lane),
                    last_key: served.last_key.clone(),
                    limit: lane.jobs_per_permit(),
                    hold_for: served.worker.hold_for(lane),
                });
                open.push((served, permit, Vec::<Claim>::new()));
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
            lanes.wake(served.lane, now);
            for claim in claims {
                served.last_key.clone_from(&claim.key_name);
                let (engine, worker) = (Arc::clone(&served.engine), Arc::clone(&served.worker));
                self.replica.spawn(work(engine, worker, claim, Arc::clone(&permit)));
            }
        }
        Ok(())
    }
}

async fn work<S: Storage>(
    engine: Arc<Engine<S>>,
    worker: Arc<dyn Worker>,
    claim: Claim,
    permit: Arc<LanePermit>,
) {
    let mut permit = Some(permit);
    let change = ErrorLog::new("running a job").note(worker.run(&claim, &mut permit).await);
    let not_before = Some(engine.replica.clock.now() + POLL);
    if let Some(change) =
        change.unwrap_or_else(|| Some(Release { not_before, ..claim.give_back() }.into()))
    {
        engine.hand_in(&claim, change, permit).await;
    }
}
