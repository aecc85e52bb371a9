//! Joins, and the bans that reach people through them.

use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::baseline::Baseline;
use crate::load::{self, Run};
use crate::report::{Times, at_least, at_most, line};
use crate::rig::{self, Rig};
use crate::support::{Fault, Simulator, TestApp, eventually, json, present_binary, user_ban};
use crate::tables;
use crate::throughput::{CONNECTIONS, ROUND, ROUNDS, create, summary};

pub async fn joins() {
    rate().await;
    let [few, many] = [ban_among(1000).await, ban_among(1_000_000).await];
    at_most("a ban among 1,000,000 joins / among 1,000", many / few, 1.1);
}

/// Starts a gateway that has 10,000 bans and nothing left to do.
pub async fn rig_for_joins(binary: &Path) -> Rig {
    let setup = TestApp::setup().unset("database.max_connections").agora("max_rules", 200);
    let rig = Rig::start_binary(binary, setup).await;
    rig.load(1..10_001).await;
    rig.until_idle().await;
    rig
}

/// Sends joins for one round. Each is a new user's, with an address and an ID at Agora, so it is
/// stored for both providers.
pub async fn send_joins(address: SocketAddr) -> Run {
    let join = |request: &mut Vec<u8>| {
        let user = rig::fresh_users(1).start;
        let (room, ip) = (user % 1000, std::net::Ipv4Addr::from(user as u32));
        let body = format!(
            r#"{{"user":"usr_{user}","room":"room-{room}","ip":"{ip}","ids":{{"agora":{user}}}}}"#
        );
        load::post(request, "/v1/joins", &body);
    };
    load::run(address, CONNECTIONS, ROUND, join).await.all_succeeded()
}

async fn rate() {
    let rig = rig_for_joins(&present_binary()).await;
    let baseline = Baseline::start(&rig.app.database, 0).await;
    let (mut insert, mut joins) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        insert.push(create(baseline.address, "/insert", CONNECTIONS, ROUND).await.all_succeeded());
        joins.push(send_joins(rig.address()).await);
    }
    let answered: usize = joins.iter().map(|run| run.times.0.len()).sum();
    assert_eq!(rig.app.database.count("joins").await, 2 * answered as i64);
    let (insert, joins) =
        (summary("a handler that inserts one row", &insert), summary("POST /v1/joins", &joins));
    at_least("joins / insert", joins.0 / insert.0, 0.7);
}

/// Returns the median time to `enforced` for a user with one join, in milliseconds.
async fn ban_among(joins: u64) -> f64 {
    let rig = Rig::start(TestApp::setup().both("same_user_ids", false)).await;
    let ids = json!({"agora": 4_000_000, "zego": "first"});
    let first = json!({"user": "first", "room": "lobby", "ip": "10.0.0.0", "ids": ids});
    rig.post("/v1/joins", first).await.expect(200);
    rig.app.database.execute(&tables::copy_joins(joins, joins / 10)).await;
    rig.tidy().await;
    let times = Times::of(150, async |turn| {
        let rule =
            rig.ban(user_ban(format!("usr_{}", (turn + 1) * (joins / 150)), &["join"], "1h")).await;
        assert_eq!(rule["enforcement"]["agora"]["state"], "enforced");
    });
    let median = times.await.median_ms();
    line(format!("a ban among {joins} live joins, median"), format!("{median:.1} ms"));
    median
}

/// ZEGO's limits are the default ones, and it answers in 100 ms.
pub async fn raid() {
    const USERS: u64 = 1000;
    const CALLS_A_SECOND: f64 = 50.0;
    for (rooms, users_per_call) in [(20, 5), (USERS, 1)] {
        let rig = Rig::start(rig::defaults().without("agora")).await;
        let (zego, room_of) = (&rig.app.zego, |user: u64| format!("room-{}", user % rooms));
        for user in 1..=USERS {
            let (room, user) = (room_of(user), user.to_string());
            rig.post("/v1/joins", json!({"user": user, "room": room})).await.expect(200);
            zego.with(|it, now| it.join(&room, &user, "192.0.2.1", now)).unwrap();
        }
        zego.fail_all("*", Fault::DelayAnswer(Duration::from_millis(100)));
        let started = Instant::now();
        rig.load(1..USERS + 1).await;
        let is_empty = |room| zego.with(|it, _| it.users_in(&room_of(room)).is_empty());
        eventually("the rooms are empty", async || (0..rooms).all(is_empty)).await;
        let (took, allowed) =
            (started.elapsed().as_secs_f64(), (USERS / users_per_call) as f64 / CALLS_A_SECOND);
        line(
            format!("{USERS} users out of {rooms} rooms in"),
            format!("{took:.1} s, of {allowed} that the limit needs"),
        );
        line("calls made by then", zego.with(|it, _| it.calls("KickoutUser")));
        at_most("that / the limit", took / allowed, 1.25);
        at_most("calls refused", zego.with(|it, _| it.rate_limited()) as f64, 0.0);
    }
}
