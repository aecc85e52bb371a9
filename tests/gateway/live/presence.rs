//! Reading the providers' rooms: the presence sweep, and `/v1/presence`.

use super::*;

/// Each provider has one slot, which the user 9 has.
async fn full(setup: Setup) -> TestApp {
    let app = setup.both("max_rules", 1).both("presence_every", "'1s'").start().await;
    app.ban(user_ban(9, &["join"], "1h")).await;
    app
}

fn sweeps(app: &TestApp) -> u64 {
    calls(&app.agora, "channels")
        + calls(&app.agora, "channel_users")
        + calls(&app.zego, "DescribeUserList")
}

async fn present(app: &TestApp, query: &str) -> Vec<Value> {
    app.all(&format!("/v1/presence?{query}")).await
}

/// On a busy machine a read can take longer than the request waits for it.
async fn until_the_lobby_is_read(app: &TestApp) {
    let is_read =
        async || app.get("/v1/presence?room=lobby").await.expect(200)["stale"] == json!([]);
    eventually("every provider's lobby has been read", is_read).await;
}

#[tokio::test]
async fn a_ban_without_a_slot_is_enforced_by_reading_the_rooms_when_no_callback_comes() {
    let app = full(TestApp::setup()).await;
    // ZEGO lists no rooms. This one is known from someone else's join.
    enter(&app, "2", "lobby", IP, "2").await;
    assert_eq!(sweeps(&app), 0, "nothing is enforced on sight");

    load_bans(&app, &users(1..2), &["join"]).await;
    join(&app.agora, "lobby", "1");
    join(&app.zego, "lobby", "1");
    until_out(&app, "lobby", "1").await;
    assert_eq!(is_inside(&app, "lobby", "2"), [true; 2]);

    app.post("/v1/lifts", json!({"target": {"user": "9"}})).await.expect(200);
    app.database.until_count(tables::SWEEPS, 0).await;
}

#[tokio::test]
async fn per_stream_finds_a_stream_whose_callback_was_lost() {
    let setup = zego_only().zego("audio_video", "'per_stream'").zego("presence_every", "'1s'");
    let app = with_callbacks_by_hand(setup).await;
    app.ban(ban_on(json!({"room": "lobby", "user": "ann"}), &["publish_audio"])).await;
    allow_a_stream_list(&app).await;
    publish(&app.zego, "lobby", "ann", "camera");
    until_flow(&app, "lobby", "camera", Flow::VIDEO_ONLY).await;
}

#[tokio::test]
async fn agoras_list_of_numbers_does_not_take_a_user_with_a_name_for_gone() {
    let setup = TestApp::setup().without("zego").callbacks();
    let mut app = setup.agora("string_uids", true).start().await;
    join(&app.agora, "lobby", "ann");
    eventually("ann is seen", async || present(&app, "user=ann").await.len() == 1).await;

    app.setup = app.setup.clone().agora("string_uids", false);
    app.restart().await;
    until_the_lobby_is_read(&app).await;
    assert!(calls(&app.agora, "channel_users") > 0);
    assert_eq!(present(&app, "user=ann").await.len(), 1);
}

#[tokio::test]
async fn a_room_is_read_on_request_and_its_ids_are_read_back_through_joins_and_rules() {
    let app = with_own_ids().start().await;
    enter(&app, "ann", "lobby", IP, "1").await;
    let mut mute = user_ban("bob", &["publish_audio"], "1h");
    mute["ids"] = json!({"agora": 2});
    app.ban(mute).await;
    join(&app.agora, "lobby", "2");
    join(&app.agora, "lobby", "3");

    until_the_lobby_is_read(&app).await;
    let reads = sweeps(&app);
    let entries = present(&app, "room=lobby&limit=1").await;
    let brief = |it: &Value| {
        json!([it["provider"], it["id"], it["user"], it["ip"], it["allowed"]["publish_audio"]])
    };
    let expected = [
        json!(["agora", "1", "ann", IP, true]),
        json!(["agora", "2", "bob", null, false]),
        json!(["agora", "3", null, null, true]),
        json!(["zego", "1", "ann", IP, true]),
    ];
    assert_eq!(entries.iter().map(brief).collect::<Vec<_>>(), expected);
    assert_eq!(present(&app, "user=ann").await.len(), 2);
    assert_eq!(present(&app, "user=bob&provider=agora").await[0]["id"], "2");
    assert_eq!(sweeps(&app), reads, "what is known is recent");
    assert_eq!(present(&app, "user=1").await, [] as [Value; 0]);
}

#[tokio::test]
async fn only_a_whole_read_proves_that_someone_has_left() {
    let app = zego_only().zego("presence_every", "'1s'").start().await;
    let crowd = users(1..202);
    crowd.iter().for_each(|user| join(&app.zego, "lobby", user));
    let count = async || present(&app, "room=lobby&limit=1000").await.len();
    eventually("both pages are read", async || count().await == 201).await;

    app.zego.with(|it, now| it.leave("lobby", "1", now));
    app.zego.fail_all("DescribeUserList", Fault::zego_code(1));
    let is_stale =
        async || app.get("/v1/presence?room=lobby").await.expect(200)["stale"] == json!(["zego"]);
    eventually("a read has failed", is_stale).await;
    assert_eq!(count().await, 201);

    app.zego.clear_faults();
    eventually("the one who left is gone", async || count().await == 200).await;
}

#[tokio::test]
async fn a_room_that_takes_longer_to_read_than_a_request_waits_fills_and_empties_all_the_same() {
    let app = zego_only().zego("presence_every", "'1s'").start().await;
    users(1..802).iter().for_each(|user| join(&app.zego, "lobby", user));
    let count = async || present(&app, "room=lobby&limit=1000").await.len();
    eventually("all five pages are read", async || count().await == 801).await;
    for user in users(1..601) {
        app.zego.with(|it, now| it.leave("lobby", &user, now));
    }
    eventually("two reads of two pages have missed them", async || count().await == 201).await;
}

#[tokio::test]
async fn reading_a_room_does_not_make_an_account_healthy_that_refuses_bans() {
    let app = zego_only().start().await;
    app.zego.fail_all("DescribeForbidUserRules", Fault::Status(503));
    app.zego.fail_all("SetForbidUserRule", Fault::Status(503));
    app.post("/v1/rules", user_ban("ann", &["join"], "1h")).await.expect(201);
    let health = async || app.provider("zego").await["health"].take();
    eventually("it is failing", async || health().await["status"] != "ok").await;
    let since = health().await["since"].take();
    app.get("/v1/presence?room=lobby").await.expect(200);
    assert_eq!((since.is_string(), health().await["since"].take()), (true, since));
}

#[tokio::test]
async fn muted_users_who_stay_in_their_rooms_do_not_take_turns_in_the_slots() {
    let app = TestApp::setup()
        .without("zego")
        .agora("max_rules", 2)
        .agora("presence_every", "'1s'")
        .start()
        .await;
    for user in users(1..5) {
        join(&app.agora, &format!("room-{user}"), &user);
        app.ban(user_ban(user, &["publish_audio"], "1h")).await;
    }
    let sweeps = || calls(&app.agora, "channels");
    let sweeps_end = async |count| {
        let start = sweeps();
        eventually("the rooms are read", async || sweeps() >= start + count).await;
    };
    sweeps_end(2).await;
    eventually("it is at rest", async || app.provider("agora").await["backlog"]["count"] == 0)
        .await;
    let writes = calls(&app.agora, "POST");
    sweeps_end(3).await;
    assert_eq!(calls(&app.agora, "POST"), writes);
}
