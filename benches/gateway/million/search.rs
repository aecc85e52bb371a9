//! Finding and counting among a million rules and three million events, and undoing a bot's bans.

use std::time::Instant;

use chrono::{SecondsFormat, TimeDelta, Utc};

use crate::report::{Times, at_most, line};
use crate::rig::{self, Rig};
use crate::support::{Value, json};

pub const BOT_KEY: &str = "secret-of-the-spam-bot";
const WRONG_BANS: u64 = 5000;
const SAMPLES: u64 = 3;

/// Each kind has a common value, or one that only the oldest rules have, or both.
const RULE_FILTERS: [&str; 25] = [
    "",
    "user=3",
    "room=show-7",
    "room=lobby",
    "ip=10.0.7.1",
    "within=10.1.0.0/16",
    "within=10.0.0.0/8",
    "label=host:star",
    "label=device:d7",
    "actor=mod-17",
    "actor=founder",
    "key=backend",
    "key=importer",
    "key=backend&created_after=MIDWAY",
    "owner=star",
    "reference=T-7",
    "text=spam",
    "text=chargeback",
    "status=active",
    "status=lifted",
    "provider=zego",
    "state=standby",
    "state=enforced",
    "created_after=MIDWAY",
    "created_before=MIDWAY",
];
const GROUPINGS: [&str; 4] = ["by=key", "by=actor", "by=owner", "by=day"];
const EVENT_FILTERS: [&str; 12] = [
    "",
    "type=rule.lifted",
    "actor=mod-17",
    "actor=founder",
    "key=backend",
    "key=importer",
    "user=3",
    "room=show-7",
    "room=lobby",
    "since=MIDWAY",
    "until=MIDWAY",
    "actor=mod-17&until=MIDWAY",
];
const JOIN_FILTERS: [&str; 7] = [
    "user=usr_7",
    "room=live-7",
    "ip=100.64.1.24",
    "ip=100.65.0.0/16",
    "label=device:v7",
    "label=host:h7",
    "label=role:guest",
];

pub async fn run(rig: &Rig) {
    drill(rig).await;
    rig.until_idle().await;
    rig.app.database.execute(include_str!("joins.sql")).await;
    // One rule in ten, as far as a search can tell.
    rig.app.database.execute("UPDATE rules SET room = 'lobby' WHERE number % 30 = 13").await;
    rig.tidy().await;
    for (what, path, filters) in [
        ("page of rules", "rules?", &RULE_FILTERS[..]),
        ("count", "rules/count?", &[&RULE_FILTERS[..], &GROUPINGS].concat()),
        ("page of events", "events?order=oldest&", &EVENT_FILTERS),
        ("page of events, newest first", "events?order=newest&", &EVENT_FILTERS),
        ("page of joins", "joins?", &JOIN_FILTERS),
    ] {
        let mut slowest = 0.0_f64;
        for filter in filters {
            slowest = slowest.max(time(rig, &format!("{path}{filter}")).await);
        }
        at_most(format!("the slowest {what}, ms"), slowest, 1000.0);
    }
}

/// Prints the median time and how much was found, and returns that time in milliseconds.
async fn time(rig: &Rig, read: &str) -> f64 {
    let read = read.trim_end_matches(['?', '&']);
    let midway = (Utc::now() - TimeDelta::days(50)).to_rfc3339_opts(SecondsFormat::Secs, true);
    let (path, mut answer) = (format!("/v1/{}", read.replace("MIDWAY", &midway)), Value::Null);
    let times = Times::of(SAMPLES, async |_| answer = rig.get(&path).await.expect(200)).await;
    let found = answer["data"].as_array().map_or(answer["count"].clone(), |it| it.len().into());
    let rest = if answer["incomplete"] == true { ", incomplete" } else { "" };
    line(format!("GET {read}"), format!("{:.1} ms, found {found}{rest}", times.median_ms()));
    times.median_ms()
}

/// A bot has made wrong bans. An operator suspends its key, counts them and lifts them.
async fn drill(rig: &Rig) {
    let since = (Utc::now() - TimeDelta::hours(1)).to_rfc3339_opts(SecondsFormat::Secs, true);
    for _ in 0..WRONG_BANS / 1000 {
        let request = rig.with_key(BOT_KEY).request(reqwest::Method::POST, "/v1/rules/batch");
        let answer = request.body(rig::batch(rig::fresh_users(1000).map(rig::rule))).send().await;
        assert_eq!(answer.unwrap().status(), 200);
    }

    let started = Instant::now();
    rig.post("/v1/keys/bot/suspend", json!({})).await.expect(200);
    let counted = rig.get(&format!("/v1/rules/count?key=bot&created_after={since}")).await;
    assert_eq!(counted.expect(200)["count"], WRONG_BANS);
    let lift = json!({"filter": {"key": "bot", "created_after": since}, "at_most": WRONG_BANS});
    assert_eq!(rig.post("/v1/rules/lift", lift).await.expect(200)["lifted"], WRONG_BANS);
    at_most(
        "suspend a key, count and lift its 5,000 rules, s",
        started.elapsed().as_secs_f64(),
        10.0,
    );
}
