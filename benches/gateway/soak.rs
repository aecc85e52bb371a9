//! Ten minutes of mixed load against providers that keep failing, and then an audit.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::report::line;
use crate::rig::Rig;
use crate::support::{
    Denied, Fault, Simulator, Target, TestApp, Value, eventually, json, user_ban,
};

const MINUTES: u64 = 10;
const USERS: u32 = 600;
const OPERATIONS_PER_SECOND: u32 = 100;
const PRIVILEGES: [&[&str]; 4] = [
    &["join"],
    &["publish_audio"],
    &["publish_audio", "publish_video"],
    &["join", "publish_video"],
];

/// Spoils one call in five.
fn faults(seed: u64) -> impl FnMut(&bangate::simulator::Received) -> Option<Fault> {
    let mut rng = StdRng::seed_from_u64(seed);
    let late = Duration::from_secs(3);
    let kinds = [
        Fault::ApplyThen504,
        Fault::ApplyThenDrop,
        Fault::Status(503),
        Fault::ApplyLate(late),
        Fault::Delay(late),
    ];
    move |_| kinds.get(rng.random_range(0..kinds.len() * 5)).cloned()
}

pub async fn run() {
    let setup = TestApp::setup()
        .both("rate_limit", 200)
        .both("lease", "'2m'")
        .both("reconcile_every", "'5s'");
    let rig = Rig::start(setup).await;
    let (agora, zego) = (&rig.app.agora, &rig.app.zego);
    agora.inject(faults(1));
    zego.inject(faults(2));
    agora.with(|it, _| it.config.listing_loss = 0.2);

    let (mut rng, mut acknowledged, mut memory) =
        (StdRng::seed_from_u64(3), Vec::new(), Vec::new());
    let mut ticks = tokio::time::interval(Duration::from_secs(1) / OPERATIONS_PER_SECOND);
    let (started, mut operations) = (Instant::now(), 0);
    for minute in 1..=MINUTES {
        if minute % 4 == 0 {
            zego.go_down();
        }
        while started.elapsed() < Duration::from_secs(60 * minute) {
            ticks.tick().await;
            operate(&rig, &mut rng, &mut acknowledged).await;
            operations += 1;
        }
        if minute % 4 == 0 {
            zego.come_back().unwrap();
        }
        memory.push(format!("{:.0}", rig.memory_mb("VmRSS")));
    }
    line("operations, and rules acknowledged", format!("{operations}, {}", acknowledged.len()));
    line("memory after each minute, MB", memory.join(" "));

    agora.clear_faults();
    zego.clear_faults();
    agora.with(|it, _| it.config.listing_loss = 0.0);
    // Until the last rule with an end has reached it, the truth would move under the audit.
    tokio::time::sleep(Duration::from_secs(30)).await;
    eventually("the providers agree with the rules", async || disagreements(&rig).await == 0).await;
    let rules = rig.all("/v1/rules?limit=1000").await;
    let stored: HashSet<&str> = rules.iter().map(|rule| rule["id"].as_str().unwrap()).collect();
    assert_eq!(stored, acknowledged.iter().map(String::as_str).collect());
    let active = rules.iter().filter(|rule| rule["status"] == "active").count();
    line(
        "stored, of which active",
        format!("{}, {active}; both providers hold exactly what they should", stored.len()),
    );
}

async fn operate(rig: &Rig, rng: &mut StdRng, acknowledged: &mut Vec<String>) {
    let (user, privileges) =
        (rng.random_range(1..=USERS), PRIVILEGES[rng.random_range(0..PRIVILEGES.len())]);
    let end = format!("{}s", rng.random_range(2..30));
    match rng.random_range(0..100) {
        0..15 => {
            let end = if rng.random_bool(0.3) { "permanent" } else { &end };
            let rule = rig.post("/v1/rules", user_ban(user, privileges, end)).await.expect(201);
            acknowledged.push(rule["id"].as_str().unwrap().to_owned());
        }
        15..20 => drop(rig.post("/v1/lifts", json!({"target": {"user": user}})).await.expect(200)),
        20..25 if !acknowledged.is_empty() => {
            let id = &acknowledged
                [rng.random_range(acknowledged.len().saturating_sub(100)..acknowledged.len())];
            let answer = rig
                .patch(
                    &format!("/v1/rules/{id}"),
                    json!({"privileges": privileges, "duration": end}),
                )
                .await;
            assert!([200, 409].contains(&answer.status), "{}", answer.text);
        }
        25..27 => drop(
            rig.post("/v1/kicks", json!({"target": {"user": user, "room": "lobby"}}))
                .await
                .expect(202),
        ),
        27..30 => drop(rig.get(&format!("/v1/rules?user={user}")).await.expect(200)),
        _ => drop(rig.get(&format!("/v1/check?user={user}")).await.expect(200)),
    }
}

/// Users for whom a provider denies anything but the union of their rules, or nothing on standby.
async fn disagreements(rig: &Rig) -> usize {
    let mut by_user: HashMap<String, Vec<Value>> = HashMap::new();
    for rule in rig.all("/v1/rules?status=active&limit=1000").await {
        by_user.entry(rule["target"]["user"].as_str().unwrap().into()).or_default().push(rule);
    }
    let disagrees = |user: &String| {
        let rules = by_user.get(user).map_or(&[][..], Vec::as_slice);
        let asks = |name: &str| {
            rules.iter().any(|rule| rule["privileges"].as_array().unwrap().contains(&name.into()))
        };
        let all_are = |provider: &str, state: &str| {
            rules.iter().all(|rule| rule["enforcement"][provider]["state"] == state)
        };
        let (join, audio, video) = (asks("join"), asks("publish_audio"), asks("publish_video"));
        let at_zego = if all_are("zego", "standby") {
            Denied::NOTHING
        } else {
            Denied::of(join, audio || video, audio || video)
        };
        let is_honest = all_are("agora", "enforced")
            && (all_are("zego", "enforced") || all_are("zego", "standby"));
        let at_agora = rig.app.agora.with(|it, now| it.rules_on(&Target::user(user), now).len());
        let has_duplicates = at_agora > usize::from(join) + usize::from(audio) + usize::from(video);
        !is_honest
            || has_duplicates
            || rig.app.denied(&Target::user(user)) != [Denied::of(join, audio, video), at_zego]
    };
    (1..=USERS).map(|user| user.to_string()).filter(disagrees).count()
}
