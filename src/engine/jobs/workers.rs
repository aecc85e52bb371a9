//! Which lanes an app and its providers have, and who serves them.

use std::sync::Arc;

use chrono::TimeDelta;
use futures_util::future::BoxFuture;

use super::room_tasks::Visit;
use super::{expansion, reconciliation, room, rules, sweep};
use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::engine::lanes::{Lane, LanePermit, POLL};
use crate::engine::runner::{Runner, Worker};
use crate::plan::{Change, Claim, JobKind, Urgency, claim_span};
use crate::store::{self, Storage};
use crate::time::{Timestamp, millis, seconds};

/// The claim of a job that makes no call.
const ONE_STEP: TimeDelta = seconds(5);
/// The claim of a job that may read a million joins first.
const ONE_PAGE: TimeDelta = seconds(20);

pub(crate) fn add_workers<S: Storage>(runner: &mut Runner<S>, engine: &Arc<Engine<S>>) {
    use JobKind::{
        Backfill, Expansion, Expiry, Recheck, Reconciliation, Room, Rule, Subject, Sweep,
    };
    for kind in [Expiry, Recheck] {
        runner.serve(
            Lane::of(kind, engine.app_id, Urgency::Urgent),
            engine,
            Arc::clone(engine) as _,
        );
    }
    for client in &engine.clients {
        let worker =
            Arc::new(ProviderWorker { engine: Arc::clone(engine), client: Arc::clone(client) });
        let urgent = [Subject, Room, Rule, Expansion, Backfill, Reconciliation, Sweep]
            .map(|it| (it, Urgency::Urgent));
        let others =
            [(Subject, Urgency::Batch), (Subject, Urgency::Review), (Room, Urgency::Batch)];
        for (kind, urgency) in urgent.into_iter().chain(others) {
            runner.serve(Lane::of(kind, client.id, urgency), engine, Arc::clone(&worker) as _);
        }
    }
}

impl<S: Storage> Worker for Engine<S> {
    fn hold_for(&self, _: Lane) -> TimeDelta {
        ONE_STEP
    }

    fn run<'a>(
        &'a self,
        claim: &'a Claim,
        _: &'a mut Option<Arc<LanePermit>>,
    ) -> BoxFuture<'a, store::Result<Option<Change>>> {
        Box::pin(async { Ok(Some(rules::read_due(self, claim).await?.into())) })
    }
}

struct ProviderWorker<S> {
    engine: Arc<Engine<S>>,
    client: Arc<Client<S>>,
}

impl<S: Storage> Worker for ProviderWorker<S> {
    fn hold_for(&self, lane: Lane) -> TimeDelta {
        match lane.kind {
            JobKind::Reconciliation | JobKind::Sweep => claim_span(&self.client.config),
            JobKind::Expansion => ONE_PAGE,
            // The step that plans a call takes a claim that is long enough for it.
            _ => ONE_STEP,
        }
    }

    fn closed_until(&self, lane: Lane) -> Option<Timestamp> {
        if !self.client.is_current() {
            return Some(self.engine.replica.clock.now() + POLL);
        }
        // The next probe goes to urgent work if there is any.
        let delay = millis(if lane.urgency == Urgency::Urgent { 0 } else { 50 });
        self.client.paused_until().filter(|_| lane.plans_calls()).map(|at| at + delay)
    }

    fn run<'a>(
        &'a self,
        claim: &'a Claim,
        permit: &'a mut Option<Arc<LanePermit>>,
    ) -> BoxFuture<'a, store::Result<Option<Change>>> {
        let Self { engine, client } = self;
        Box::pin(async move {
            let release = match claim.job.kind {
                JobKind::Subject => return Ok(Some(Change::Due(Box::new(claim.clone())))),
                JobKind::Room => {
                    let visit = Visit {
                        engine: Arc::clone(engine),
                        client: Arc::clone(client),
                        room: claim.job.key.clone(),
                    };
                    room::run(visit, claim, permit.take()).await;
                    return Ok(None);
                }
                JobKind::Rule => rules::named(claim),
                JobKind::Expansion => expansion::run(engine, client, claim).await?,
                JobKind::Sweep => Box::pin(sweep::run(engine, client, claim)).await?,
                JobKind::Reconciliation => {
                    Box::pin(reconciliation::run(engine, client, claim)).await?
                }
                _ => rules::read_due(engine, claim).await?,
            };
            Ok(Some(release.into()))
        })
    }
}
