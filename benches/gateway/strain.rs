//! Lopsided data, and more load than the gateway can take.

use std::time::{Duration, Instant};

use crate::report::{Times, at_most, line};
use crate::rig::{self, Rig};
use crate::support::{TestApp, json, user_ban};
use crate::throughput::{CONNECTIONS, ROUND, ask, create, summary};

/// Ten times as many must cost about ten times as much, not a hundred.
pub async fn crowds() {
    for rules in [1000, 10_000] {
        let rig = Rig::start(TestApp::setup()).await;
        let started = Instant::now();
        for _ in 0..rules / 1000 {
            rig.post("/v1/rules/batch", json!({"rules": vec![user_ban(7, &["join"], "7d"); 1000]}))
                .await
                .expect(200);
        }
        rig.until_idle().await;
        let enforced = started.elapsed();
        let one_more =
            Times::of(50, async |_| drop(rig.ban(user_ban(7, &["join"], "7d")).await)).await;
        let started = Instant::now();
        rig.waiting().post("/v1/lifts", json!({"target": {"user": "7"}})).await.expect(200);
        assert_eq!(rig.app.live_rules(), [0, 0]);
        let figure = format!(
            "enforced in {enforced:.2?}, one more {:.1} ms, lifted in {:.2?}",
            one_more.median_ms(),
            started.elapsed()
        );
        line(format!("{rules} rules on one target"), figure);
    }
}

/// A load of which nearly all ends up on standby, and then expires at one moment. With callbacks,
/// each target also has to be looked for in the rooms.
pub async fn bulk() {
    const RULES: u64 = 100_000;
    let rig = Rig::start(TestApp::setup().callbacks().agora("max_rules", 200)).await;
    let started = Instant::now();
    rig.load(1..RULES + 1).await;
    let stored = started.elapsed();
    until_none(&rig, "pending").await;
    while rig.app.database.count("jobs WHERE kind = 'recheck' AND due_at IS NOT NULL").await > 0 {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let figure = format!("stored in {stored:.1?}, all settled in {:.1?}", started.elapsed());
    line(format!("{RULES} rules with callbacks on"), figure);

    rig.tidy().await;
    let end = "UPDATE rules SET expires_at = now(); UPDATE jobs SET batch_at = now() WHERE kind = 'expiry'";
    rig.app.database.execute(end).await;
    let started = Instant::now();
    for state in ["standby", "enforced", "releasing"] {
        until_none(&rig, state).await;
    }
    assert_eq!(rig.app.live_rules(), [0, 0]);
    at_most("all expired at once, and released in, s", started.elapsed().as_secs_f64(), 20.0);
}

async fn until_none(rig: &Rig, state: &str) {
    let one = format!(
        "providers, LATERAL (SELECT FROM enforcements WHERE provider_id = id AND state = '{state}'
                             ORDER BY rule_number DESC LIMIT 1) one"
    );
    while rig.app.database.count(&one).await > 0 {
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}

/// New bans, while earlier callers wait for theirs behind Agora's rate limit.
pub async fn waiters() {
    const WAITERS: u64 = 200;
    let rig = Rig::start(rig::defaults().without("zego")).await;
    let mut waiting = tokio::task::JoinSet::new();
    for user in rig::fresh_users(WAITERS) {
        let api = rig.waiting();
        waiting.spawn(async move { api.post("/v1/rules", user_ban(user, &["join"], "1h")).await });
    }
    rig.app.database.until_count("rules", WAITERS as i64).await;
    let mut rounds = Vec::new();
    for _ in 0..3 {
        rounds.push(create(rig.address(), "/v1/rules", CONNECTIONS, ROUND).await.all_succeeded());
    }
    summary(&format!("POST /v1/rules while {WAITERS} callers wait"), &rounds);
}

pub async fn overload() {
    const RULES: u64 = 100_000;
    const SPAN: Duration = Duration::from_secs(10);
    let rig = Rig::start(rig::defaults()).await;
    rig.load(1..RULES + 1).await;
    let checks = |run: crate::load::Run| {
        format!("{:.0} a second, p99 {:.2} ms", run.per_second, run.times.quantile_ms(0.99))
    };
    line("check alone", checks(ask(rig.address(), "/v1/check", RULES, SPAN).await));
    line("memory before, MB", format!("{:.0}", rig.memory_mb("VmRSS")));
    let (writes, check) = tokio::join!(
        create(rig.address(), "/v1/rules", 900, SPAN),
        ask(rig.address(), "/v1/check", RULES, SPAN)
    );
    line("check beside 900 connections of writes", checks(check));
    line(
        "those writes, by status",
        format!("{:?}, p99 of the 201s {:.0} ms", writes.statuses, writes.times.quantile_ms(0.99)),
    );
    at_most("503s without Retry-After", writes.without_retry_after as f64, 0.0);
    line("peak memory, MB", format!("{:.0}", rig.memory_mb("VmHWM")));
    assert_eq!(rig.app.database.count("rules").await as u64, RULES + writes.statuses[&201]);
}
