//! A replica of the last release keeps running while the present code migrates and takes over.

use std::cell::Cell;
use std::collections::BTreeSet;

use chrono::Utc;
use nix::sys::signal::Signal;

use crate::guarantees::kit::*;
use crate::present::kit::{
    RANGE, STAGE, address, address_ban, enter, join_from_range, send_join, until_may_speak,
    until_out,
};
use crate::support::*;

async fn check(api: &Api, user: u32) -> Value {
    api.get(&format!("/v1/check?user={user}")).await.expect(200)
}

async fn until_follows(old: &Api, user: u32, may_join: bool) {
    eventually("the old replica follows, or says that it is stale", async || {
        let verdict = check(old, user).await;
        verdict["allowed"]["join"] == may_join || verdict["stale"] == true
    })
    .await;
}

/// Whether a write was accepted. The only other answer allowed is 503.
#[track_caller]
fn is_accepted(answer: Answer) -> bool {
    assert!(answer.status < 300 || answer.status == 503, "{}: {}", answer.status, answer.text);
    answer.status < 300
}

async fn until_denied(app: &TestApp, banned: u32, denied: Denied) {
    let what = format!("both providers deny {banned} {denied:?}");
    eventually(&what, async || app.denied(&user(banned)) == [denied; 2]).await;
}

/// Sends the old replica one write of each kind, and sees that each accepted one takes effect.
async fn assert_writes_are_refused_or_enforced(old: &Api, app: &TestApp) {
    for id in ["20", "21", "22"] {
        enter(&app.zego, "hall", id);
    }
    let in_hall =
        json!({"target": {"room": "hall", "user": "20"}, "privileges": ["join"], "duration": "1h"});
    if is_accepted(old.post("/v1/rules", in_hall).await) {
        until_out(&app.zego, "hall", "20").await;
    }
    if is_accepted(old.post("/v1/kicks", json!({"target": {"room": "hall", "user": "21"}})).await) {
        until_out(&app.zego, "hall", "21").await;
    }
    let join = json!({"user": "22", "room": "hall", "ip": "198.51.100.7"});
    if is_accepted(old.post("/v1/joins", join).await) {
        submit(app, address_ban("198.51.100.0/24", "join")).await;
        until_out(&app.zego, "hall", "22").await;
    }
    // The range was muted before the upgrade.
    if is_accepted(old.post("/v1/joins", join_from_range(22, "hall")).await) {
        let is_muted = async || app.denied(&Target::room_user("hall", "23"))[0].audio;
        eventually("a join from a muted range is muted", is_muted).await;
    }
    if is_accepted(old.post("/v1/rules/batch", json!({"rules": [join_ban(24)]})).await) {
        until_denied(app, 24, Denied::JOIN).await;
    }
    app.ban(join_ban(25)).await;
    if is_accepted(old.post("/v1/lifts", json!({"target": {"user": "25"}})).await) {
        until_denied(app, 25, Denied::NOTHING).await;
    }
}

/// A batch goes through the queue, where the old replica could claim a job and sit on it.
async fn assert_new_work_goes_through(app: &TestApp) {
    // Far less than a claim lasts.
    let impatient = app.with_header("Prefer", "wait=15");
    let users = 100..160;
    for user in users.clone() {
        enter(&app.zego, "raided", &user.to_string());
        send_join(app, json!({"user": user.to_string(), "room": "raided"})).await;
    }
    let batch = json!({"rules": users.map(join_ban).collect::<Value>()});
    let answer = impatient.post("/v1/rules/batch", batch).await.expect(200);
    for item in answer["data"].as_array().unwrap() {
        assert_eq!(states(&item["rule"]), ["enforced"; 2], "{item}");
    }
    let is_empty = async || app.zego.with(|it, _| it.users_in("raided").is_empty());
    eventually("the raid is out", is_empty).await;
}

/// Neither the old replica's checks nor the old `export` may take a narrower rule for a plain one.
async fn assert_new_rules_get_no_wider(old: &Api, app: &TestApp) {
    for mut rule in [
        json!({"target": {"user": "30", "labels": {"host": "bo"}}}),
        json!({"target": {"room": "narrowed"}, "except": ["30"]}),
        json!({"target": {"room": "narrowed"}, "lock": true}),
    ] {
        (rule["privileges"], rule["duration"]) = (json!(["join"]), json!("1h"));
        app.ban(rule).await;
    }
    app.ban(join_ban(31)).await;
    eventually("the old replica has come so far", async || {
        check(old, 31).await["allowed"]["join"] == false
    })
    .await;
    assert_eq!(old.get("/v1/check?user=30&room=narrowed").await.expect(200)["rules"], json!([]));
    assert!(!old.get("/v1/rules").await.text.contains("narrowed"));

    let mut export = tokio::process::Command::new(released_binary());
    let exported =
        Run::of(export.args(["export", "--url", &app.url, "--key", ADMIN_KEY])).await.ok();
    assert!(exported.contains("31") && !exported.contains("narrowed"), "{exported}");
}

#[tokio::test]
#[ignore = "needs the last release's binary in BANGATE_RELEASED"]
async fn a_released_replica_answers_checks_through_the_upgrade_and_harms_nothing() {
    let [released, present] = [released_binary(), present_binary()].map(|it| it.canonicalize());
    assert_ne!(released.unwrap(), present.unwrap(), "BANGATE_RELEASED names the present binary");
    let livekit = livekit_simulator();
    let setup = TestApp::setup().with_livekit(&livekit.url()).livekit("presence_every", "'1s'");
    let mut app = setup.both("timeout", "'2m'").prepare().await;
    let mut old = Process::serve_binary(&released_binary(), &app.setup.toml(), "").await;
    old.api.ban(join_ban(7)).await;
    send_join(&old.api, json!({"user": "ann", "room": STAGE, "ip": address(0)})).await;
    enter(&livekit, STAGE, "ann");
    let mute = old.api.ban(address_ban(RANGE, "publish_audio")).await;
    until_may_speak(&livekit, "ann", false).await;
    let (held, upgraded_from) = (rules_at(&app.agora).remove(0), Utc::now());

    let checks = Cell::new(0);
    let checking = async {
        loop {
            assert_eq!(check(&old.api, 7).await["allowed"]["join"], false);
            assert_eq!(check(&old.api, 9).await["allowed"]["join"], true);
            checks.set(checks.get() + 1);
        }
    };
    let upgrading = async {
        app.restart().await;
        assert!(checks.get() > 0, "no check was answered during the start");
        let rule = app.ban(join_ban(8)).await;
        until_follows(&old.api, 8, false).await;
        app.lift(&rule).await;
        until_follows(&old.api, 8, true).await;

        assert_writes_are_refused_or_enforced(&old.api, &app).await;
        assert_new_work_goes_through(&app).await;
        assert_new_rules_get_no_wider(&old.api, &app).await;
        until_may_speak(&livekit, "ann", false).await;
        app.lift(&mute).await;
        until_may_speak(&livekit, "ann", true).await;
        app.until_no_work().await;
    };
    tokio::select! {
        () = checking => {}
        () = Box::pin(upgrading) => {}
    }

    old.signal(Signal::SIGTERM);
    assert!(old.exit_status().await.success(), "{}", old.log());
    assert_no_gap(&app, &user(7), Denied::JOIN, upgraded_from, Utc::now());
    let at_agora = rules_at(&app.agora);
    let targets: BTreeSet<_> = at_agora.iter().map(|rule| &rule.target).collect();
    assert_eq!(targets.len(), at_agora.len(), "a rule was made twice: {at_agora:?}");
    assert!(at_agora.iter().any(|rule| rule.id == held.id), "{held:?} was replaced");
}
