//! Crowds of joins, and a record of the calls that a provider gets about its rooms.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::sync::Arc;

use bangate::simulator::livekit::{Media, Source};
use bangate::simulator::{LiveKit, Server, Time};
use futures_util::{StreamExt, stream};
use parking_lot::Mutex;

use crate::support::*;

/// The room that someone is in. It sorts after every [`old_room`], so no order by name finds it early.
pub const STAGE: &str = "stage";
/// The range that holds every [`address`].
pub const RANGE: &str = "10.1.0.0/16";
pub const MICROPHONE: (Media, Source) = (Media::Audio, Source::Microphone);
/// How many calls may be out of order or repeated: those for a rule's newest joins, and those that
/// overtake each other on the way.
pub const FEW: usize = 10;

pub fn address(number: u32) -> String {
    Ipv4Addr::from(Ipv4Addr::new(10, 1, 0, 1).to_bits() + number).to_string()
}

/// A room that someone holds a token for, and has left long ago.
pub fn old_room(number: u32) -> String {
    format!("room-{number:04}")
}

pub fn join_from_range(number: u32, room: &str) -> Value {
    json!({"user": (number + 1).to_string(), "room": room, "ip": address(number)})
}

pub fn address_ban(ip: &str, privilege: &str) -> Value {
    json!({"target": {"ip": ip}, "privileges": [privilege], "permanent": true})
}

pub fn zego_alone() -> Setup {
    TestApp::setup().without("agora")
}

/// Starts a gateway whose only provider is LiveKit, which sends it webhooks.
pub async fn livekit_alone(setup: Setup) -> (TestApp, Server<LiveKit>) {
    let server = livekit_simulator();
    let app = setup.without("agora").without("zego").with_livekit(&server.url()).start().await;
    server.deliver_callbacks_to(&format!("{}/callbacks/live/livekit", app.url)).unwrap();
    (app, server)
}

/// Sends a join that must be allowed. It is newer than all that were sent before.
pub async fn send_join(api: &Api, join: Value) {
    assert_eq!(api.post("/v1/joins", join).await.expect(200)["allowed"]["join"], true);
}

/// Sends joins that must be allowed, many at a time and so only roughly in order.
pub async fn send_joins(api: &Api, joins: impl IntoIterator<Item = Value>) {
    stream::iter(joins).map(|join| send_join(api, join)).buffered(50).count().await;
}

#[track_caller]
pub fn enter<S: Simulator>(server: &Server<S>, room: &str, id: &str) {
    server.with(|it, now| it.join(room, id, "192.0.2.1", now)).unwrap();
}

pub async fn until_out<S: Simulator>(server: &Server<S>, room: &str, id: &str) {
    let what = format!("{id} is out of {room}");
    eventually(&what, async || server.with(|it, _| !it.is_in(room, id))).await;
}

/// Waits until the gateway knows of exactly this many people in rooms. It makes no provider call.
pub async fn until_present(api: &Api, count: usize) {
    let what = format!("{count} people are known to be present");
    eventually(&what, async || api.all("/v1/presence?limit=1000").await.len() == count).await;
}

pub async fn until_may_speak(server: &Server<LiveKit>, id: &str, wanted: bool) {
    let may_speak = || server.with(|it, _| it.allows(STAGE, id, Source::Microphone));
    eventually(&format!("{id} may speak: {wanted}"), async || may_speak() == wanted).await;
}

#[derive(Clone)]
struct RoomCall {
    at: Time,
    action: &'static str,
    room: String,
}

/// A record of every call to one provider that names a room.
pub struct RoomCalls<'a, S> {
    server: &'a Server<S>,
    calls: Arc<Mutex<Vec<RoomCall>>>,
}

impl<'a, S: Simulator> RoomCalls<'a, S> {
    /// Starts to record the calls that have one of these actions.
    pub fn record(server: &'a Server<S>, actions: &'static [&str]) -> Self {
        let calls = Arc::new(Mutex::new(Vec::new()));
        let record = Arc::clone(&calls);
        server.inject(move |call| {
            let body = call.json();
            let in_body = || body["room"].as_str().or(body["cname"].as_str()).map(str::to_owned);
            let room = call.params("RoomId").pop().or_else(in_body);
            let room = room.filter(|_| actions.contains(&call.action))?;
            record.lock().push(RoomCall { at: call.at, action: call.action, room });
            None
        });
        Self { server, calls }
    }

    pub fn rooms(&self) -> BTreeSet<String> {
        self.calls.lock().iter().map(|call| call.room.clone()).collect()
    }

    /// Checks that no more than a [`FEW`] calls have repeated an earlier one.
    #[track_caller]
    pub fn assert_few_repeats(&self) {
        let calls = self.calls.lock().clone();
        let distinct: BTreeSet<_> = calls.iter().map(|call| (call.action, &call.room)).collect();
        let (calls, rooms) = (calls.len(), distinct.len());
        assert!(calls - rooms <= FEW, "{calls} calls were made, of which {rooms} differ");
    }

    /// Waits until these people, each a room and an ID, are out. No more than a [`FEW`] calls about
    /// other rooms may come before the last of them.
    pub async fn until_out_first(&self, people: &[(impl AsRef<str>, impl AsRef<str>)]) {
        let is_theirs = |room: &str| people.iter().any(|(theirs, _)| theirs.as_ref() == room);
        eventually("those who are present are out", async || {
            let calls = self.calls.lock().clone();
            let (left, last_removal) = self.server.with(|it, _| {
                let left = people.iter().filter(|(room, id)| it.is_in(room.as_ref(), id.as_ref()));
                (left.count(), it.removals().pop())
            });
            let out_at = last_removal.filter(|_| left == 0).map(|removal| removal.at);
            let is_early = |call: &&RoomCall| out_at.is_none_or(|at| call.at < at);
            let wasted = calls.iter().filter(is_early).filter(|it| !is_theirs(&it.room)).count();
            assert!(wasted <= FEW, "{wasted} calls on empty rooms came first; {left} still in");
            left == 0
        })
        .await;
        assert!(self.rooms().iter().any(|room| is_theirs(room)), "their calls were not recorded");
    }
}
