//! Lifting by filter.

use std::collections::BTreeSet;

use nix::sys::signal::Signal;
use reqwest::Method;

use super::*;
use crate::guarantees::kit::{join_ban, rules_at, submit, until_calls, user};

const LIFT: &str = "/v1/rules/lift";

fn of_bot(at_most: u32) -> Value {
    json!({"filter": {"key": "bot"}, "at_most": at_most})
}

#[tokio::test]
async fn a_filter_that_is_empty_null_or_unknown_lifts_nothing() {
    let app = alone().start().await;
    submit(&app, join_ban(1)).await;
    let filters = json!([
        {}, null, "user=1", [], {"status": "active"}, {"user": null}, {"user": ""}, {"text": ""},
        {"text": " "}, {"key": "admin", "user": null}, {"key": "admin", "usr": "2"}, {"label": []},
        {"label": "host"}, {"within": "everything"}, {"created_after": "today"}, {"limit": 1},
        {"key": ["admin"]},
    ]);
    let with_filter = |filter: &Value| json!({"filter": filter, "at_most": 10});
    let bounds = [Value::Null, json!(-1), json!("ten"), json!(1.5)];
    let bodies = filters.as_array().unwrap().iter().map(with_filter);
    let bodies = bodies
        .chain(bounds.map(|at_most| json!({"filter": {"user": "1"}, "at_most": at_most})))
        .chain([json!({"filter": {"user": "1"}}), json!({"at_most": 10})]);
    for body in bodies {
        let answer = app.post(LIFT, body.clone()).await;
        assert_eq!(answer.status, 422, "{body}: {}", answer.text);
    }
    let of_ended = with_filter(&json!({"key": "admin", "status": "lifted"}));
    assert_eq!(app.post(LIFT, of_ended).await.expect(200)["lifted"], 0);
    refused(app.with_key(READ_KEY).post(LIFT, of_bot(1)).await, 403, "forbidden");
    assert_eq!(count(&app, "status=active").await, 1);
}

#[tokio::test]
async fn one_more_than_at_most_lifts_none_and_a_lift_touches_only_what_matches() {
    let app = with_bot(alone(), "write", "").start().await;
    let bot = app.with_key(BOT_KEY);
    let (earlier, others) = (submit(&bot, join_ban(9)).await, submit(&app, join_ban(1)).await);
    ban_many(&bot, 1..=3).await;
    let lift = |at_most: u32| {
        json!({"filter": {"key": "bot", "created_after": earlier["created_at"]},
               "at_most": at_most, "actor": "mia", "reason": "runaway"})
    };
    refused(app.post(LIFT, lift(2)).await, 409, "too_many");
    assert_eq!(count(&app, "status=active").await, 5);

    let answer = app.post(LIFT, lift(3)).await.expect(200);
    assert_eq!(answer, json!({"lifted": 3, "remaining": 0, "skipped": 0}));
    assert_eq!(app.get("/v1/check?user=2").await.expect(200)["allowed"]["join"], true);
    assert_eq!(app.all("/v1/rules?status=active").await, [others, earlier.clone()]);
    let events = app.all("/v1/events?type=rule.lifted&actor=mia&key=admin").await;
    assert_eq!(column(&events, "/data/lifted/reason"), json!(["runaway", "runaway", "runaway"]));
    assert_eq!(app.post(LIFT, lift(3)).await.expect(200)["lifted"], 0);
}

#[tokio::test]
async fn an_address_in_a_lift_leaves_the_range_around_it() {
    let app = alone().start().await;
    for ip in ["192.0.2.7", "192.0.2.0/24"] {
        submit(&app, ban_with(0, json!({"target": {"ip": ip}}))).await;
    }
    app.post(LIFT, json!({"filter": {"ip": "192.0.2.7"}, "at_most": 5})).await.expect(200);
    let active = app.all("/v1/rules?status=active").await;
    assert_eq!(column(&active, "/target/ip"), json!(["192.0.2.0/24"]));
}

#[tokio::test]
async fn a_call_lifts_ten_thousand_in_steps_between_which_other_bans_go_on() {
    let app = with_bot(alone(), "write", "").start().await;
    ban_many(&app.with_key(BOT_KEY), 1..=10_001).await;
    let moderating = async {
        loop {
            submit(&app, user_ban("ann", &["join"], "1h")).await;
        }
    };
    let answer = tokio::select! {
        answer = app.post(LIFT, of_bot(10_001)) => answer.expect(200),
        never = moderating => never,
    };
    assert_eq!(answer, json!({"lifted": 10_000, "remaining": 1, "skipped": 0}));
    let in_between = "events WHERE type = 'rule.created'
        AND id > (SELECT min(id) FROM events WHERE type = 'rule.lifted')
        AND id < (SELECT max(id) FROM events WHERE type = 'rule.lifted')";
    assert!(app.database.count(in_between).await >= 3);
    let answer = app.post(LIFT, of_bot(1)).await.expect(200);
    assert_eq!(answer, json!({"lifted": 1, "remaining": 0, "skipped": 0}));
}

#[tokio::test]
async fn a_repeat_after_a_crash_finishes_the_job_and_each_rule_has_one_event() {
    const RULES: u32 = 2500;
    let app = with_bot(alone(), "write", "").prepare().await;
    let mut process = Process::serve_logging(&app.setup.toml(), "").await;
    ban_many(&process.api.with_key(BOT_KEY), 1..=RULES).await;
    let mut blocker = app.database.connect().await;
    let holding = "BEGIN; SELECT FROM rules WHERE user_id = '1250' FOR UPDATE";
    sqlx::raw_sql(holding).execute(&mut blocker).await.unwrap();
    let lifting = process.api.request(Method::POST, LIFT).json(&of_bot(RULES)).send();
    let (answer, ()) = tokio::join!(lifting, async {
        app.database.until_someone_waits_for(&mut blocker).await;
        process.signal(Signal::SIGKILL);
    });
    assert!(answer.is_err(), "{answer:?}");
    process.exit_status().await;
    drop(blocker);

    let api = app.add_replica().await;
    let left = count(&api.api, "status=active").await;
    assert!(0 < left && left < RULES.into(), "{left} are left");
    let answer = api.api.post(LIFT, of_bot(RULES)).await.expect(200);
    assert_eq!(answer, json!({"lifted": left, "remaining": 0, "skipped": 0}));
    let events = api.api.all("/v1/events?type=rule.lifted&limit=1000").await;
    let users: BTreeSet<_> =
        events.iter().map(|it| it["data"]["target"]["user"].as_str()).collect();
    assert_eq!([events.len(), users.len()], [RULES as usize; 2]);
}

#[tokio::test]
async fn bans_that_have_not_reached_a_provider_never_do() {
    /// Those that had their permit when the lift came.
    const UNDER_WAY: u64 = 12;
    let app = with_bot(TestApp::setup().both("rate_limit", 10), "write", "").start().await;
    let sent = || [calls(&app.agora, "POST"), calls(&app.zego, "SetForbidUserRule")];
    ban_many(&app.with_key(BOT_KEY), 1..=190).await;
    until_calls(&app.agora, "POST", 3).await;

    assert_eq!(app.post(LIFT, of_bot(190)).await.expect(200)["lifted"], 190);
    let by_then = sent();
    app.until_no_work().await;
    for (by_then, in_all) in by_then.into_iter().zip(sent()) {
        assert!(by_then < 150 && in_all <= by_then + UNDER_WAY, "{by_then}, then {in_all}");
    }
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn whoever_tries_to_join_is_freed_ahead_of_the_backlog() {
    /// What a provider takes in two seconds.
    const MOST_AHEAD: usize = 20;
    let mut app = with_bot(TestApp::setup(), "write", "").start().await;
    ban_many(&app.with_key(BOT_KEY), 1..=190).await;
    eventually("all bans are held", async || app.live_rules() == [190; 2]).await;
    app.until_no_work().await;
    app.setup = app.setup.clone().both("rate_limit", 10);
    app.restart().await;
    app.post(LIFT, of_bot(190)).await.expect(200);

    // Far from both ends, by number and by name.
    assert_eq!(app.denied(&user(55)), [Denied::JOIN; 2]);
    let join = app.post("/v1/joins", json!({"user": "55", "room": "lobby"})).await.expect(200);
    assert_eq!(join["allowed"]["join"], true);
    let held = || [rules_at(&app.agora), rules_at(&app.zego)];
    let before = held().map(|rules| rules.len());
    eventually("they are free at both providers", async || {
        let mut is_free = true;
        for (rules, before) in held().into_iter().zip(before) {
            if rules.iter().any(|rule| rule.target == user(55)) {
                assert!(before - rules.len() <= MOST_AHEAD, "{} of {before} are left", rules.len());
                is_free = false;
            }
        }
        is_free
    })
    .await;
}
