//! Carries a call from the adapter to the simulator and back, or fails to.

use std::sync::Arc;

use chrono::TimeDelta;
use futures_util::future::BoxFuture;
use rand::RngExt;
use tokio::sync::oneshot;

use super::process::Process;
use super::records::Write;
use super::setup::Family;
use super::world::World;
use crate::engine::Network;
use crate::provider::{Call, Failure, FailureKind, ProviderConfig, Reply, Response, RuleCall};
use crate::rule::Target;
use crate::simulator::Request;
use crate::time::{Timestamp, millis, seconds};

/// Just inside what the planner allows for.
const LATEST_LANDING: TimeDelta = seconds(590);

/// One replica's way to one provider.
pub(super) struct Wire {
    pub process: Arc<Process>,
    pub provider_id: i32,
}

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
        let (process, lock) = (&self.process, || self.process.world.lock_at(self.provider_id));
        Box::pin(async move {
            if process.kill.is_cancelled() {
                return std::future::pending().await;
            }
            let config = process.settings[&self.provider_id].config.clone();
            let request = config.adapter.request(call, now)?;
            let (answering, answer) = oneshot::channel();
            let write = lock().note_sending(process, call, &request);
            let sent = Sent { call: call.clone(), request, write: write.clone(), config, at: now };
            lock().send(sent, answering);
            let answer = answer.await.expect("every call is answered");
            process.take_chances().await;
            lock().note_answer(process.name, write.as_ref(), &answer);
            answer
        })
    }
}

impl World {
    /// Whether something takes seconds on its way. Nothing does in a crowd, whose bound is on the gateway.
    pub fn is_slow(&mut self, chance: f64) -> bool {
        self.setup.family != Family::Crowd && self.chance(chance)
    }

    fn send(&mut self, mut sent: Sent, answering: oneshot::Sender<Answer>) {
        let slowest = if self.is_slow(0.05) { seconds(7) } else { millis(150) };
        let (there, back) = (self.up_to(slowest), self.up_to(slowest));
        let is_write = matches!(&sent.call, Call::Rule(it) if !matches!(it, RuleCall::List { .. }));
        self.count("calls", 1);

        let (wait, answer) = if self.site.back_at > self.now {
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
                self.site.records.late_stream_writes.insert(subject.clone(), self.now);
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
        self.note_fault(self.now + wait);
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
                let is_left_out = |_: &mut _| self.chance(self.faults.unlisted);
                for entry in listing.rules.extract_if(.., is_left_out).collect::<Vec<_>>() {
                    self.site.records.unlisted.extend(Target::try_from(&entry.target));
                    self.trace(None, format_args!("the listing leaves out {entry:?}"));
                    self.note_fault(self.now);
                }
            }
            (Ok(_), Call::Room(call)) => self.note_removal(call, sent.at),
            _ => {}
        }
        answer
    }

    fn land(&mut self, sent: &Sent) -> Response {
        let Some(refusal) = self.site.provider.arrive(&sent.request, self.now) else {
            return self.apply(sent);
        };
        // Calls that left far enough apart can arrive close together.
        self.note_fault(self.now);
        refusal
    }

    fn apply(&mut self, sent: &Sent) -> Response {
        let before = sent.write.as_ref().map(|write| (write, self.observe(write.target)));
        let response = self.site.provider.apply(&sent.request, self.now);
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
