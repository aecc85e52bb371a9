//! The tools of hosts: labels, `except`, locks, messages, and joins that do not wait for the database.

mod bad_input;
mod best_effort;
mod erasure;
mod except;
mod joins;
mod labels;
mod locks;
mod messages;
mod never_wider;

use std::ops::Deref;

use bangate::simulator::livekit::{self, Media};
use bangate::simulator::{LiveKit, Server};
use chrono::Utc;

use crate::support::*;

const SHOW: &str = "show-1";
const IP: &str = "203.0.113.7";

/// A gateway with all three providers, which send it their callbacks.
struct Studio {
    app: TestApp,
    livekit: Server<LiveKit>,
}

/// Evaluates an expression with `$it` as each of the three simulators.
macro_rules! at_each {
    ($studio:expr, |$it:ident, $now:pat_param| $body:expr) => {
        [
            $studio.agora.with(|$it, $now| $body),
            $studio.zego.with(|$it, $now| $body),
            $studio.livekit.with(|$it, $now| $body),
        ]
    };
}
use at_each;

impl Studio {
    async fn start() -> Self {
        Self::start_with(TestApp::setup()).await
    }

    async fn start_with(setup: Setup) -> Self {
        let livekit = livekit_simulator();
        let app = setup.callbacks().with_livekit(&livekit.url()).start().await;
        app.zego.with(|it, _| it.config.stream_list_interval = chrono::TimeDelta::zero());
        livekit.deliver_callbacks_to(&format!("{}/callbacks/live/livekit", app.url)).unwrap();
        Self { app, livekit }
    }

    /// The user gets a token with these labels, and goes into the room at every provider.
    async fn admit(&self, user: &str, room: &str, labels: Value) {
        assert!(may_join(&join(self, user, room, labels).await), "{user} is refused");
        self.enter(user, room);
    }

    fn enter(&self, user: &str, room: &str) {
        at_each!(self, |it, now| it.join(room, user, IP, now).unwrap());
    }

    /// Starts a stream that is named after the user. A provider may refuse it.
    fn publish(&self, user: &str, room: &str) {
        at_each!(self, |it, now| it.publish(room, user, user, now).is_ok());
    }

    fn is_in(&self, user: &str, room: &str) -> [bool; 3] {
        at_each!(self, |it, _| it.is_in(room, user))
    }

    fn is_heard(&self, user: &str, room: &str) -> [bool; 3] {
        [
            self.agora.with(|it, now| it.flow(room, user, now).audio),
            self.zego.with(|it, now| it.flow(room, user, now).audio),
            self.livekit.with(|it, _| it.sends(room, user, Media::Audio)),
        ]
    }

    async fn until_out(&self, user: &str, room: &str) {
        eventually(&format!("{user} is out of {room}"), async || {
            self.is_in(user, room) == [false; 3]
        })
        .await;
    }

    async fn until_silent(&self, user: &str, room: &str) {
        eventually(&format!("{user} is muted"), async || self.is_heard(user, room) == [false; 3])
            .await;
    }

    /// A mute ends a track at LiveKit, so the user keeps trying to publish, as a client would.
    async fn until_heard(&self, user: &str, room: &str) {
        eventually(&format!("{user} is heard"), async || {
            self.publish(user, room);
            self.is_heard(user, room) == [true; 3]
        })
        .await;
    }

    /// As if the 10 seconds between two lists of a room's streams had passed.
    async fn allow_a_stream_list(&self) {
        self.database
            .execute("UPDATE budgets SET next_at = now() WHERE key LIKE '%:streams:%'")
            .await;
    }
}

impl Deref for Studio {
    type Target = TestApp;

    fn deref(&self) -> &TestApp {
        &self.app
    }
}

fn without_providers() -> Setup {
    TestApp::setup().without("agora").without("zego")
}

/// A rule that lasts an hour, with these further fields.
fn rule(target: Value, privilege: &str, fields: Value) -> Value {
    let mut rule = json!({"target": target, "privileges": [privilege], "duration": "1h"});
    rule.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    rule
}

fn ban(target: Value) -> Value {
    rule(target, "join", json!({}))
}

fn lock(room: &str) -> Value {
    rule(json!({"room": room}), "join", json!({"lock": true}))
}

fn mute_all_but(users: &[&str]) -> Value {
    rule(json!({"room": SHOW}), "publish_audio", json!({"except": users}))
}

async fn join(api: &Api, user: &str, room: &str, labels: Value) -> Value {
    api.post("/v1/joins", json!({"user": user, "room": room, "ip": IP, "labels": labels}))
        .await
        .expect(200)
}

async fn check(api: &Api, query: &str) -> Value {
    api.get(&format!("/v1/check?{query}")).await.expect(200)
}

fn may_join(verdict: &Value) -> bool {
    verdict["allowed"]["join"].as_bool().unwrap()
}

/// Asks the gate about a new token of this identity.
async fn gate(api: &Api, identity: &str, room: &str) -> Answer {
    let token = livekit::join_token(room, identity, json!({}), Utc::now());
    let request =
        api.client.get(format!("{}/v1/gate/livekit", api.url)).header("Bangate-Key", READ_KEY);
    Answer::of(request.header("X-Forwarded-Uri", format!("/rtc?access_token={token}"))).await
}

fn path(rule: &Value) -> String {
    format!("/v1/rules/{}", rule["id"].as_str().unwrap())
}
