//! What the tests of the sync engine have in common.

use std::ops::RangeInclusive;

use bangate::simulator::{Rule, Server, Time};
use chrono::{TimeDelta, Utc};

use crate::support::*;

pub const PROVIDERS: [&str; 2] = ["agora", "zego"];
pub const ZEGO_SET: &str = "SetForbidUserRule";
pub const ZEGO_LIST: &str = "DescribeForbidUserRules";

pub fn user(number: u32) -> Target {
    Target::user(&number.to_string())
}

pub fn join_ban(user: u32) -> Value {
    user_ban(user, &["join"], "1h")
}

pub fn time(value: &Value) -> Time {
    value.as_str().and_then(|text| text.parse().ok()).expect("it should be a time")
}

pub fn in_minutes(minutes: i64) -> Time {
    Utc::now() + TimeDelta::minutes(minutes)
}

/// Lets time pass, for a test in which its passing is the input or the thing measured.
pub async fn until_time(at: Time) {
    tokio::time::sleep((at - Utc::now()).to_std().unwrap_or_default()).await;
}

/// The rule's states at Agora and at ZEGO.
pub fn states(rule: &Value) -> [&str; 2] {
    PROVIDERS.map(|name| rule["enforcement"][name]["state"].as_str().unwrap_or("not set up"))
}

pub async fn until_calls<S: Simulator>(server: &Server<S>, action: &str, count: u64) {
    let what = format!("{count} calls of {action} have arrived");
    eventually(&what, async || calls(server, action) >= count).await;
}

/// When each call of this action arrived. `"*"` is any action.
pub fn arrivals<S: Simulator>(server: &Server<S>, action: &str) -> Vec<Time> {
    let requests = server.with(|it, _| it.requests());
    requests.iter().filter(|it| action == "*" || it.action == action).map(|it| it.at).collect()
}

pub fn rules_at<S: Simulator>(server: &Server<S>) -> Vec<Rule> {
    server.with(|it, now| it.live_rules(now))
}

#[track_caller]
pub fn only_rule<S: Simulator>(server: &Server<S>) -> Rule {
    let mut rules = rules_at(server);
    assert_eq!(rules.len(), 1, "{rules:?}");
    rules.remove(0)
}

pub fn add_foreign<S: Simulator>(server: &Server<S>, target: Target, denied: Denied) -> u64 {
    server.with(|it, now| it.add_foreign(target, denied, in_minutes(30), now))
}

/// Goes by the simulators' own history, so no gap is too short to be seen.
#[track_caller]
pub fn assert_no_gap(app: &TestApp, target: &Target, denied: Denied, from: Time, until: Time) {
    let gaps = [
        app.agora.with(|it, _| it.first_gap(target, denied, from, until)),
        app.zego.with(|it, _| it.first_gap(target, denied, from, until)),
    ];
    assert_eq!(gaps, [None; 2], "{target:?} was not banned all the time from {from} to {until}");
}

/// Bans these users in one batch, without waiting for the providers.
pub async fn ban_all(api: &Api, users: RangeInclusive<u32>) -> Vec<Value> {
    let rules: Vec<Value> = users.map(join_ban).collect();
    let answer = api.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    answer["data"].as_array().unwrap().iter().map(|item| item["rule"].clone()).collect()
}

/// Creates a rule without waiting for the providers.
pub async fn submit(api: &Api, rule: Value) -> Value {
    api.post("/v1/rules", rule).await.expect(201)
}

/// Lifts a rule without waiting for the providers.
pub async fn withdraw(api: &Api, rule: &Value) -> Value {
    api.delete(&format!("/v1/rules/{}", rule["id"].as_str().unwrap())).await.expect(200)
}

/// Waits until there are `count` rules, each in this state at all its providers.
pub async fn until_all(api: &Api, count: usize, state: &str) -> Vec<Value> {
    let mut rules = Vec::new();
    let is_there = |rule: &Value| {
        rule["enforcement"].as_object().unwrap().values().all(|it| it["state"] == state)
    };
    eventually(&format!("{count} rules are {state}"), async || {
        let page = api.get("/v1/rules?limit=1000").await;
        rules = page.body["data"].as_array().cloned().unwrap_or_default();
        rules.len() == count && rules.iter().all(is_there)
    })
    .await;
    rules
}

/// Waits until the rule shows an error at this provider, and returns that.
pub async fn until_error(api: &Api, rule: &Value, provider: &str) -> Value {
    let mut error = Value::Null;
    eventually(&format!("the rule shows an error at {provider}"), async || {
        error = api.reread(rule).await["enforcement"][provider]["error"].take();
        !error.is_null()
    })
    .await;
    error
}

pub async fn until_health(api: &Api, provider: &str, status: &str) -> Value {
    let mut view = Value::Null;
    eventually(&format!("{provider} is {status}"), async || {
        view = api.provider(provider).await;
        view["health"]["status"] == status
    })
    .await;
    view
}

/// Reconciles now, and returns the counts.
pub async fn reconcile(api: &Api, provider: &str) -> Value {
    api.post(&format!("/v1/providers/{provider}/reconcile"), json!({})).await.expect(200)
}

pub async fn until_idle(api: &Api, provider: &str) {
    let what = format!("{provider} has no backlog");
    eventually(&what, async || api.provider(provider).await["backlog"]["count"] == 0).await;
}

/// What each `drift.repaired` event of this provider says was wrong.
pub async fn repairs(api: &Api, provider: &str) -> Vec<Value> {
    let events = api.all("/v1/events?type=drift.repaired").await;
    let events = events.iter().filter(|event| event["data"]["provider"] == provider);
    events.map(|event| event["data"]["drift"].clone()).collect()
}

/// Under the simulators' 10, since a busy machine delays some calls on their way. Two replicas
/// that each took this rate for themselves would still be well over.
pub const TEST_RATE: i32 = 7;

/// Simulators with their real limits, for gateways that keep to [`TEST_RATE`]. None is started.
pub async fn with_real_limits(setup: Setup) -> TestApp {
    let mut app = setup.real_rates().prepare().await;
    app.setup = app.setup.clone().both("rate_limit", TEST_RATE);
    app
}

/// The provider refused no call for its rate, and no run of `calls` was faster than [`TEST_RATE`].
#[track_caller]
pub fn assert_within_limit<S: Simulator>(server: &Server<S>, mut calls: Vec<Time>) {
    const SECONDS: i32 = 4;
    assert_eq!(server.with(|it, _| it.rate_limited()), 0);
    calls.sort();
    let spans =
        calls.windows((TEST_RATE * SECONDS + 1) as usize).map(|it| it[it.len() - 1] - it[0]);
    let shortest = spans.min().expect("there should be enough calls to judge");
    assert!(shortest > TimeDelta::seconds(SECONDS.into()) * 7 / 8, "{shortest}");
}
