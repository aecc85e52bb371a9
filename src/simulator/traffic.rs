//! The calls a simulator has received, and the windows that limit their rate.

use std::collections::{BTreeMap, VecDeque};

use chrono::TimeDelta;

use super::model::{Request, Time};

const REQUESTS_KEPT: usize = 2_000;

/// A call as it arrived.
#[derive(Clone, Debug)]
pub struct Received {
    pub at: Time,
    /// Agora: the HTTP method of a call on rules, or `channels`, `channel_users` or `channel_user`.
    /// ZEGO: the `Action`. LiveKit: the room service's method, `join` or `validate`.
    /// `"unknown"` if the provider has no such call.
    pub action: &'static str,
    pub request: Request,
}

impl Received {
    /// The decoded values of a query parameter, in order.
    pub fn params(&self, name: &str) -> Vec<String> {
        Query::of(&self.request).all(name).map(str::to_owned).collect()
    }

    /// The body, or `null` if it is not JSON.
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(self.request.body()).unwrap_or_default()
    }
}

pub(super) struct Query(Vec<(String, String)>);

impl Query {
    pub fn of(request: &Request) -> Self {
        let query = request.uri().query().unwrap_or_default();
        Self(form_urlencoded::parse(query.as_bytes()).into_owned().collect())
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// An empty value counts as absent.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next().filter(|value| !value.is_empty())
    }
}

#[derive(Default)]
pub(super) struct Traffic {
    pub counts: BTreeMap<&'static str, u64>,
    pub rate_limited: u64,
    pub log: VecDeque<Received>,
}

impl Traffic {
    pub fn record(&mut self, call: Received) {
        *self.counts.entry(call.action).or_default() += 1;
        push_bounded(&mut self.log, call, REQUESTS_KEPT);
    }
}

/// A sliding window of one second. Refused calls take no place in it.
#[derive(Default)]
pub(super) struct RateWindow(VecDeque<Time>);

impl RateWindow {
    pub fn admit(&mut self, calls_per_second: usize, now: Time) -> bool {
        while self.0.front().is_some_and(|at| now - *at >= TimeDelta::seconds(1)) {
            self.0.pop_front();
        }
        let has_room = self.0.len() < calls_per_second;
        if has_room {
            self.0.push_back(now);
        }
        has_room
    }
}

/// Appends, dropping the oldest item once `limit` is reached.
pub(super) fn push_bounded<T>(queue: &mut VecDeque<T>, item: T, limit: usize) {
    if queue.len() >= limit {
        queue.pop_front();
    }
    queue.push_back(item);
}
