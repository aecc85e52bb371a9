//! The job of one endpoint: queue new events, send a round of them, and save the result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::TimeDelta;
use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use serde_json::json;

use super::endpoint::{self, Endpoint, Rejection};
use super::schedule::{self, GIVE_UP_AFTER, LONGEST_WAIT, ROUNDS_UNTIL_DOWN};
use crate::engine::lanes::{Lane, LanePermit};
use crate::engine::replica::Replica;
use crate::engine::runner::Worker;
use crate::event::EventType;
use crate::plan::{Change, Claim, Release, Schedule, Urgency};
use crate::store::{self, Delivery, EndpointState, Round, Store, unless_stalled};
use crate::time::{millis, seconds};

const REQUESTS_AT_ONCE: usize = 8;
/// A round starts requests for this long, and then waits for those in flight.
const ROUND: Duration = Duration::from_secs(2);
/// It outlasts the longest round, and is how long a replica's death can hold an endpoint up.
const CLAIM: TimeDelta = seconds((ROUND.as_secs() + endpoint::TIMEOUT.as_secs() + 5) as i64);
/// Commits that come faster than this are queued together.
const SHORTEST_REST: TimeDelta = millis(50);
/// At a shutdown, how long requests in flight get to finish.
const GRACE: Duration = Duration::from_secs(2);

pub(super) struct DeliveryWorker {
    pub replica: Arc<Replica<Store>>,
    pub id: i32,
    pub app: String,
    pub name: String,
    pub types: Option<Vec<EventType>>,
    pub endpoint: Endpoint,
}

impl Worker for DeliveryWorker {
    fn hold_for(&self, _: Lane) -> TimeDelta {
        CLAIM
    }

    fn run<'a>(
        &'a self,
        claim: &'a Claim,
        _: &'a mut Option<Arc<LanePermit>>,
    ) -> BoxFuture<'a, store::Result<Option<Change>>> {
        Box::pin(async { Ok(Some(self.deliver(claim).await?.into())) })
    }
}

impl DeliveryWorker {
    /// Returns whether there are more to queue.
    pub async fn queue_events(&self) -> store::Result<bool> {
        let queueing = self.replica.store.queue_deliveries(self.id, self.types.as_deref());
        let (has_more, pruned) = unless_stalled(queueing).await?;
        self.report_loss(pruned, "they were pruned before they were queued");
        Ok(has_more)
    }

    async fn deliver(&self, claim: &Claim) -> store::Result<Release> {
        let has_more = self.queue_events().await?;
        let state = unless_stalled(self.replica.store.endpoint_state(self.id)).await?;
        let now = self.replica.clock.now();
        let is_due = state.next_round_at.is_some_and(|at| at <= now);
        if is_due {
            self.play_round(claim, &state).await?;
        }
        let (next_at, not_before) = if is_due || has_more {
            (Some(now), None)
        } else {
            (state.next_round_at, Some(now + SHORTEST_REST))
        };
        let schedule = next_at.map(|at| Schedule::once(Urgency::Batch, at)).unwrap_or_default();
        Ok(Release { not_before, ..claim.release(schedule) })
    }

    async fn play_round(&self, claim: &Claim, state: &EndpointState) -> store::Result<()> {
        let Replica { store, shutdown, .. } = &*self.replica;
        let due =
            unless_stalled(store.due_deliveries(self.id, schedule::pick(state.failed_rounds)))
                .await?;
        let mut round = Round::default();
        let out_of_grace = async {
            shutdown.cancelled().await;
            tokio::time::sleep(GRACE).await;
        };
        tokio::select! {
            () = self.send_round(state, &due, &mut round) => {}
            () = out_of_grace => {}
        }
        if round.has_failed() {
            round.pause =
                round.pause.max(schedule::pause_after(state.failed_rounds.saturating_add(1)));
        }
        unless_stalled(store.finish_round(claim, &round)).await?;

        self.report_health(state, &round);
        self.report_loss(round.abandoned.len() as i64, "every attempt failed");
        if round.has_failed() {
            let stale = unless_stalled(store.drop_stale_deliveries(self.id, GIVE_UP_AFTER)).await?;
            self.report_loss(stale, "the endpoint has been down for too long");
        }
        Ok(())
    }

    /// Starts no request after a failure, so that the schedule decides what the endpoint gets next.
    async fn send_round(&self, state: &EndpointState, due: &[Delivery], round: &mut Round) {
        let (started, mut due, mut in_flight) =
            (Instant::now(), due.iter(), FuturesUnordered::new());
        loop {
            while in_flight.len() < REQUESTS_AT_ONCE
                && round.last_error.is_none()
                && started.elapsed() < ROUND
                && !self.replica.shutdown.is_cancelled()
                && let Some(delivery) = due.next()
            {
                in_flight.push(async move { (delivery, self.send(state, delivery).await) });
            }
            match in_flight.next().await {
                Some((delivery, Ok(()))) => round.delivered.push(delivery.event.id),
                Some((delivery, Err(rejection))) => note_failure(round, delivery, rejection),
                None => return,
            }
        }
    }

    async fn send(&self, state: &EndpointState, delivery: &Delivery) -> Result<(), Rejection> {
        let mut body = json!(delivery.event);
        // The specification's name for the time.
        body["timestamp"] = json!(delivery.event.at);
        body["app"] = json!(self.app);
        let id = format!("msg_{}_{}", state.tag.simple(), delivery.event.position());
        self.endpoint.send(&id, body.to_string(), self.replica.clock.now()).await
    }

    /// One line when the endpoint goes down, and one when it is back.
    fn report_health(&self, state: &EndpointState, round: &Round) {
        let (app, webhook) = (&self.app, &self.name);
        if round.has_failed() && state.failed_rounds == ROUNDS_UNTIL_DOWN - 1 {
            let error = round.last_error.as_deref();
            tracing::warn!(app, webhook, error, "a webhook keeps failing; its events are kept");
        } else if !round.delivered.is_empty() && state.failed_rounds >= ROUNDS_UNTIL_DOWN {
            tracing::info!(app, webhook, "a webhook works again");
        }
    }

    fn report_loss(&self, events: i64, why: &str) {
        if events > 0 {
            let (app, webhook) = (&self.app, &self.name);
            tracing::error!(app, webhook, events, "events will not reach a webhook: {why}");
        }
    }
}

fn note_failure(round: &mut Round, delivery: &Delivery, rejection: Rejection) {
    match schedule::wait_after(delivery.attempts.saturating_add(1)) {
        Some(wait) => round.postponed.push((delivery.event.id, schedule::jittered(wait))),
        None => round.abandoned.push(delivery.event.id),
    }
    if let Some(asked) = rejection.retry_after {
        let asked = TimeDelta::from_std(asked).unwrap_or(LONGEST_WAIT);
        round.pause = round.pause.max(asked.min(LONGEST_WAIT));
    }
    round.last_error = Some(rejection.cause);
}
