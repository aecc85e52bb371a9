//! Details of the providers that are easy to get wrong.

use super::*;

#[tokio::test]
async fn an_agora_channel_name_may_have_64_bytes() {
    let app = TestApp::setup().without("zego").start().await;
    let ban = |bytes| ban_on(json!({"room": "f".repeat(bytes)}), &["join"]);
    assert_eq!(app.ban(ban(64)).await["enforcement"]["agora"]["state"], "enforced");
    assert_eq!(app.post("/v1/rules", ban(65)).await.expect(422)["code"], "unsupported_target");
    assert_eq!(app.live_rules(), [1, 0]);
}

#[tokio::test]
async fn a_401_from_agora_names_the_app_id_as_a_cause() {
    let mut app = TestApp::setup().without("zego").agora("app_id", "'other'").prepare().await;
    app.agora.with(|it, _| it.quirks.unknown_app_id_gets_401 = true);
    app.restart().await;
    let rule = app.post("/v1/rules", user_ban(1, &["join"], "1h")).await.expect(201);
    let error = &app.until_state(&rule, "agora", "failed").await["enforcement"]["agora"]["error"];
    let message = error["message"].as_str().unwrap();
    assert!(message.contains("`app_id`") && message.contains("`customer_id`"), "{error}");
}

#[tokio::test]
async fn a_room_at_its_own_rate_limit_holds_up_no_other_room() {
    let app = zego_only().start().await;
    app.zego.inject(|call| {
        call.request.uri().query()?.contains("RoomId=busy").then(|| Fault::zego_code(207))
    });
    let kick = |room, user| json!({"target": {"room": room, "user": user}});
    for user in users(1..7) {
        join(&app.zego, "busy", &user);
        app.post("/v1/kicks", kick("busy", user)).await.expect(202);
    }
    eventually("each is retried", async || calls(&app.zego, "KickoutUser") >= 12).await;
    assert_eq!(app.provider("zego").await["health"]["status"], "ok");

    join(&app.zego, "lobby", "9");
    app.waiting().post("/v1/kicks", kick("lobby", "9".into())).await.expect(202);
    assert!(!is_in(&app.zego, "lobby", "9"));
    app.zego.clear_faults();
    eventually("all are out", async || app.zego.with(|it, _| it.users_in("busy").is_empty())).await;
}

#[tokio::test]
async fn a_stream_that_has_just_ended_does_not_fail_the_ban() {
    let app = with_callbacks_by_hand(zego_only()).await;
    app.zego.with(|it, _| it.quirks.stream_rule_needs_a_stream = true);
    publish(&app.zego, "lobby", "ann", "camera");
    deliver(&app).await;
    app.zego.with(|it, now| it.unpublish("lobby", "ann", "camera", now));

    let rule = app.ban(user_ban("ann", &["publish_audio"], "1h")).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "absent");
    assert_eq!(calls(&app.zego, "SetForbidStreamRule"), 1);
}

#[tokio::test]
async fn a_stream_that_reconnects_is_running_whatever_the_order_of_its_callbacks() {
    let app = with_callbacks_by_hand(zego_only()).await;
    for (user, arrivals) in [("ann", [0, 1, 2]), ("bob", [2, 1, 0]), ("cy", [0, 2, 1])] {
        // Without its login, only the stream shows which room the user is in.
        join(&app.zego, user, user);
        let events = app.zego.with(|it, now| {
            it.take_callbacks();
            it.publish(user, user, "camera", now).unwrap();
            assert!(it.interrupt_stream(user, "camera", now));
            it.take_callbacks()
        });
        for index in arrivals {
            post_callback(&app, "zego", &events[index]).await.expect(200);
        }
        let rule = app.ban(user_ban(user, &["publish_audio"], "1h")).await;
        assert_eq!(removal_of(&app, &rule).await["outcome"], "done", "{user}");
        assert_eq!(flow(&app, user, "camera"), Flow::VIDEO_ONLY);
    }
}

#[tokio::test]
async fn a_stream_that_was_stored_by_its_start_time_can_still_end() {
    let app = with_callbacks_by_hand(zego_only()).await;
    let mut event = json!({
        "event": "stream_create", "room_id": "lobby", "user_id": "ann", "stream_id": "camera",
        "create_time_ms": chrono::Utc::now().timestamp_millis(),
    });
    tell(&app, event.clone()).await;
    (event["event"], event["stream_seq"]) = ("stream_close".into(), "2".into());
    tell(&app, event).await;
    let kick = app.waiting().post("/v1/kicks", json!({"target": {"user": "ann"}})).await;
    assert_eq!(kick.expect(202)["providers"]["zego"]["outcome"], "absent");
    assert_eq!(calls(&app.zego, "KickoutUser"), 0);
}
