//! How soon, and at what rate, bans reach a provider.

use std::time::{Duration, Instant};

use bangate::simulator::agora;

use crate::report::{Times, at_least, at_most, line};
use crate::rig::{self, Rig};
use crate::support::{
    Answer, Fault, Proxy, Setup, Simulator, Target, TestApp, eventually, json, user_ban,
};

pub async fn latency() {
    latency_with("Agora alone", rig::defaults().without("zego")).await;
    latency_with("both providers", rig::defaults()).await;
    round_trips().await;
}

/// Counts those that a ban waits for, by how much longer it takes when each is slowed down.
async fn round_trips() {
    // Short enough that the waiting caller's periodic read does not get in between.
    const DELAYS_MS: [u64; 2] = [5, 20];
    let mut rig = Rig::start(TestApp::setup().without("zego")).await;
    let proxy = Proxy::to(&rig.app.database).await;
    rig.stop().await;
    rig.app.setup = proxy.route(&rig.app.setup);
    rig.start_again().await;
    let mut medians = Vec::new();
    for delay in DELAYS_MS.map(Duration::from_millis) {
        proxy.delay_answers(delay);
        let mut times = Times::default();
        for user in rig::fresh_users(20) {
            // The last ban's recheck is over by then.
            tokio::time::sleep(Duration::from_secs(1)).await;
            let started = Instant::now();
            rig.ban(user_ban(user, &["join"], "1h")).await;
            times.0.push(started.elapsed());
        }
        medians.push(times.median_ms());
    }
    let count = (medians[1] - medians[0]) / (DELAYS_MS[1] - DELAYS_MS[0]) as f64;
    line("round trips to Postgres from request to enforced", count.round());
}

async fn latency_with(providers: &str, setup: Setup) {
    const DISTANCE: Duration = Duration::from_millis(100);
    // Long enough for the rate limit to have a turn free.
    const REST: Duration = Duration::from_millis(150);
    let rig = Rig::start(setup).await;
    rig.app.agora.fail_all("*", Fault::Delay(DISTANCE));
    rig.app.zego.fail_all("*", Fault::Delay(DISTANCE));
    let (mut direct, mut through) = (Times::default(), Times::default());
    for user in rig::fresh_users(100) {
        tokio::time::sleep(REST).await;
        let body = json!({"appid": agora::APP_ID, "uid": user + 1000, "time": 60, "privileges": ["join_channel"]});
        let request =
            rig.client.post(format!("{}/dev/v1/kicking-rule", rig.app.agora.url())).json(&body);
        let started = Instant::now();
        Answer::of(request.basic_auth(agora::CUSTOMER_ID, Some(agora::CUSTOMER_SECRET)))
            .await
            .expect(200);
        direct.0.push(started.elapsed());

        tokio::time::sleep(REST).await;
        let started = Instant::now();
        let rule = rig.ban(user_ban(user, &["join"], "1h")).await;
        through.0.push(started.elapsed());
        let mut states = rule["enforcement"].as_object().unwrap().values();
        assert!(states.all(|it| it["state"] == "enforced"), "{rule}");
    }
    line("calling Agora directly, median", format!("{:.1} ms", direct.median_ms()));
    line(
        format!("request to enforced on {providers}, median"),
        format!("{:.1} ms", through.median_ms()),
    );
    at_most("enforced / direct", through.median_ms() / direct.median_ms(), 1.2);
}

/// The two set-ups run side by side, since each takes 5 minutes and little of the cores.
pub async fn drain() {
    tokio::join!(drain_with(1), drain_with(3));
}

async fn drain_with(replicas: usize) {
    const RULES: u64 = 3000;
    const LIMIT: f64 = 10.0;
    let rig = Rig::start(rig::defaults().without("zego")).await;
    let mut others = Vec::new();
    for _ in 1..replicas {
        others.push(rig::replica(&rig.app).await);
    }
    let agora = &rig.app.agora;
    // The call is judged and applied when it arrives, and takes the whole distance to come back.
    agora.fail_all("*", Fault::DelayAnswer(Duration::from_millis(300)));
    rig.load(1..RULES + 1).await;
    let (started, calls_before) = (Instant::now(), agora.with(|it, _| it.total_calls()));

    let mut singles = Times::default();
    while agora.with(|it, _| it.calls("POST")) < RULES + singles.0.len() as u64 - 200 {
        tokio::time::sleep(Duration::from_secs(10)).await;
        let (user, sent) = (rig::fresh_users(1).start, chrono::Utc::now());
        rig.ban(user_ban(user, &["join"], "1h")).await;
        let held = agora.with(|it, now| it.rules_on(&Target::user(&user.to_string()), now));
        singles.0.push((held[0].created_at - sent).to_std().unwrap_or_default());
    }
    let expected = RULES + singles.0.len() as u64;
    let accepted = || agora.with(|it, _| it.total_calls() - it.rate_limited());
    let is_drained = || {
        agora.with(|it, _| it.calls("POST")) >= expected
            && rig.app.live_rules()[0] as u64 == expected
    };
    eventually("the backlog has drained", async || is_drained()).await;
    let rate = (accepted() - calls_before) as f64 / started.elapsed().as_secs_f64();
    line(
        format!("{replicas} replicas: drained in"),
        format!("{:.0} s", started.elapsed().as_secs_f64()),
    );
    at_least(format!("{replicas} replicas: calls / rate limit"), rate / LIMIT, 0.95);
    at_most(
        format!("{replicas} replicas: calls refused"),
        agora.with(|it, _| it.rate_limited()) as f64,
        0.0,
    );
    at_most(
        format!("{replicas} replicas: slowest of {} single bans, s", singles.0.len()),
        singles.quantile_ms(1.0) / 1000.0,
        1.0,
    );
}
