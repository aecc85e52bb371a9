//! What must not grow with the tables.

use std::collections::BTreeMap;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::idle::idle_pages;
use crate::report::{Times, line};
use crate::rig::{self, Rig};
use crate::support::{TestApp, Value, json, user_ban};

const SAMPLES: u64 = 50;

/// One database grows through four sizes. Both providers hold 200 rules and answer at once, so that
/// the gateway comes to rest and only its own work is timed.
pub async fn tables() {
    let mut rig =
        Rig::start(TestApp::setup().agora("max_rules", 200).both("reconcile_every", "'5s'")).await;
    let mut columns = Vec::new();
    rig.load(1..100_001).await;
    let landmark = rig
        .ban(json!({"target": {"ip": "203.0.113.7"}, "privileges": ["join"], "permanent": true}))
        .await;
    rig.ban(json!({"target": {"room": "lobby"}, "privileges": ["join"], "permanent": true, "actor": "rare"})).await;
    columns.push(measure(&rig, &landmark).await);

    add_ended_rules(&mut rig, 1_000_000).await;
    columns.push(measure(&rig, &landmark).await);

    rig.load(100_001..1_000_001).await;
    columns.push(measure(&rig, &landmark).await);

    add_ended_rules(&mut rig, 9_000_000).await;
    columns.push(measure(&rig, &landmark).await);

    line("median, ms", "100,000 active  + 1,000,000 ended   + 900,000 active  + 9,000,000 ended");
    for what in columns[0].keys() {
        line(
            what,
            columns
                .iter()
                .map(|column| format!("{:>14.2}", column[what]))
                .collect::<Vec<_>>()
                .join("     "),
        );
    }
}

/// In SQL, and with the indexes built afterwards, since anything else would take hours.
async fn add_ended_rules(rig: &mut Rig, count: u64) {
    let sql = format!(
        "CREATE TEMPORARY TABLE ended AS
             SELECT id AS app_id, last_event + n AS number, (n % 500000 + 1)::text AS user_id
             FROM apps, generate_series(1, {count}) n;
         INSERT INTO rules (app_id, number, id, target, user_id, privileges, status, created_at, ended_at, actor, metadata)
             SELECT app_id, number, lpad(to_hex(number), 32, '0')::uuid, 'u' || user_id, user_id, 1, 'lifted',
                    date_trunc('second', now()) + number / 1000 * interval '1 microsecond', now(), 'mod-17', '{{}}' FROM ended;
         INSERT INTO enforcements (provider_id, rule_number, state)
             SELECT providers.id, number, 'released' FROM providers, ended;
         INSERT INTO events (app_id, id, type, at, rule_number, data)
             SELECT app_id, number, 'rule.created', now(), number, '{{}}' FROM ended;
         UPDATE apps SET last_event = last_event + {count}, last_nonce = NULL"
    );
    // Or a recheck that is still due would take these events for new bans.
    rig.app.until_no_work().await;
    rig.stop().await;
    rig.app.database.execute(&rig::with_indexes_built_afterwards(&sql)).await;
    rig.tidy().await;
    rig.start_again().await;
}

async fn measure(rig: &Rig, landmark: &Value) -> BTreeMap<String, f64> {
    rig.until_idle().await;
    rig.tidy().await;
    let mut figures =
        BTreeMap::from([("idle: Postgres pages read a second".to_owned(), idle_pages(rig).await)]);
    let (id, time) = (landmark["id"].as_str().unwrap(), landmark["created_at"].as_str().unwrap());
    let reads = [
        "check?user=77",
        "rules?",
        "rules?user=77",
        "rules?room=lobby",
        "rules?ip=203.0.113.7",
        "rules?actor=rare",
        "rules?actor=mod-17",
        "rules?status=active",
        "rules?status=expired",
        "rules?status=lifted",
        "rules?provider=zego",
        "rules?state=enforced",
        "rules?state=standby",
        "rules?state=failed",
        "rules?created_after=TIME",
        "rules?created_before=TIME",
        "providers",
        "events?rule=ID",
        "events?type=rule.lifted",
    ];
    for read in reads {
        let path = format!("/v1/{}", read.replace("TIME", time).replace("ID", id));
        let times = Times::of(SAMPLES, async |_| drop(rig.get(&path).await.expect(200))).await;
        figures.insert(format!("GET {read}"), times.median_ms());
    }

    let (mut rules, users) = (Vec::new(), rig::fresh_users(2 * SAMPLES));
    let ban = |turn| user_ban(users.start + turn, &["join"], "1h");
    let create = Times::of(SAMPLES, async |turn| {
        rules.push(rig.post("/v1/rules", ban(turn)).await.expect(201))
    })
    .await;
    rig.until_idle().await;
    let step = Times::of(SAMPLES, async |turn| {
        drop(rig.change(&rules[turn as usize], json!({"duration": "30m"})).await)
    })
    .await;
    let path = |turn: u64| format!("/v1/rules/{}", rules[turn as usize]["id"].as_str().unwrap());
    let lift =
        Times::of(SAMPLES, async |turn| drop(rig.delete(&path(turn)).await.expect(200))).await;
    rig.until_idle().await;
    let mut other = rig::replica(&rig.app).await;
    let followed = Times::of(SAMPLES, async |turn| {
        rig.post("/v1/rules", ban(SAMPLES + turn)).await.expect(201);
        let check = format!("/v1/check?user={}", users.start + SAMPLES + turn);
        while other.api.get(&check).await.expect(200)["allowed"]["join"] == true {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    })
    .await;
    other.signal(Signal::SIGTERM);
    assert!(other.exit_status().await.success());
    figures.extend(
        [
            ("create", create),
            ("create, until another replica denies", followed),
            ("change, planned and sent to both", step),
            ("lift", lift),
        ]
        .map(|(what, times)| (what.into(), times.median_ms())),
    );
    figures
}
