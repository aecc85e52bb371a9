//! The loop of one endpoint: queue new events, claim the endpoint, send a round, save the result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::TimeDelta;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use serde_json::json;

use super::endpoint::{self, Endpoint, Rejection};
use super::schedule::{self, GIVE_UP_AFTER, LONGEST_WAIT, ROUNDS_UNTIL_DOWN};
use crate::app::App;
use crate::store::{self, Delivery, Round, WebhookClaim};
use crate::sync::Patience;
use crate::time::seconds;

const REQUESTS_AT_ONCE: usize = 8;
/// A round starts requests for this long, and then waits for those in flight.
const ROUND: Duration = Duration::from_secs(2);
/// It outlasts the longest round, and is how long a replica's death can hold an endpoint up.
const CLAIM: TimeDelta = seconds((ROUND.as_secs() + endpoint::TIMEOUT.as_secs() + 5) as i64);
const POLL: Duration = Duration::from_secs(1);
/// Commits that come faster than this are queued together.
const SHORTEST_REST: Duration = Duration::from_millis(50);
/// At a shutdown, how long requests in flight get to finish, and then the database to save them.
const GRACE: Duration = Duration::from_secs(2);

pub(super) struct Courier {
    pub app: Arc<App>,
    pub id: i32,
    pub name: String,
    pub endpoint: Endpoint,
}

impl Courier {
    pub async fn run(self) {
        tokio::select! {
            () = self.work() => {}
            () = self.after_shutdown(GRACE * 2) => {}
        }
    }

    async fn after_shutdown(&self, delay: Duration) {
        self.app.shared.shutdown.cancelled().await;
        tokio::time::sleep(delay).await;
    }

    async fn work(&self) {
        let (shutdown, mut commits) = (&self.app.shared.shutdown, self.app.last_event.subscribe());
        let mut patience = Patience::new("delivering webhooks");
        while !shutdown.is_cancelled() {
            commits.mark_unchanged();
            if patience.attempt(self.step()).await != Some(true) {
                let rest = async {
                    tokio::time::sleep(SHORTEST_REST).await;
                    let _ = tokio::time::timeout(POLL, commits.changed()).await;
                };
                shutdown.run_until_cancelled(rest).await;
            }
        }
    }

    /// Returns whether there are more to queue.
    pub async fn queue_events(&self) -> store::Result<bool> {
        let (has_more, pruned) = self.app.store().queue_deliveries(self.id).await?;
        self.report_loss(pruned, "they were pruned before they were queued");
        Ok(has_more)
    }

    /// Returns whether there may be more to do at once.
    async fn step(&self) -> store::Result<bool> {
        let store = self.app.store();
        let has_more = self.queue_events().await?;
        let Some(claim) = store.claim_webhook(self.id, CLAIM).await? else { return Ok(has_more) };
        let due = store.due_deliveries(&claim, schedule::pick(claim.failed_rounds)).await?;

        let mut round = Round::default();
        tokio::select! {
            () = self.send_round(&claim, &due, &mut round) => {}
            () = self.after_shutdown(GRACE) => {}
        }
        let failed_rounds = claim.failed_rounds.saturating_add(1);
        if round.has_failed() {
            round.pause = round.pause.max(schedule::pause_after(failed_rounds));
        }
        store.finish_round(&claim, &round).await?;

        self.report_health(&claim, &round);
        self.report_loss(round.abandoned.len() as i64, "every attempt failed");
        if round.has_failed() {
            let stale = store.drop_stale_deliveries(self.id, GIVE_UP_AFTER).await?;
            self.report_loss(stale, "the endpoint has been down for too long");
        }
        Ok(true)
    }

    /// Starts no request after a failure, so that the schedule decides what the endpoint gets next.
    async fn send_round(&self, claim: &WebhookClaim, due: &[Delivery], round: &mut Round) {
        let (started, mut due, mut in_flight) =
            (Instant::now(), due.iter(), FuturesUnordered::new());
        loop {
            while in_flight.len() < REQUESTS_AT_ONCE
                && round.last_error.is_none()
                && started.elapsed() < ROUND
                && !self.app.shared.shutdown.is_cancelled()
                && let Some(delivery) = due.next()
            {
                in_flight.push(async move { (delivery, self.send(claim, delivery).await) });
            }
            match in_flight.next().await {
                Some((delivery, Ok(()))) => round.delivered.push(delivery.event.id),
                Some((delivery, Err(rejection))) => note_failure(round, delivery, rejection),
                None => return,
            }
        }
    }

    async fn send(&self, claim: &WebhookClaim, delivery: &Delivery) -> Result<(), Rejection> {
        let mut body = json!(delivery.event);
        // The specification's name for the time.
        body["timestamp"] = json!(delivery.event.at);
        body["app"] = json!(self.app.name);
        let id = format!("msg_{}_{}", claim.tag.simple(), delivery.event.position());
        self.endpoint.send(&id, body.to_string(), self.app.now()).await
    }

    /// One line when the endpoint goes down, and one when it is back.
    fn report_health(&self, claim: &WebhookClaim, round: &Round) {
        let (app, webhook) = (&self.app.name, &self.name);
        if round.has_failed() && claim.failed_rounds == ROUNDS_UNTIL_DOWN - 1 {
            let error = round.last_error.as_deref();
            tracing::warn!(app, webhook, error, "a webhook keeps failing; its events are kept");
        } else if !round.delivered.is_empty() && claim.failed_rounds >= ROUNDS_UNTIL_DOWN {
            tracing::info!(app, webhook, "a webhook works again");
        }
    }

    fn report_loss(&self, events: i64, why: &str) {
        if events > 0 {
            let (app, webhook) = (&self.app.name, &self.name);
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
