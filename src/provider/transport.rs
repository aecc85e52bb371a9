//! Carries an adapter's requests over HTTP.
//!
//! One call reaches the provider at most once. Trying again is up to the caller, which has to pay
//! the rate limit for it and knows whether a second create is safe.

use std::error::Error as _;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::time::{Instant, timeout_at};
use url::Url;

use super::adapter::Adapter;
use super::call::{Call, Reply, Response, RoomCall, RuleCall};
use super::config::ProviderConfig;
use super::failure::{Failure, FailureKind};
use crate::time::{Timestamp, to_std};

const MAX_ANSWER_BYTES: usize = 1 << 20;
/// Room for twice the 100,000 rules that an account holds by default, or for a room of 10,000
/// whose participants take 6 kB each.
const MAX_LISTING_BYTES: usize = 64 << 20;
const FAILURES_PER_ENDPOINT: usize = 2;

pub(crate) struct Transport {
    adapter: Arc<dyn Adapter>,
    client: reqwest::Client,
    endpoints: Vec<Url>,
    timeout: Duration,
    /// Counts failures; divided by [`FAILURES_PER_ENDPOINT`], it picks the endpoint in use.
    position: AtomicUsize,
}

impl Transport {
    pub fn new(config: &ProviderConfig) -> reqwest::Result<Self> {
        let timeout = to_std(config.timeout);
        let client = crate::http_client::builder_for(&config.endpoints);
        Ok(Self {
            adapter: Arc::clone(&config.adapter),
            client: client.connect_timeout(timeout / 4).build()?,
            endpoints: config.endpoints.clone(),
            timeout,
            position: AtomicUsize::new(0),
        })
    }

    pub async fn call(&self, call: &Call, now: Timestamp) -> Result<Reply, Failure> {
        let response = self.exchange(call, now).await?;
        if response.body().len() <= MAX_ANSWER_BYTES {
            return self.adapter.reply(call, &response);
        }
        // Reading a long listing here would make other calls miss their permits.
        let (adapter, call) = (Arc::clone(&self.adapter), call.clone());
        let reading = tokio::task::spawn_blocking(move || adapter.reply(&call, &response));
        reading.await.unwrap_or_else(|_| Err(Failure::unreadable(self.adapter.title())))
    }

    /// Sends the call and returns the answer unread.
    pub async fn exchange(&self, call: &Call, now: Timestamp) -> Result<Response, Failure> {
        let deadline = Instant::now() + self.timeout;
        let mut position = self.position.load(Ordering::Relaxed);
        let mut untried = self.endpoints.len();
        loop {
            let index = position / FAILURES_PER_ENDPOINT;
            let endpoint = &self.endpoints[index % self.endpoints.len()];
            let result = timeout_at(deadline, self.send(endpoint, call, now))
                .await
                .unwrap_or_else(|_| Err(self.timed_out()));
            // A request that never left can go to the next endpoint at no cost.
            let never_left = matches!(&result, Err(failure) if failure.kind == FailureKind::Retry);
            let next = match &result {
                Ok(answer) if !answer.status().is_server_error() => index * FAILURES_PER_ENDPOINT,
                _ if never_left => (index + 1) * FAILURES_PER_ENDPOINT,
                _ => position + 1,
            };
            // If a concurrent call has moved on already, its choice stands.
            let _ = self.position.compare_exchange(
                position,
                next,
                Ordering::Relaxed,
                Ordering::Relaxed,
            );
            untried -= 1;
            if !never_left || untried == 0 {
                return result;
            }
            position = next;
        }
    }

    async fn send(&self, endpoint: &Url, call: &Call, now: Timestamp) -> Result<Response, Failure> {
        let (head, body) = self.adapter.request(call, now)?.into_parts();
        let url = format!("{}{}", endpoint.as_str().trim_end_matches('/'), head.uri);
        let mut request = self.client.request(head.method, url).headers(head.headers);
        if !body.is_empty() {
            request = request.body(body);
        }
        let mut answer = request.send().await.map_err(|error| self.broken(endpoint, error))?;

        let limit = match call {
            Call::Rule(RuleCall::List { .. })
            | Call::Room(
                RoomCall::ListRooms { .. }
                | RoomCall::ListUsers { .. }
                | RoomCall::ListParticipants { .. },
            ) => MAX_LISTING_BYTES,
            _ => MAX_ANSWER_BYTES,
        };
        let mut response = Response::default();
        *response.status_mut() = answer.status();
        *response.headers_mut() = answer.headers().clone();
        while let Some(chunk) =
            answer.chunk().await.map_err(|error| self.broken(endpoint, error))?
        {
            if response.body().len() + chunk.len() > limit {
                let message = format!("{}'s answer is over {limit} bytes", self.adapter.title());
                return Err(Failure::new(FailureKind::OutcomeUnknown, "answer_too_large", message));
            }
            let body = response.body_mut();
            if body.len() + chunk.len() > MAX_ANSWER_BYTES {
                // A block this large is mapped on its own: it takes memory only as it fills, and gives
                // all of it back. One that grew by doubling would stay with the allocator.
                body.reserve_exact(limit - body.len());
            }
            body.extend_from_slice(&chunk);
        }
        Ok(response)
    }

    fn timed_out(&self) -> Failure {
        let message = format!("{} did not answer within {:?}", self.adapter.title(), self.timeout);
        Failure::new(FailureKind::OutcomeUnknown, "timeout", message)
    }

    fn broken(&self, endpoint: &Url, error: reqwest::Error) -> Failure {
        // The URL may be signed, which makes it a credential.
        let error = error.without_url();
        let root_cause = std::iter::successors(error.source(), |&cause| cause.source()).last();
        let cause = root_cause.map_or_else(|| error.to_string(), ToString::to_string);
        let (title, host) = (self.adapter.title(), endpoint.authority());
        if error.is_connect() {
            let message = format!("{title} cannot be reached at {host}: {cause}");
            Failure::new(FailureKind::Retry, "unreachable", message)
        } else {
            let message = format!("the connection to {title} at {host} broke: {cause}");
            Failure::new(FailureKind::OutcomeUnknown, "connection_lost", message)
        }
    }
}
