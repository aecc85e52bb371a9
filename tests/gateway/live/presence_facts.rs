//! What `/v1/presence` says of each person: who publishes, what limits them, and how to reach them.

use super::*;
use crate::present::kit::{MICROPHONE, livekit_alone};

/// The entries of a read that every provider has answered.
async fn lobby(api: &Api) -> Vec<Value> {
    let mut page = Value::Null;
    eventually("every provider's lobby has been read", async || {
        page = api.get("/v1/presence?room=lobby&limit=1000").await.expect(200);
        page["stale"] == json!([])
    })
    .await;
    page["data"].as_array().unwrap().clone()
}

fn field(entries: &[Value], name: &str) -> Value {
    entries.iter().map(|entry| entry[name].clone()).collect()
}

async fn until_publishing(api: &Api, expected: Value) {
    let what = format!("publishing is {expected}");
    eventually(&what, async || field(&lobby(api).await, "publishing") == expected).await;
}

fn ban_as(entry: &Value, privileges: &[&str]) -> Value {
    let mut rule = ban_on(json!({"user": entry["ban_as"]["user"]}), privileges);
    rule["ids"] = entry["ban_as"]["ids"].clone();
    rule
}

#[tokio::test]
async fn listings_show_who_publishes_and_one_that_finds_no_change_rewrites_nobody() {
    let livekit = livekit_simulator();
    let setup = TestApp::setup().with_livekit(&livekit.url()).livekit("presence_every", "'1s'");
    let app = setup.agora("presence_every", "'1s'").start().await;
    for user in ["1", "2"] {
        join(&app.agora, "lobby", user);
        join(&livekit, "lobby", user);
    }
    publish(&app.agora, "lobby", "1", "camera");
    publish(&app.zego, "lobby", "1", "camera");
    // Agora, LiveKit, and ZEGO, whose list of users does not say.
    until_publishing(&app, json!([true, false, false, false, null])).await;

    app.agora.with(|it, now| it.unpublish("lobby", "1", "camera", now));
    livekit.with(|it, now| it.publish_track("lobby", "2", MICROPHONE, now)).unwrap();
    until_publishing(&app, json!([false, false, false, true, null])).await;

    app.database
        .execute("CREATE TABLE versions AS SELECT xmin::text AS version FROM presence")
        .await;
    let reads = || calls(&app.agora, "channel_users").min(calls(&livekit, "ListParticipants"));
    let before = reads();
    let is_read_again = async || lobby(&app).await.len() == 5 && reads() >= before + 2;
    eventually("the rooms are read again", is_read_again).await;
    assert_eq!(app.database.count("presence WHERE xmin::text NOT IN (TABLE versions)").await, 0);
}

#[tokio::test]
async fn callbacks_show_who_publishes_between_listings() {
    let app = TestApp::setup().callbacks().both("presence_every", "'1h'").start().await;
    assert_eq!(lobby(&app).await, [] as [Value; 0]);
    enter(&app, "1", "lobby", IP, "1").await;
    until_publishing(&app, json!([false, false])).await;
    publish(&app.agora, "lobby", "1", "camera");
    publish(&app.zego, "lobby", "1", "camera");
    until_publishing(&app, json!([true, true])).await;
    app.agora.with(|it, now| it.unpublish("lobby", "1", "camera", now));
    app.zego.with(|it, now| it.unpublish("lobby", "1", "camera", now));
    until_publishing(&app, json!([false, false])).await;

    let (app, livekit) = livekit_alone(TestApp::setup().livekit("presence_every", "'1h'")).await;
    assert_eq!(lobby(&app).await, [] as [Value; 0]);
    join(&livekit, "lobby", "ann");
    until_publishing(&app, json!([false])).await;
    livekit.with(|it, now| it.publish_track("lobby", "ann", MICROPHONE, now)).unwrap();
    until_publishing(&app, json!([true])).await;
}

#[tokio::test]
async fn someone_whom_no_join_names_is_reached_alone_and_shows_their_limits() {
    let app = with_own_ids().without("zego").start().await;
    let namesake = json!({"user": "7001", "room": "lobby", "ids": {"agora": "5"}, "labels": {"role": "guest"}});
    app.post("/v1/joins", namesake).await.expect(200);
    join(&app.agora, "lobby", "5");
    join(&app.agora, "lobby", "7001");
    let entries = lobby(&app).await;
    assert_eq!(field(&entries, "labels"), json!([{"role": "guest"}, {}]));
    assert_eq!(
        field(&entries, "ban_as"),
        json!([{"user": "7001", "ids": {}}, {"user": "agora:7001", "ids": {"agora": "7001"}}])
    );

    let mute = app.ban(ban_as(&entries[1], &["publish_audio"])).await;
    let muted = lobby(&app).await;
    let listed = json!({"id": mute["id"], "privileges": ["publish_audio"], "expires_at": mute["expires_at"]});
    assert_eq!(field(&muted, "rules"), json!([[], [listed]]));
    assert_eq!(
        muted[1]["allowed"],
        json!({"join": true, "publish_audio": false, "publish_video": true})
    );
    assert_eq!(muted[1]["ban_as"], entries[1]["ban_as"]);
    assert_eq!(app.denied(&Target::user("7001"))[0], Denied::AUDIO);

    app.ban(ban_as(&entries[0], &["join"])).await;
    assert_eq!(field(&lobby(&app).await, "id"), json!(["7001"]));
}

#[tokio::test]
async fn every_rule_on_an_id_counts_whichever_user_it_names_and_a_lock_does_not() {
    let app = with_own_ids().without("zego").start().await;
    app.post("/v1/joins", json!({"user": "ann", "room": "lobby", "ids": {"agora": "7"}}))
        .await
        .expect(200);
    join(&app.agora, "lobby", "7");
    let mut rules = Vec::new();
    for (user, privilege) in [("agora:7", "publish_audio"), ("old-name", "publish_video")] {
        let mut mute = user_ban(user, &[privilege], "1h");
        mute["ids"] = json!({"agora": "7"});
        rules.push(app.ban(mute).await);
    }
    let mut lock = ban_on(json!({"room": "lobby"}), &["join"]);
    lock["lock"] = true.into();
    app.ban(lock).await;

    let entry = lobby(&app).await.remove(0);
    assert_eq!(field(entry["rules"].as_array().unwrap(), "id"), field(&rules, "id"));
    assert_eq!(
        entry["allowed"],
        json!({"join": true, "publish_audio": false, "publish_video": false})
    );
    app.lift(&rules[0]).await;
    assert_eq!(lobby(&app).await[0]["allowed"]["publish_audio"], true);
}

#[tokio::test]
async fn whoever_is_kicked_or_banned_is_no_longer_listed_and_a_quiet_room_is_not_read_again() {
    let livekit = livekit_simulator();
    let setup = TestApp::setup().with_livekit(&livekit.url()).livekit("presence_every", "'1h'");
    let app = setup.both("presence_every", "'1h'").start().await;
    for user in users(1..5) {
        enter(&app, &user, "lobby", IP, &user).await;
        join(&livekit, "lobby", &user);
    }
    assert_eq!(lobby(&app).await.len(), 12);

    for (target, left) in [(json!({"room": "lobby", "user": "1"}), 9), (json!({"user": "2"}), 6)] {
        app.waiting().post("/v1/kicks", json!({"target": target})).await.expect(202);
        assert_eq!(lobby(&app).await.len(), left, "{target}");
    }
    app.ban(user_ban(3, &["join"], "1h")).await;
    until_out(&app, "lobby", "3").await;
    assert_eq!(field(&lobby(&app).await, "id"), json!(["4", "4", "4"]));

    let reads = || [calls(&app.agora, "channel_users"), calls(&app.zego, "DescribeUserList")];
    let before = reads();
    app.ban(user_ban(9, &["join"], "1h")).await;
    app.waiting().post("/v1/kicks", json!({"target": {"room": "hall"}})).await.expect(202);
    assert_eq!((lobby(&app).await.len(), reads()), (3, before));
}

#[tokio::test]
async fn whoever_is_kicked_from_a_room_of_several_pages_is_soon_no_longer_listed() {
    let app = zego_only().zego("presence_every", "'1h'").start().await;
    users(1..203).iter().for_each(|user| join(&app.zego, "lobby", user));
    eventually("both pages are read", async || lobby(&app).await.len() == 202).await;
    let kick = json!({"target": {"room": "lobby", "user": "7"}});
    app.waiting().post("/v1/kicks", kick).await.expect(202);
    eventually("two reads have missed them", async || lobby(&app).await.len() == 201).await;
}
