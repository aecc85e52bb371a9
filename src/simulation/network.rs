//! Carries a call from the adapter to the simulator and back, or fails to.

use std::sync::Arc;

use chrono::TimeDelta;
use futures_util::future::BoxFuture;
use rand::RngExt;
use tokio::sync::oneshot;

use super::process::Process;
use super::records::Write;
use super::world::World;
use crate::engine::Network;
use crate::provider::{Call, Failure, FailureKind, ProviderConfig, Reply, Response, RuleCall};
use crate::simulator::Request;
use crate::time::{Timestamp, millis, seconds};

/// Just inside what the planner allows for.
const LATEST_LANDING: TimeDelta = seconds(590);

pub(super) struct Wire(pub Arc<Process>);

type Answer = Result<Reply, Failure>;

/// A call on its way.
struct Sent {
    call: Call,
    request: Request,
    /// What the checks want to know of a call that changes a target's rules.
    write: Option<Write>,
    config: ProviderConfig,
    at: Timestamp,
}

impl Network for Wire {
    fn call<'a>(&'a self, call: &'a Call, now: Timestamp) -> BoxFuture<'a, Answer> {
        let process = &self.0;
        Box::pin(async move {
            if process.kill.is_cancelled() {
                return std::future::pending().await;
            }
            let config = process.settings.config.clone();
            let request = config.adapter.request(call, now)?;
            let (answering, answer) = oneshot::channel();
            let write = process.world.lock().note_sending(process, call, &request);
            let sent = Sent { call: call.clone(), request, write: write.clone(), config, at: now };
            process.world.lock().send(sent, answering);
            let answer = answer.await.expect("every call is answered");
            process.take_chances().await;
            process.world.lock().note_answer(process.name, write.as_ref(), &answer);
            answer
        })
    }
}

impl World {
    fn send(&mut self, mut sent: Sent, answering: oneshot::Sender<Answer>) {
        let slowest = if self.chance(0.05) { seconds(7) } else { millis(150) };
        let (there, back) = (self.up_to(slowest), self.up_to(slowest));
        let is_write = matches!(&sent.call, Call::Rule(it) if !matches!(it, RuleCall::List { .. }));
        self.count("calls", 1);

        let (wait, answer) = if self.provider_back_at > self.now {
            (there, Err(Failure::new(FailureKind::Retry, "unreachable", "")))
        } else if self.chance(self.faults.turned_away) {
            (there, sent.bare_answer(429))
        } else if self.chance(self.faults.lost_answer) {
            let verdict = self.no_verdict(&sent, there + back);
            if self.chance(0.7) {
                self.after(there, move |world| drop(world.land(&sent)));
            }
            verdict
        } else if is_write && self.chance(self.faults.late_write) {
            let verdict = self.no_verdict(&sent, there + back);
            let latest = if self.rng.random() { seconds(30) } else { LATEST_LANDING };
            let delay = self.up_to(latest);
            sent.write.iter_mut().for_each(|write| write.is_late = true);
            if let Call::Rule(RuleCall::Create { subject, .. } | RuleCall::Delete { subject, .. }) =
                &sent.call
                && subject.target().is_none()
            {
                self.records.last_late_stream_write_at = self.now;
            }
            // It was admitted when it was sent, while its signature was fresh.
            self.after(delay, move |world| drop(world.apply(&sent)));
            verdict
        } else {
            return self.after(there, move |world| {
                let answer = world.answer(&sent);
                world.after(back, |_| drop(answering.send(answer)));
            });
        };
        self.count("failed calls", 1);
        self.records.note_fault(self.now + wait);
        self.after(wait, |_| drop(answering.send(answer)));
    }

    fn no_verdict(&mut self, sent: &Sent, took: TimeDelta) -> (TimeDelta, Answer) {
        if self.rng.random() {
            (took, sent.bare_answer(504))
        } else {
            (sent.config.timeout, Err(Failure::new(FailureKind::OutcomeUnknown, "timeout", "")))
        }
    }

    fn answer(&mut self, sent: &Sent) -> Answer {
        let mut answer = sent.config.adapter.reply(&sent.call, &self.land(sent));
        match (&mut answer, &sent.call) {
            (Ok(Reply::Listing(listing)), _) => {
                let whole = listing.rules.len();
                listing.rules.retain(|_| !self.chance(self.faults.unlisted));
                if listing.rules.len() < whole {
                    self.trace(None, format_args!("the listing is partial"));
                    self.records.note_fault(self.now);
                }
            }
            (Ok(_), Call::Room(call)) => self.note_removal(call, sent.at),
            _ => {}
        }
        answer
    }

    fn land(&mut self, sent: &Sent) -> Response {
        let Some(refusal) = self.provider.arrive(&sent.request, self.now) else {
            return self.apply(sent);
        };
        // Calls that left far enough apart can arrive close together.
        self.records.note_fault(self.now);
        refusal
    }

    fn apply(&mut self, sent: &Sent) -> Response {
        let before = sent.write.as_ref().map(|write| (write, self.observe(write.target)));
        let response = self.provider.apply(&sent.request, self.now);
        match before {
            Some((write, before)) => self.check_write(write, &before),
            None => self.trace(None, format_args!("{:?} lands", sent.call)),
        }
        self.check_grants();
        self.send_callbacks(None);
        response
    }
}

impl Sent {
    /// An answer from a proxy in front of the provider.
    fn bare_answer(&self, status: u16) -> Answer {
        let response = http::Response::builder().status(status).body(Vec::new()).unwrap();
        self.config.adapter.reply(&self.call, &response)
    }
}
