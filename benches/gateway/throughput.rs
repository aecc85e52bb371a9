//! Checks and writes, each beside its baseline. The median round is reported.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use crate::baseline::Baseline;
use crate::load::{self, Run};
use crate::report::{at_least, at_most, line, median, ratio};
use crate::rig::{self, Rig};

pub const CONNECTIONS: usize = 32;
pub const ROUNDS: usize = 5;
pub const ROUND: Duration = Duration::from_secs(3);
pub const USERS: u64 = 900_000;
/// The most memory that a million rules may take.
pub const MEMORY_MB: f64 = 100.0;
const RANGES: u32 = 100_000;
const FIRST_ADDRESS: u32 = Ipv4Addr::new(10, 0, 0, 0).to_bits();

/// Each begins a /24 of its own, and is a /24, a /25, and so on to a /31.
fn range(number: u32) -> String {
    format!("{}/{}", Ipv4Addr::from(FIRST_ADDRESS + number * 256), 24 + number % 8)
}

pub fn address_among_ranges() -> Ipv4Addr {
    Ipv4Addr::from(FIRST_ADDRESS + rand::random_range(0..RANGES * 256))
}

/// Asks about random users, of whom those from 1 to `banned` are half, at addresses among the ranges.
pub async fn ask(address: SocketAddr, path: &'static str, banned: u64, span: Duration) -> Run {
    let request = move |request: &mut Vec<u8>| {
        let (user, ip) = (rand::random_range(1..=2 * banned), address_among_ranges());
        load::get(request, format_args!("{path}?user={user}&room=lobby&ip={ip}"));
    };
    load::run(address, CONNECTIONS, span, request).await.all_succeeded()
}

pub async fn create(
    address: SocketAddr,
    path: &'static str,
    connections: usize,
    span: Duration,
) -> Run {
    load::run(address, connections, span, move |request| {
        load::post(request, path, &rig::rule(rig::fresh_users(1).start))
    })
    .await
}

/// Sends batches of 1,000 for one round. The rate is that of their rules.
pub async fn create_in_batches(address: SocketAddr) -> Run {
    let request = |request: &mut Vec<u8>| {
        load::post(request, "/v1/rules/batch", &rig::batch(rig::fresh_users(1000).map(rig::rule)))
    };
    let run = load::run(address, 1, ROUND, request).await.all_succeeded();
    Run { per_second: run.per_second * 1000.0, ..run }
}

/// Prints and returns the requests a second and the p99.
pub fn summary(what: &str, rounds: &[Run]) -> (f64, f64) {
    let rate = median(rounds.iter().map(|run| run.per_second));
    let p99 = median(rounds.iter().map(|run| run.times.quantile_ms(0.99)));
    line(what, format!("{rate:.0} a second, p99 {p99:.2} ms"));
    (rate, p99)
}

/// Bans the users from 1 to [`USERS`], and the ranges.
pub async fn load_a_million_rules(rig: &Rig) {
    rig.load(1..USERS + 1).await;
    rig.load_rules((0..RANGES).map(|n| rig::rule_on("ip", range(n)))).await;
}

pub async fn check() {
    let mut rig = Rig::start(rig::defaults()).await;
    load_a_million_rules(&rig).await;
    line("peak memory while loading 1,000,000 rules, MB", format!("{:.0}", rig.memory_mb("VmHWM")));
    let baseline = Baseline::start(&rig.app.database, USERS).await;
    rig.stop().await;
    rig.tidy().await;
    let started = Instant::now();
    rig.start_again().await;
    at_most("start to ready, s", started.elapsed().as_secs_f64(), 10.0);
    for (who, may_join) in [
        ("user=900000", false),
        ("user=900001", true),
        ("ip=10.0.1.7", false),
        ("ip=10.0.1.200", true),
    ] {
        assert_eq!(
            rig.get(&format!("/v1/check?{who}")).await.expect(200)["allowed"]["join"],
            may_join
        );
    }

    let (mut bare, mut look_up, mut check) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        bare.push(ask(baseline.address, "/nothing", USERS, ROUND).await);
        check.push(ask(rig.address(), "/v1/check", USERS, ROUND).await);
        look_up.push(ask(baseline.address, "/look-up", USERS, ROUND).await);
    }
    let (bare, check) =
        (summary("a handler that does nothing", &bare), summary("GET /v1/check", &check));
    summary("a handler with one indexed query", &look_up);
    at_least("check / nothing, requests", check.0 / bare.0, 0.85);
    at_most("check / nothing, p99", check.1 / bare.1, 2.0);
    at_most("peak memory from start to here, MB", rig.memory_mb("VmHWM"), MEMORY_MB);
}

pub async fn write() {
    let rig = Rig::start(rig::defaults()).await;
    let baseline = Baseline::start(&rig.app.database, 0).await;
    let (mut insert, mut single, mut batch) = (Vec::new(), Vec::new(), Vec::new());
    // All of the baseline's rounds come first: the gateway's leave work that would slow it down.
    for _ in 0..ROUNDS {
        insert.push(create(baseline.address, "/insert", CONNECTIONS, ROUND).await.all_succeeded());
    }
    for _ in 0..ROUNDS {
        single.push(create(rig.address(), "/v1/rules", CONNECTIONS, ROUND).await.all_succeeded());
        batch.push(create_in_batches(rig.address()).await);
    }
    let answered = |runs: &[Run]| runs.iter().map(|run| run.times.0.len() as i64).sum::<i64>();
    assert_eq!(rig.app.database.count("rules").await, answered(&single) + 1000 * answered(&batch));
    let (insert, single) =
        (summary("a handler that inserts one row", &insert), summary("POST /v1/rules", &single));
    let batch = summary("rules through batches of 1,000", &batch);
    ratio("single / insert", single.0 / insert.0);
    ratio("batch / insert", batch.0 / insert.0);
}
