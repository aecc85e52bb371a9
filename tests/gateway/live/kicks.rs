//! `/v1/kicks`.

use super::*;

/// Kicks, and returns the outcome at each provider.
async fn kick(app: &TestApp, target: Value) -> Value {
    app.waiting().post("/v1/kicks", json!({"target": target})).await.expect(202)["providers"].take()
}

fn join_both(app: &TestApp, room: &str, user: &str) {
    join(&app.agora, room, user);
    join(&app.zego, room, user);
}

fn users_in(app: &TestApp, room: &str) -> [Vec<String>; 2] {
    [app.agora.with(|it, _| it.users_in(room)), app.zego.with(|it, _| it.users_in(room))]
}

fn done_at_both() -> Value {
    json!({"agora": {"outcome": "done"}, "zego": {"outcome": "done"}})
}

#[tokio::test]
async fn a_kick_removes_one_user_bans_nothing_and_keeps_its_reason_inside() {
    let app = TestApp::start().await;
    join_both(&app, "lobby", "1");
    join_both(&app, "lobby", "2");

    let body =
        json!({"target": {"room": "lobby", "user": "1"}, "actor": "mod", "reason": "hearsay"});
    let once = app.waiting().with_header("Idempotency-Key", "k");
    let answer = once.post("/v1/kicks", body.clone()).await;
    let location = answer.headers["location"].to_str().unwrap().to_owned();
    let made = answer.expect(202);
    assert_eq!((&made["providers"], &made["reason"]), (&done_at_both(), &json!("hearsay")));
    assert_eq!(app.get(&location).await.expect(200), made);
    assert_eq!(users_in(&app, "lobby"), [["2"], ["2"]]);
    assert_eq!(app.live_rules(), [0, 0]);

    join_both(&app, "lobby", "1");
    assert_eq!(once.post("/v1/kicks", body).await.expect(202), made);
    app.until_no_work().await;
    assert_eq!(users_in(&app, "lobby"), [["1", "2"], ["1", "2"]]);

    let sent = [app.agora.with(|it, _| it.requests()), app.zego.with(|it, _| it.requests())];
    for call in sent.iter().flatten() {
        assert!(!format!("{} {}", call.request.uri(), call.json()).contains("hearsay"));
    }
    let events = app.all("/v1/events?limit=100").await;
    let types: Vec<_> = events.iter().map(|event| &event["type"]).collect();
    assert_eq!(types, ["kick.requested", "kick.finished"]);
}

#[tokio::test]
async fn a_kick_of_a_room_removes_everyone_in_it() {
    let app = TestApp::start().await;
    for (room, user) in [("lobby", "1"), ("lobby", "2"), ("stage", "3")] {
        join_both(&app, room, user);
    }
    assert_eq!(kick(&app, json!({"room": "lobby"})).await, done_at_both());
    assert!(users_in(&app, "lobby").iter().all(Vec::is_empty));
    assert_eq!(users_in(&app, "stage"), [["3"], ["3"]]);
}

#[tokio::test]
async fn with_callbacks_a_kick_finds_a_user_in_every_room() {
    let app = with_callbacks_by_hand(TestApp::setup()).await;
    for (room, user) in [("lobby", "1"), ("stage", "1"), ("stage", "2")] {
        join_both(&app, room, user);
    }
    deliver(&app).await;
    assert_eq!(kick(&app, json!({"user": "1"})).await, done_at_both());
    assert!(users_in(&app, "lobby").iter().all(Vec::is_empty));
    assert_eq!(users_in(&app, "stage"), [["2"], ["2"]]);
}

#[tokio::test]
async fn absence_and_targets_that_a_provider_cannot_act_on_are_outcomes() {
    let app = TestApp::start().await;
    join_both(&app, "lobby", "2");
    for (target, at_agora, at_zego) in [
        (json!({"room": "lobby", "user": "1"}), "done", "absent"),
        (json!({"room": "nowhere"}), "done", "absent"),
        (json!({"room": "lobby", "user": "ann"}), "unsupported", "absent"),
        (json!({"user": "1"}), "done", "unsupported"),
        (json!({"ip": "203.0.113.99"}), "done", "unsupported"),
    ] {
        let providers = kick(&app, target.clone()).await;
        for (name, expected) in [("agora", at_agora), ("zego", at_zego)] {
            assert_eq!(providers[name]["outcome"], expected, "{target} at {name}");
            assert_eq!(providers[name]["detail"].is_string(), expected == "unsupported");
        }
    }
    assert_eq!(users_in(&app, "lobby"), [["2"], ["2"]]);
}

#[tokio::test]
async fn a_passing_failure_is_retried_and_a_refusal_is_not() {
    let app = zego_only().start().await;
    let target = json!({"room": "lobby", "user": "1"});
    join(&app.zego, "lobby", "1");
    app.zego.fail_next("KickoutUser", 1, Fault::zego_code(9));
    assert_eq!(kick(&app, target.clone()).await["zego"]["outcome"], "failed");
    app.until_no_work().await;
    assert!(is_in(&app.zego, "lobby", "1"));

    app.zego.fail_next("KickoutUser", 2, Fault::zego_code(1));
    assert_eq!(kick(&app, target).await["zego"]["outcome"], "done");
    assert_eq!(calls(&app.zego, "KickoutUser"), 4);
}

#[tokio::test]
async fn a_kick_that_is_a_minute_old_is_dropped_and_never_sent() {
    let mut app = zego_only().start().await;
    join(&app.zego, "lobby", "1");
    app.zego.fail_all("KickoutUser", Fault::zego_code(1));
    let body = json!({"target": {"room": "lobby", "user": "1"}});
    let made = app.post("/v1/kicks", body).await.expect(202);
    eventually("it has been tried", async || calls(&app.zego, "KickoutUser") > 0).await;

    app.stop().await;
    app.zego.clear_faults();
    app.restart_after("1 minute").await;
    app.until_no_work().await;

    let kick = app.get(&format!("/v1/kicks/{}", made["id"].as_str().unwrap())).await.expect(200);
    assert_eq!(kick["providers"]["zego"]["outcome"], "dropped", "{kick}");
    assert!(
        kick["providers"]["zego"]["detail"].as_str().unwrap().contains("ZEGO failed"),
        "{kick}"
    );
    assert!(is_in(&app.zego, "lobby", "1"));
}
