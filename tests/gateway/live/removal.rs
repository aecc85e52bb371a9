//! A `join` ban at ZEGO removes whoever is there already.

use super::*;

#[tokio::test]
async fn a_banned_user_is_removed_after_the_rule_is_set_and_cannot_come_back() {
    let app = zego_only().start().await;
    join(&app.zego, "lobby", "ann");
    join(&app.zego, "lobby", "bob");

    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["join"])).await;
    assert_eq!(removal_of(&app, &rule).await, json!({"outcome": "done"}));
    assert_eq!(app.zego.with(|it, _| it.users_in("lobby")), ["bob"]);
    assert!(app.zego.with(|it, now| it.join("lobby", "ann", IP, now)).is_err());
    let mut actions: Vec<_> =
        app.zego.with(|it, _| it.requests()).iter().map(|it| it.action).collect();
    actions.retain(|action| !action.starts_with("Describe"));
    assert_eq!(actions, ["SetForbidUserRule", "KickoutUser"]);

    assert_eq!(app.lift(&rule).await["enforcement"]["zego"], json!({"state": "released"}));
    join(&app.zego, "lobby", "ann");
}

#[tokio::test]
async fn shortening_a_ban_removes_nobody_again_but_adding_to_it_does() {
    let app = zego_only().start().await;
    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["join"])).await;
    removal_of(&app, &rule).await;
    let shortened = app.change(&rule, json!({"duration": "1h"})).await;
    app.until_no_work().await;
    assert_eq!(shortened["enforcement"]["zego"]["state"], "enforced");
    assert_eq!(calls(&app.zego, "KickoutUser"), 1);

    app.change(&rule, json!({"privileges": ["join", "publish_audio"]})).await;
    app.until_no_work().await;
    assert_eq!(calls(&app.zego, "KickoutUser"), 2);
}

#[tokio::test]
async fn a_banned_room_is_closed() {
    let app = zego_only().start().await;
    join(&app.zego, "lobby", "ann");
    join(&app.zego, "stage", "bob");
    let rule = app.ban(ban_on(json!({"room": "lobby"}), &["join"])).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "done");
    assert!(!is_in(&app.zego, "lobby", "ann") && is_in(&app.zego, "stage", "bob"));
}

#[tokio::test]
async fn where_nobody_can_be_found_the_rule_is_enforced_and_its_removal_says_so() {
    let app = zego_only().start().await;
    join(&app.zego, "lobby", "ann");
    for (target, cause) in [(json!({"user": "ann"}), "callbacks"), (json!({"ip": IP}), "an IP")] {
        let rule = app.ban(ban_on(target, &["join"])).await;
        assert_eq!(rule["enforcement"]["zego"]["state"], "enforced");
        let removal = removal_of(&app, &rule).await;
        assert_eq!(removal["outcome"], "unsupported");
        assert!(removal["detail"].as_str().unwrap().contains(cause), "{removal}");
    }
    assert!(is_in(&app.zego, "lobby", "ann"));
}

#[tokio::test]
async fn a_login_that_is_reported_after_the_ban_is_still_removed() {
    let app = with_callbacks_by_hand(zego_only()).await;
    join(&app.zego, "lobby", "ann");
    let rule = app.ban(user_ban("ann", &["join"], "1h")).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "absent");
    deliver(&app).await;
    eventually("ann is removed", async || !is_in(&app.zego, "lobby", "ann")).await;
}

#[tokio::test]
async fn a_removal_that_is_being_retried_ends_with_its_ban() {
    let app = zego_only().start().await;
    join(&app.zego, "lobby", "ann");
    app.zego.fail_all("KickoutUser", Fault::zego_code(1));
    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["join"])).await;
    eventually("it has been tried", async || calls(&app.zego, "KickoutUser") > 0).await;
    app.lift(&rule).await;
    app.zego.clear_faults();
    app.until_no_work().await;
    assert!(is_in(&app.zego, "lobby", "ann"));
}

#[tokio::test]
async fn a_lift_overtakes_a_removal_that_is_waiting_for_the_rate_limit() {
    let app = zego_only().start().await;
    join(&app.zego, "lobby", "ann");
    let mut blocker = app.database.connect().await;
    sqlx::raw_sql(tables::HOLD_REMOVAL_PERMITS).execute(&mut blocker).await.unwrap();
    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["join"])).await;
    app.database.until_someone_waits_for(&mut blocker).await;

    app.delete(&format!("/v1/rules/{}", rule["id"].as_str().unwrap())).await.expect(200);
    drop(blocker);
    app.until_no_work().await;
    assert_eq!(calls(&app.zego, "KickoutUser"), 0);
}

#[tokio::test]
async fn a_queue_of_rooms_to_close_does_not_hold_up_a_user() {
    let app = zego_only().real_rates().start().await;
    join(&app.zego, "lobby", "ann");
    for room in 0..60 {
        app.post("/v1/kicks", json!({"target": {"room": room.to_string()}})).await.expect(202);
    }
    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["join"])).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "done");
    assert!(calls(&app.zego, "CloseRoom") < 45);
}

#[tokio::test]
async fn a_user_who_got_in_while_their_rule_was_missing_is_removed_when_it_is_put_back() {
    let app = zego_only().both("reconcile_every", "'1s'").start().await;
    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["join"])).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "absent");

    app.zego.with(|it, now| {
        it.delete_rule(it.live_rules(now)[0].id, now);
        it.join("lobby", "ann", IP, now).unwrap();
    });
    eventually("the user is removed", async || !is_in(&app.zego, "lobby", "ann")).await;
}

#[tokio::test]
async fn a_user_who_got_in_after_a_lease_lapsed_is_removed_when_the_gateway_returns() {
    let mut app = zego_only().zego("lease", "'10s'").start().await;
    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["join"])).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "absent");
    app.stop().await;

    let gets_in = async || app.zego.with(|it, now| it.join("lobby", "ann", IP, now)).is_ok();
    eventually("the lease has lapsed", gets_in).await;
    app.restart().await;
    eventually("the user is removed", async || !is_in(&app.zego, "lobby", "ann")).await;
}

#[tokio::test]
async fn a_removal_that_a_short_drain_has_cut_off_is_made_after_it() {
    let mut app = zego_only().start().await;
    join(&app.zego, "lobby", "ann");
    app.zego.fail_all("KickoutUser", Fault::zego_code(1));
    let ban = ban_on(json!({"room": "lobby", "user": "ann"}), &["join"]);
    let rule = app.post("/v1/rules", ban).await.expect(201);
    app.until_state(&rule, "zego", "enforced").await;

    drain_briefly(&mut app).await;
    assert!(!is_in(&app.zego, "lobby", "ann"));
}

#[tokio::test]
async fn a_callbacks_removal_that_a_short_drain_has_cut_off_is_made_after_it() {
    let mut app = with_callbacks_by_hand(zego_only()).await;
    join(&app.zego, "lobby", "ann");
    let rule = app.ban(user_ban("ann", &["join"], "7d")).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "absent");
    app.until_no_work().await;
    app.zego.fail_all("KickoutUser", Fault::zego_code(1));
    deliver(&app).await;

    drain_briefly(&mut app).await;
    assert!(!is_in(&app.zego, "lobby", "ann"));
}

#[tokio::test]
async fn a_removal_that_a_backfill_crosses_is_still_reported_as_done() {
    let mut app = zego_only().start().await;
    app.database.execute(tables::HOLD_BACKFILLS).await;
    app.setup = app.setup.clone().zego("lease", "'12h'").zego("timeout", "'30s'");
    app.restart().await;
    join(&app.zego, "lobby", "ann");
    app.zego.fail_next("KickoutUser", 1, Fault::DelayAnswer(std::time::Duration::from_secs(3)));
    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["join"])).await;
    eventually("ann is removed", async || !is_in(&app.zego, "lobby", "ann")).await;

    app.database.execute(tables::STOP_HOLDING_BACKFILLS).await;
    app.database.execute(tables::START_HELD_BACKFILL).await;
    app.until_no_work().await;
    assert_eq!(removal_of(&app, &rule).await, json!({"outcome": "done"}));
}

/// The drain ends before its backfill has reached any rule. It leaves ann in the lobby.
async fn drain_briefly(app: &mut TestApp) {
    app.database.execute(tables::HOLD_BACKFILLS).await;
    app.setup = app.setup.clone().zego("drain", true);
    app.restart().await;
    app.until_no_work().await;
    app.zego.clear_faults();
    assert!(is_in(&app.zego, "lobby", "ann"));

    app.database.execute(tables::STOP_HOLDING_BACKFILLS).await;
    app.setup = app.setup.clone().zego("drain", false);
    app.restart().await;
    app.until_no_work().await;
}
