//! Bans that act at once and have no cap: check, kicks, removals, callbacks and standby rules.

mod callbacks;
mod check;
mod erasure;
mod joins;
mod kicks;
mod presence;
mod presence_facts;
mod quirks;
mod ranges;
mod removal;
mod standby;
mod streams;

use bangate::simulator::{Callback, Flow, Server, agora, zego};

use crate::support::*;

const IP: &str = "203.0.113.7";
const PUBLISH: &[&str] = &["publish_audio", "publish_video"];

fn zego_only() -> Setup {
    TestApp::setup().without("agora")
}

/// With callback secrets, but the test posts the callbacks itself or loses them.
async fn with_callbacks_by_hand(setup: Setup) -> TestApp {
    let app = setup.callbacks().start().await;
    app.agora.stop_callbacks();
    app.zego.stop_callbacks();
    app
}

fn ban_on(target: Value, privileges: &[&str]) -> Value {
    json!({"target": target, "privileges": privileges, "duration": "7d"})
}

#[track_caller]
fn join<S: Simulator>(provider: &Server<S>, room: &str, user: &str) {
    provider.with(|it, now| it.join(room, user, IP, now)).unwrap();
}

/// Joins first if need be.
#[track_caller]
fn publish<S: Simulator>(provider: &Server<S>, room: &str, user: &str, stream: &str) {
    if !is_in(provider, room, user) {
        join(provider, room, user);
    }
    provider.with(|it, now| it.publish(room, user, stream, now)).unwrap();
}

fn is_in<S: Simulator>(provider: &Server<S>, room: &str, user: &str) -> bool {
    provider.with(|it, _| it.is_in(room, user))
}

fn flow(app: &TestApp, room: &str, stream: &str) -> Flow {
    app.zego.with(|it, now| it.flow(room, stream, now))
}

async fn until_flow(app: &TestApp, room: &str, stream: &str, expected: Flow) {
    let what = format!("{stream} carries {expected:?}");
    eventually(&what, async || flow(app, room, stream) == expected).await;
}

/// Waits until the rule's removal at ZEGO has an outcome, and returns the removal.
async fn removal_of(app: &TestApp, rule: &Value) -> Value {
    let mut removal = Value::Null;
    eventually("the removal has an outcome", async || {
        removal = app.reread(rule).await["enforcement"]["zego"]["removal"].clone();
        !removal.is_null() && removal["outcome"] != "pending"
    })
    .await;
    removal
}

/// As if the 10 seconds between two lists of a room's streams had passed.
async fn allow_a_stream_list(app: &TestApp) {
    app.zego.with(|it, _| it.config.stream_list_interval = chrono::TimeDelta::zero());
    app.database.execute("UPDATE budgets SET next_at = now() WHERE key LIKE '%:streams:%'").await;
}

/// Stretches those 10 seconds until [`allow_a_stream_list`].
async fn withhold_stream_lists(app: &TestApp) {
    let sql = "UPDATE budgets SET next_at = now() + interval '1 hour' WHERE key LIKE '%:streams:%'";
    app.database.execute(sql).await;
}

async fn post_callback(app: &Api, provider: &str, callback: &Callback) -> Answer {
    let request = app.client.post(format!("{}/callbacks/live/{provider}", app.url));
    Answer::of(request.headers(callback.headers.clone()).body(callback.body.clone())).await
}

/// Posts what ZEGO has to tell, in order.
async fn deliver(app: &TestApp) {
    for callback in app.zego.with(|it, _| it.take_callbacks()) {
        post_callback(app, "zego", &callback).await.expect(200);
    }
}

/// Any event under a good signature, which at ZEGO does not cover the body.
fn zego_callback(mut event: Value, age_seconds: i64) -> Callback {
    let timestamp = (chrono::Utc::now().timestamp() - age_seconds).to_string();
    event["signature"] = zego::sign_callback(zego::CALLBACK_SECRET, &timestamp, "7").into();
    (event["timestamp"], event["nonce"]) = (timestamp.into(), "7".into());
    Callback { headers: Default::default(), body: event.to_string().into(), retry_after: &[] }
}

async fn tell(app: &TestApp, event: Value) {
    post_callback(app, "zego", &zego_callback(event, 0)).await.expect(200);
}

/// Both providers know users only by the IDs that the backend gives.
fn with_own_ids() -> Setup {
    TestApp::setup().both("same_user_ids", false)
}

/// What a backend does before it issues a token. The user has the same `id` at both providers.
async fn issue_token(api: &Api, user: &str, room: &str, ip: &str, id: &str) -> Value {
    let body = json!({"user": user, "room": room, "ip": ip, "ids": {"agora": id, "zego": id}});
    api.post("/v1/joins", body).await.expect(200)
}

/// The user gets a token, and goes into the room at both providers.
async fn enter(app: &TestApp, user: &str, room: &str, ip: &str, id: &str) {
    assert_eq!(issue_token(app, user, room, ip, id).await["allowed"]["join"], true);
    app.agora.with(|it, now| it.join(room, id, ip, now)).unwrap();
    app.zego.with(|it, now| it.join(room, id, ip, now)).unwrap();
}

/// At Agora and at ZEGO.
fn is_inside(app: &TestApp, room: &str, id: &str) -> [bool; 2] {
    [is_in(&app.agora, room, id), is_in(&app.zego, room, id)]
}

async fn until_out(app: &TestApp, room: &str, id: &str) {
    eventually(&format!("{id} is out of {room}"), async || is_inside(app, room, id) == [false; 2])
        .await;
}

fn users(ids: std::ops::Range<u32>) -> Vec<String> {
    ids.map(|id| id.to_string()).collect()
}
