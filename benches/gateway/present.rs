//! What must stay flat however many joins a rule covers.

use std::net::Ipv4Addr;
use std::time::Duration;

use chrono::Utc;

use crate::report::{at_most, line, median};
use crate::rig::{self, Rig};
use crate::support::{Fault, Setup, Simulator, TestApp, Value, eventually, json};
use crate::tables;

const COVERED_JOINS: [u64; 3] = [10, 1000, 100_000];
/// How far the highest figure of a case may be above the lowest.
const FLAT: f64 = 2.0;
const RANGE: &str = "10.0.0.0/8";

/// Starts a gateway with this many joins from the range. `usr_n` has the ID `n` in `room-n`.
async fn with_joins(setup: Setup, provider: &str, count: u64) -> Rig {
    let rig = Rig::start(setup.both("same_user_ids", false)).await;
    let first =
        json!({"user": "first", "room": "lobby", "ip": "10.0.0.0", "ids": {provider: 4_000_000}});
    rig.post("/v1/joins", first).await.expect(200);
    rig.app.database.execute(&tables::copy_joins(count - 1, count)).await;
    rig
}

fn range_ban(privilege: &str) -> Value {
    json!({"target": {"ip": RANGE}, "privileges": [privilege], "duration": "1h"})
}

fn report_spread(figures: &[f64]) {
    let [lowest, highest] =
        [f64::min, f64::max].map(|it| figures.iter().copied().reduce(it).unwrap());
    at_most("the highest / the lowest", highest / lowest, FLAT);
}

pub async fn time_to_last_removal() {
    const TRIALS: usize = 3;
    let mut medians = Vec::new();
    for joins in COVERED_JOINS {
        let mut times = Vec::new();
        for _ in 0..TRIALS {
            times.push(remove_those_present(joins).await);
        }
        let time = median(times);
        line(format!("a ban to the last removal, {joins} covered joins"), format!("{time:.0} ms"));
        medians.push(time);
    }
    report_spread(&medians);
}

/// Bans the range while callbacks show nine of its users, each in a room of their own. ZEGO has its
/// default limits, and is 100 ms away. Returns the milliseconds until the last is out.
async fn remove_those_present(joins: u64) -> f64 {
    let rig = with_joins(rig::defaults().without("agora").callbacks(), "zego", joins).await;
    let zego = &rig.app.zego;
    zego.deliver_callbacks_to(&format!("{}/callbacks/live/zego", rig.url)).unwrap();
    let present: Vec<u64> = (1..10).map(|tenth| tenth * joins / 10).collect();
    for id in &present {
        zego.with(|it, now| it.join(&format!("room-{id}"), &id.to_string(), "192.0.2.1", now))
            .unwrap();
    }
    let are_known = async || rig.all("/v1/presence?limit=100").await.len() == present.len();
    eventually("the callbacks have arrived", are_known).await;
    rig.tidy().await;
    zego.fail_all("*", Fault::Delay(Duration::from_millis(100)));

    let started = Utc::now();
    rig.post("/v1/rules", range_ban("join")).await.expect(201);
    let removals = || zego.with(|it, _| it.removals());
    eventually("all who were present are out", async || removals().len() == present.len()).await;
    (removals().pop().unwrap().at - started).as_seconds_f64() * 1000.0
}

pub async fn wal_per_join() {
    let mut figures = Vec::new();
    for joins in COVERED_JOINS {
        let bytes = join_under_a_mute(joins).await;
        line(format!("WAL for a join under a mute of {joins} joins"), format!("{bytes:.0} bytes"));
        figures.push(bytes);
    }
    report_spread(&figures);
}

/// Mutes the range at Agora, and sends more joins from it one by one. Returns the WAL of each, with
/// that of its call. No checkpoint comes first, since whole pages would then be logged.
async fn join_under_a_mute(joins: u64) -> f64 {
    const MORE: u32 = 200;
    let rig = with_joins(TestApp::setup().without("zego"), "agora", joins).await;
    rig.ban(range_ban("publish_audio")).await;
    rig.app.until_no_work().await;

    let (before, [held, _]) = (tables::wal_bytes(&rig.app.database).await, rig.app.live_rules());
    for number in 1..=MORE {
        let (uid, ip) = (2_000_000 + number, Ipv4Addr::from(0x0a80_0000 + number));
        let join =
            json!({"user": format!("usr_{uid}"), "room": "stage", "ip": ip, "ids": {"agora": uid}});
        let verdict = rig.post("/v1/joins", join).await.expect(200);
        assert_eq!(verdict["allowed"]["publish_audio"], false);
    }
    rig.app.until_no_work().await;
    assert!(rig.app.live_rules()[0] >= held.max(MORE as usize), "the new joins were not muted");
    (tables::wal_bytes(&rig.app.database).await - before) as f64 / f64::from(MORE)
}
