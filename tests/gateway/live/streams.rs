//! Publish bans at ZEGO: rules on running streams, and `audio_video = "per_stream"`.

use super::*;

fn per_stream() -> Setup {
    zego_only().zego("audio_video", "'per_stream'")
}

fn renewing_soon() -> Setup {
    zego_only().zego("lease", "'15s'")
}

fn stream_rules(app: &TestApp) -> usize {
    app.zego.with(|it, now| it.live_stream_rules(now).len())
}

fn in_lobby(user: &str) -> Value {
    json!({"room": "lobby", "user": user})
}

fn unpublish(app: &TestApp, user: &str, stream: &str) {
    assert!(app.zego.with(|it, now| it.unpublish("lobby", user, stream, now)));
}

fn stream_event(event: &str, user: &str, stream: &str) -> Value {
    json!({"event": event, "room_id": "lobby", "user_id": user, "stream_id": stream})
}

#[tokio::test]
async fn a_publish_ban_stops_the_users_running_streams_until_it_is_lifted() {
    let app = zego_only().start().await;
    for (user, stream) in [("ann", "camera"), ("ann", "screen"), ("bob", "other")] {
        publish(&app.zego, "lobby", user, stream);
    }
    let flows = || ["camera", "screen", "other"].map(|stream| flow(&app, "lobby", stream));

    let rule = app.ban(ban_on(in_lobby("ann"), &["publish_audio"])).await;
    assert_eq!(rule["enforcement"]["zego"]["widened"], true);
    assert_eq!(removal_of(&app, &rule).await, json!({"outcome": "done"}));
    assert_eq!(flows(), [Flow::VIDEO_ONLY, Flow::VIDEO_ONLY, Flow::BOTH]);
    assert!(is_in(&app.zego, "lobby", "ann"));

    assert_eq!(app.lift(&rule).await["enforcement"]["zego"]["state"], "released");
    assert_eq!((flows(), stream_rules(&app)), ([Flow::BOTH; 3], 0));
}

#[tokio::test]
async fn a_stream_carries_the_union_of_the_bans_on_its_owner_and_its_room() {
    let app = per_stream().callbacks().start().await;
    publish(&app.zego, "lobby", "ann", "camera");
    publish(&app.zego, "lobby", "bob", "other");
    let on_room = app.ban(ban_on(json!({"room": "lobby"}), &["publish_video"])).await;
    let on_user =
        app.post("/v1/rules", user_ban("ann", &["publish_audio"], "1h")).await.expect(201);
    until_flow(&app, "lobby", "camera", Flow::NOTHING).await;
    assert_eq!(flow(&app, "lobby", "other"), Flow::AUDIO_ONLY);

    app.lift(&on_room).await;
    assert_eq!(flow(&app, "lobby", "camera"), Flow::VIDEO_ONLY);
    assert_eq!(flow(&app, "lobby", "other"), Flow::BOTH);

    app.change(&on_user, json!({"duration": "1s"})).await;
    app.until_state(&on_user, "zego", "released").await;
    eventually("no stream rule is left", async || stream_rules(&app) == 0).await;
}

#[tokio::test]
async fn a_rooms_streams_are_listed_at_most_once_in_ten_seconds() {
    let app = zego_only().start().await;
    for user in users(1..5) {
        publish(&app.zego, "lobby", &user, &user);
    }
    let first = app.ban(ban_on(in_lobby("1"), PUBLISH)).await;
    assert_eq!(removal_of(&app, &first).await["outcome"], "done");
    for user in users(2..5) {
        app.ban(ban_on(in_lobby(&user), PUBLISH)).await;
    }
    for user in users(1..5) {
        until_flow(&app, "lobby", &user, Flow::NOTHING).await;
    }
    assert_eq!(app.zego.with(|it, _| it.rate_limited()), 0);
    assert!(calls(&app.zego, "DescribeSimpleStreamList") < 4);
}

#[tokio::test]
async fn a_user_without_a_stream_is_reported_as_absent() {
    let app = zego_only().start().await;
    join(&app.zego, "lobby", "ann");
    let rule = app.ban(ban_on(in_lobby("ann"), PUBLISH)).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "absent");
}

#[tokio::test]
async fn per_stream_is_exact_on_running_and_new_streams_but_widens_an_ip() {
    let app = with_callbacks_by_hand(per_stream()).await;
    publish(&app.zego, "lobby", "ann", "running");
    deliver(&app).await;
    let rule = app.ban(user_ban("ann", &["publish_video"], "1h")).await;
    assert_eq!(
        rule["enforcement"]["zego"],
        json!({"state": "enforced", "per_stream": true, "removal": {"outcome": "done"}})
    );
    assert_eq!(flow(&app, "lobby", "running"), Flow::AUDIO_ONLY);
    assert_eq!(app.live_rules(), [0, 0]);

    // A new stream does not wait for the next list.
    withhold_stream_lists(&app).await;
    publish(&app.zego, "lobby", "ann", "new");
    publish(&app.zego, "stage", "ann", "elsewhere");
    deliver(&app).await;
    until_flow(&app, "lobby", "new", Flow::AUDIO_ONLY).await;
    until_flow(&app, "stage", "elsewhere", Flow::AUDIO_ONLY).await;
    app.lift(&rule).await;
    assert_eq!(stream_rules(&app), 0);

    let rule = app.ban(ban_on(json!({"ip": IP}), &["publish_video"])).await;
    assert_eq!(rule["enforcement"]["zego"]["widened"], true);
    assert_eq!(app.denied(&Target::ip(IP))[1], Denied::PUBLISH);
}

#[tokio::test]
async fn per_stream_says_failed_while_a_new_streams_rule_is_refused() {
    let mut app = with_callbacks_by_hand(per_stream()).await;
    let rule = app.ban(user_ban("ann", &["publish_audio"], "1h")).await;
    assert_eq!(rule["enforcement"]["zego"]["state"], "enforced");
    app.zego.with(|it, _| it.config.stream_rules_enabled = false);
    publish(&app.zego, "lobby", "ann", "camera");
    deliver(&app).await;
    eventually("the rule has failed", async || {
        allow_a_stream_list(&app).await;
        app.reread(&rule).await["enforcement"]["zego"]["state"] == "failed"
    })
    .await;
    let error = &app.reread(&rule).await["enforcement"]["zego"]["error"];
    assert!(error["message"].as_str().unwrap().contains("ask ZEGO support"), "{error}");

    app.zego.with(|it, _| it.config.stream_rules_enabled = true);
    app.restart_after("30 minutes").await;
    eventually("the rule is enforced", async || {
        allow_a_stream_list(&app).await;
        app.reread(&rule).await["enforcement"]["zego"]["state"] == "enforced"
    })
    .await;
    assert_eq!(flow(&app, "lobby", "camera"), Flow::VIDEO_ONLY);
}

/// Ann is banned with the stream `camera` running, and then Bob takes over that stream ID.
async fn pass_on_a_muted_stream_id(app: &TestApp) {
    publish(&app.zego, "lobby", "ann", "camera");
    let rule = app.ban(ban_on(in_lobby("ann"), PUBLISH)).await;
    assert_eq!(removal_of(app, &rule).await["outcome"], "done");
    unpublish(app, "ann", "camera");
    publish(&app.zego, "lobby", "bob", "camera");
    assert_eq!(flow(app, "lobby", "camera"), Flow::NOTHING);
    allow_a_stream_list(app).await;
}

#[tokio::test]
async fn a_stream_id_that_passes_to_another_user_is_freed_on_the_callback() {
    let app = with_callbacks_by_hand(zego_only()).await;
    pass_on_a_muted_stream_id(&app).await;
    app.zego.with(|it, _| it.take_callbacks());
    tell(&app, stream_event("stream_create", "bob", "camera")).await;
    until_flow(&app, "lobby", "camera", Flow::BOTH).await;
}

#[tokio::test]
async fn without_callbacks_it_is_freed_at_the_next_renewal() {
    let app = renewing_soon().start().await;
    pass_on_a_muted_stream_id(&app).await;
    until_flow(&app, "lobby", "camera", Flow::BOTH).await;
}

#[tokio::test]
async fn the_rule_of_a_stream_whose_room_is_gone_is_not_renewed_for_ever() {
    let app = renewing_soon().start().await;
    publish(&app.zego, "lobby", "ann", "camera");
    let rule = app.ban(ban_on(in_lobby("ann"), PUBLISH)).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "done");
    app.zego.with(|it, now| it.leave("lobby", "ann", now));
    allow_a_stream_list(&app).await;
    eventually("no stream rule is left", async || stream_rules(&app) == 0).await;
}

#[tokio::test]
async fn a_new_ban_does_not_mute_a_stream_id_that_its_user_once_had() {
    let app = zego_only().start().await;
    publish(&app.zego, "lobby", "ann", "camera");
    let rule = app.ban(ban_on(in_lobby("ann"), PUBLISH)).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "done");
    app.lift(&rule).await;
    unpublish(&app, "ann", "camera");
    publish(&app.zego, "lobby", "bob", "camera");

    app.ban(user_ban("ann", PUBLISH, "1h")).await;
    app.until_no_work().await;
    assert_eq!(flow(&app, "lobby", "camera"), Flow::BOTH);
}

#[tokio::test]
async fn a_callback_that_gives_a_banned_user_anothers_stream_mutes_nobody() {
    let app = with_callbacks_by_hand(zego_only()).await;
    publish(&app.zego, "lobby", "bob", "camera");
    app.ban(user_ban("ann", PUBLISH, "1h")).await;
    app.until_no_work().await;

    // The first claim is checked against a new list, and the second against the last one.
    tell(&app, stream_event("stream_create", "ann", "camera")).await;
    app.until_no_work().await;
    withhold_stream_lists(&app).await;
    tell(&app, stream_event("stream_create", "ann", "camera")).await;
    app.database.until_count(tables::ROOMS_PUT_OFF, 1).await;
    allow_a_stream_list(&app).await;
    app.until_no_work().await;
    assert_eq!(calls(&app.zego, "SetForbidStreamRule"), 0);
}

#[tokio::test]
async fn callbacks_that_close_a_muted_stream_or_give_it_away_do_not_unmute_it() {
    let app = with_callbacks_by_hand(per_stream()).await;
    publish(&app.zego, "lobby", "ann", "camera");
    deliver(&app).await;
    app.ban(user_ban("ann", &["publish_audio"], "permanent")).await;
    allow_a_stream_list(&app).await;
    let listings = calls(&app.zego, "DescribeSimpleStreamList");

    tell(&app, stream_event("stream_close", "ann", "camera")).await;
    tell(&app, stream_event("stream_create", "bob", "camera")).await;
    app.until_no_work().await;
    // A sweep may add one.
    assert!(calls(&app.zego, "DescribeSimpleStreamList") > listings);
    assert_eq!(calls(&app.zego, "DelForbidStreamRule"), 0);
    assert_eq!(flow(&app, "lobby", "camera"), Flow::VIDEO_ONLY);
}

#[tokio::test]
async fn draining_deletes_stream_rules_and_stops_calling_their_bans_enforced() {
    let mut app = per_stream().callbacks().start().await;
    publish(&app.zego, "lobby", "ann", "camera");
    let rule = app.ban(ban_on(in_lobby("ann"), &["publish_audio"])).await;
    until_flow(&app, "lobby", "camera", Flow::VIDEO_ONLY).await;

    app.setup = app.setup.clone().zego("drain", true);
    app.restart().await;
    until_flow(&app, "lobby", "camera", Flow::BOTH).await;
    app.until_state(&rule, "zego", "standby").await;
}

#[tokio::test]
async fn a_stream_rule_that_is_refused_for_one_ban_does_not_hold_back_anothers_release() {
    let app = zego_only().start().await;
    app.zego.with(|it, _| it.config.stream_rules_enabled = false);
    publish(&app.zego, "lobby", "ann", "camera");
    let kept = app.ban(ban_on(in_lobby("ann"), PUBLISH)).await;
    assert_eq!(removal_of(&app, &kept).await["outcome"], "failed");

    let lifted = app.ban(ban_on(json!({"room": "lobby"}), PUBLISH)).await;
    assert_eq!(app.lift(&lifted).await["enforcement"]["zego"]["state"], "released");
}

#[tokio::test]
async fn a_mute_whose_streams_were_not_stopped_is_listed_as_failed_once_it_is_per_stream() {
    let mut app = zego_only().callbacks().start().await;
    app.zego.fail_all("DescribeSimpleStreamList", Fault::zego_code(9));
    let rule = app.ban(ban_on(in_lobby("ann"), &["publish_audio"])).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "failed");
    assert_eq!(app.count_in_state("zego", "enforced").await, 1);

    app.setup = app.setup.clone().zego("audio_video", "'per_stream'");
    app.restart().await;
    app.until_state(&rule, "zego", "failed").await;
    app.database.until_count("jobs WHERE kind = 'backfill'", 0).await;
    assert_eq!(app.count_in_state("zego", "failed").await, 1);
}
