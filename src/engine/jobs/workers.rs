//! Which lanes an app and its providers have, and who serves them.

use std::sync::Arc;

use chrono::TimeDelta;
use futures_util::future::BoxFuture;

use super::{reconciliation, removal, rules, sweep};
use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::engine::lanes::{Lane, POLL};
use crate::engine::runner::{Runner, Worker};
use crate::plan::{Change, Claim, JobKind, Urgency, claim_span};
use crate::store::{self, Storage};
use crate::time::{Timestamp, millis, seconds};

/// For a job that makes no call.
const ONE_STEP: TimeDelta = seconds(5);

pub(crate) fn add_workers<S: Storage>(runner: &mut Runner<S>, engine: &Arc<Engine<S>>) {
    use JobKind::{Backfill, Expiry, Recheck, Reconciliation, Removal, Rule, Subject, Sweep};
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
        let subjects = [Urgency::Urgent, Urgency::Batch, Urgency::Review].map(|it| (Subject, it));
        let others =
            [Rule, Backfill, Removal, Reconciliation, Sweep].map(|kind| (kind, Urgency::Urgent));
        for (kind, urgency) in subjects.into_iter().chain(others) {
            runner.serve(Lane::of(kind, client.id, urgency), engine, Arc::clone(&worker) as _);
        }
    }
}

impl<S: Storage> Worker for Engine<S> {
    fn hold_for(&self, _: Lane) -> TimeDelta {
        ONE_STEP
    }

    fn run<'a>(&'a self, claims: &'a [Claim]) -> BoxFuture<'a, store::Result<Change>> {
        Box::pin(async { Ok(Change::Released(vec![rules::read_due(self, &claims[0]).await?])) })
    }
}

struct ProviderWorker<S> {
    engine: Arc<Engine<S>>,
    client: Arc<Client<S>>,
}

impl<S: Storage> Worker for ProviderWorker<S> {
    fn hold_for(&self, lane: Lane) -> TimeDelta {
        match lane.kind {
            JobKind::Removal => removal::SEND_FOR + claim_span(&self.client.config),
            JobKind::Reconciliation | JobKind::Sweep => claim_span(&self.client.config),
            // The step that plans a subject's call takes a claim that is long enough for it.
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

    fn run<'a>(&'a self, claims: &'a [Claim]) -> BoxFuture<'a, store::Result<Change>> {
        let (Self { engine, client }, first) = (self, &claims[0]);
        Box::pin(async move {
            Ok(Change::Released(match first.job.kind {
                JobKind::Subject => return Ok(Change::Due(claims.to_vec())),
                JobKind::Rule => claims.iter().map(rules::named).collect(),
                JobKind::Removal => removal::run(engine, client, claims).await?,
                JobKind::Sweep => vec![sweep::run(engine, client, first).await?],
                JobKind::Reconciliation => vec![reconciliation::run(engine, client, first).await?],
                _ => vec![rules::read_due(engine, first).await?],
            }))
        })
    }
}
