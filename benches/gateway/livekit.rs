//! Bans on LiveKit: how soon someone is removed, what the gate costs, and how polling grows.

use std::io::Write;
use std::time::{Duration, Instant};

use bangate::simulator::livekit::join_token;
use bangate::simulator::{LiveKit, Server};
use chrono::{DateTime, Utc};

use crate::load;
use crate::report::{Times, at_least, at_most, line, median};
use crate::rig::{self, Rig};
use crate::support::*;

const DISTANCE: Duration = Duration::from_millis(100);

pub async fn run() {
    removals().await;
    gate().await;
    let [small, large] = [polling(100).await, polling(1000).await];
    at_most("a round of 1,000 rooms / of 100", large.0 / small.0, 10.0);
    at_most("peak memory with 1,000 rooms / with 100", large.1 / small.1, 10.0);
}

async fn start(change: impl FnOnce(Setup) -> Setup) -> (Rig, Server<LiveKit>) {
    let server = livekit_simulator();
    server.fail_all("*", Fault::Delay(DISTANCE));
    let setup = rig::defaults().without("agora").without("zego").with_livekit(&server.url());
    (Rig::start(change(setup.real_rates())).await, server)
}

/// Puts the user in a room, and hands over the webhook that tells of it.
fn arrive(rig: &Rig, server: &Server<LiveKit>, room: &str, user: &str) -> reqwest::RequestBuilder {
    let joined = server.with(|it, now| {
        it.join(room, user, "", now).unwrap();
        it.take_callbacks().pop().unwrap()
    });
    let request = rig.client.post(format!("{}/callbacks/live/livekit", rig.url));
    request.headers(joined.headers).body(joined.body)
}

/// From the start of `cause` to the moment at which the simulator removes the user.
async fn time_to_removal(server: &Server<LiveKit>, user: &str, cause: impl Future) -> Duration {
    // Long enough for the rate limit to have a permit free.
    tokio::time::sleep(Duration::from_millis(400)).await;
    let (started, mut removed_at) = (Utc::now(), None::<DateTime<Utc>>);
    cause.await;
    eventually("the user is removed", async || {
        let last = server.with(|it, _| it.removals().pop());
        removed_at = last.filter(|it| it.user == user && it.at > started).map(|it| it.at);
        removed_at.is_some()
    })
    .await;
    (removed_at.unwrap() - started).to_std().unwrap()
}

/// With 1,000 other rooms, which are being polled all the while.
async fn removals() {
    let (rig, server) = start(|setup| setup.livekit("presence_every", "'1s'")).await;
    fill(&server, 1000);
    let (mut direct, mut banned, mut joined) = Default::default();
    for user in rig::fresh_users(30).map(|user| user.to_string()) {
        let note = async |times: &mut Times, request: reqwest::RequestBuilder| {
            times.0.push(time_to_removal(&server, &user, Answer::of(request)).await);
        };
        drop(arrive(&rig, &server, "stage", &user));
        let token = join_token("stage", "backend", json!({"roomAdmin": true}), Utc::now());
        let url = format!("{}/twirp/livekit.RoomService/RemoveParticipant", server.url());
        let body = json!({"room": "stage", "identity": user});
        note(&mut direct, rig.client.post(url).bearer_auth(token).json(&body)).await;

        Answer::of(arrive(&rig, &server, "stage", &user)).await.expect(200);
        let ban = rig.waiting().request(reqwest::Method::POST, "/v1/rules");
        note(&mut banned, ban.json(&user_ban(&user, &["join"], "1h"))).await;
        note(&mut joined, arrive(&rig, &server, "stage", &user)).await;
    }
    let [direct, banned, joined] = [direct, banned, joined].map(|it: Times| it.median_ms());
    line("a direct call to removal, median", format!("{direct:.1} ms"));
    line("a ban to removal, median", format!("{banned:.1} ms"));
    line("participant_joined to removal, median", format!("{joined:.1} ms"));
    at_most("ban / direct", banned / direct, 1.2);
    at_most("participant_joined / direct", joined / direct, 1.2);
}

async fn gate() {
    const ROUND: Duration = Duration::from_secs(2);
    let (rig, _server) = start(|setup| setup).await;
    let (mut joins, mut gate) = (Vec::new(), Vec::new());
    for _ in 0..5 {
        let run = load::run(rig.address(), 32, ROUND, |request| {
            let user = rig::fresh_users(1).start;
            let body = format!(r#"{{"user":"{user}","room":"stage","ip":"192.0.2.1"}}"#);
            load::post(request, "/v1/joins", &body);
        });
        joins.push(run.await.all_succeeded().per_second);

        // Signed beforehand, so that the load generator does the same work in both rounds.
        let token = |user: u64| join_token("stage", &user.to_string(), json!({}), Utc::now());
        let tokens: Vec<String> = rig::fresh_users(100_000).map(token).collect();
        let next = std::cell::Cell::new(0);
        let run = load::run(rig.address(), 32, ROUND, move |request| {
            let token = &tokens[next.replace(next.get() + 1) % tokens.len()];
            write!(
                request,
                "GET /v1/gate/livekit HTTP/1.1\r\nHost: bench\r\nBangate-Key: {READ_KEY}\r\n\
                 X-Forwarded-For: 192.0.2.1\r\nX-Forwarded-Uri: /rtc?access_token={token}\r\n\r\n"
            )
            .unwrap();
        });
        gate.push(run.await.all_succeeded().per_second);
    }
    let (joins, gate) = (median(joins), median(gate));
    line("POST /v1/joins", format!("{joins:.0} a second"));
    line("GET /v1/gate", format!("{gate:.0} a second"));
    at_least("gate / joins", gate / joins, 0.8);
}

fn fill(server: &Server<LiveKit>, rooms: usize) {
    server.with(|it, now| {
        for seat in 0..rooms * 10 {
            it.join(&format!("room-{}", seat / 10), &format!("guest-{seat}"), "", now).unwrap();
        }
    });
}

/// Returns the seconds that one round takes, and the peak memory.
async fn polling(rooms: usize) -> (f64, f64) {
    let fast = |setup: Setup| setup.livekit("rate_limit", 200).livekit("presence_every", "'1h'");
    let (rig, server) = start(fast).await;
    fill(&server, rooms);
    let started = Instant::now();
    rig.post("/v1/rules", user_ban("nobody", &["join"], "1h")).await.expect(201);
    while server.with(|it, _| it.calls("ListParticipants")) < rooms as u64 {
        assert!(started.elapsed().as_secs() < 600, "the round does not end");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let (seconds, memory) = (started.elapsed().as_secs_f64(), rig.memory_mb("VmHWM"));
    line(format!("a round of {rooms} rooms of 10"), format!("{seconds:.1} s, peak {memory:.0} MB"));
    (seconds, memory)
}
