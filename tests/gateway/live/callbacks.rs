//! `/callbacks/{app}/{provider}`: who is let in, and what is kept.

use bangate::simulator::agora;
use bangate::simulator::zego::CallbackEncoding;

use super::*;

fn login(user: &str) -> Value {
    json!({"event": "room_login", "room_id": "lobby", "user_account": user})
}

#[tokio::test]
async fn a_callback_that_is_not_the_providers_gets_401_and_has_no_effect() {
    let app = with_callbacks_by_hand(TestApp::setup()).await;
    let altered = |change: fn(&mut Value)| {
        let mut callback = zego_callback(login("1"), 0);
        let mut event = serde_json::from_slice(&callback.body).unwrap();
        change(&mut event);
        callback.body = event.to_string().into();
        callback
    };
    let joined = json!({"eventType": 103, "payload": {"channelName": "lobby", "uid": 1}});
    let signed = agora::sign_callback(agora::CALLBACK_SECRET, joined.to_string());
    for (provider, callback) in [
        ("zego", altered(|event| event["nonce"] = "8".into())),
        ("zego", altered(|event| event["signature"] = "".into())),
        ("zego", altered(|event| event["signature"] = Value::Null)),
        ("zego", altered(|event| event["appid"] = "1".into())),
        ("zego", zego_callback(login("1"), 660)),
        ("zego", zego_callback(login("1"), -660)),
        ("zego", Callback { body: b"\xff{".into(), ..signed.clone() }),
        ("zego", signed.clone()),
        ("agora", agora::sign_callback("another secret", joined.to_string())),
        ("agora", Callback { headers: Default::default(), ..signed.clone() }),
        ("agora", Callback { body: format!("{joined} ").into(), ..signed.clone() }),
    ] {
        post_callback(&app, provider, &callback).await.expect(401);
    }
    post_callback(&app, "nobody", &signed).await.expect(404);
    assert_eq!(app.database.tables_naming("lobby").await, [""; 0]);

    assert!(post_callback(&app, "agora", &signed).await.expect(200).is_object());
    post_callback(&app, "zego", &zego_callback(login("1"), 500)).await.expect(200);
    assert_eq!(app.database.count("presence").await, 2);
}

#[tokio::test]
async fn without_a_callback_secret_every_callback_is_refused() {
    let app = TestApp::start().await;
    post_callback(&app, "zego", &zego_callback(login("1"), 0)).await.expect(401);
    post_callback(&app, "agora", &agora::sign_callback("", "{}".into())).await.expect(401);
}

#[tokio::test]
async fn the_published_signatures_are_recognised() {
    let app = TestApp::setup().both("callback_secret", "'secret'").start().await;
    let body = r#"{"eventMs":1560408533119,"eventType":10,"noticeId":"4eb720f0-8da7-11e9-a43e-53f411c2761f","notifyMs":1560408533119,"payload":{"a":"1","b":2},"productId":1}"#;
    let post = |provider: &str| app.client.post(format!("{}/callbacks/live/{provider}", app.url));
    for (header, signature) in [
        ("Agora-Signature-V2", "6d3320c60b11101395b7fc8f9068748808a0aa1bfa064438e39d1bc2c7d74d99"),
        ("Agora-Signature", "033c62f40f687675f17f0f41f91a40c71c0f134c"),
    ] {
        Answer::of(post("agora").header(header, signature).body(body)).await.expect(200);
    }
    // ZEGO's is from 2016, so the most that it can get is the complaint about its age.
    for (nonce, complaint) in [("123412", "10 minutes"), ("123413", "missing or wrong")] {
        let signature = "5bd59fd62953a8059fb7eaba95720f66d19e4517";
        let event = json!({"timestamp": "1470820198", "nonce": nonce, "signature": signature});
        let problem = Answer::of(post("zego").json(&event)).await.expect(401);
        assert!(problem["detail"].as_str().unwrap().contains(complaint), "{problem}");
    }
}

#[tokio::test]
async fn unknown_events_and_impossible_names_get_200_and_are_not_kept() {
    let app = with_callbacks_by_hand(zego_only()).await;
    let events = [
        json!({"event": "room_create", "room_id": "lobby"}),
        json!({"event": "room_login"}),
        login("two\nlines"),
        login(&"x".repeat(300)),
    ];
    for event in events {
        tell(&app, event).await;
    }
    assert_eq!(app.database.tables_naming("lobby").await, [""; 0]);
}

#[tokio::test]
async fn presence_is_the_same_whatever_the_order_and_however_often_callbacks_come() {
    async fn wander<S: Simulator>(app: &TestApp, name: &str, provider: &Server<S>) {
        for (user, arrivals) in
            [("1", [0, 1, 2, 3, 4]), ("2", [4, 3, 2, 1, 0]), ("3", [4, 1, 0, 3, 2])]
        {
            // A host keeps both rooms open, so that each move is one callback.
            let events = provider.with(|it, now| {
                let at = |ms| now + chrono::TimeDelta::milliseconds(ms);
                it.join("lobby", "9", IP, now).and(it.join("stage", "9", IP, now)).unwrap();
                it.take_callbacks();
                it.join("stage", user, IP, at(1)).unwrap();
                it.leave("stage", user, at(2));
                it.join("lobby", user, IP, at(3)).unwrap();
                it.leave("lobby", user, at(4));
                it.join("lobby", user, IP, at(5)).unwrap();
                it.take_callbacks()
            });
            assert_eq!(events.len(), arrivals.len());
            for index in arrivals.into_iter().chain([0, 3]) {
                post_callback(app, name, &events[index]).await.expect(200);
            }
        }
    }
    let app = with_callbacks_by_hand(TestApp::setup()).await;
    wander(&app, "agora", &app.agora).await;
    wander(&app, "zego", &app.zego).await;
    assert_eq!(app.database.count("presence WHERE present AND room = 'lobby'").await, 6);
    assert_eq!(app.database.count("presence WHERE present AND room = 'stage'").await, 0);
}

#[tokio::test]
async fn old_presence_is_pruned() {
    let mut app = with_callbacks_by_hand(zego_only()).await;
    join(&app.zego, "lobby", "lost-user");
    deliver(&app).await;
    app.restart_after("6 days").await;
    app.zego.stop_callbacks();
    for user in ["leaving-user", "staying-user"] {
        join(&app.zego, "lobby", user);
    }
    app.zego.with(|it, now| it.leave("lobby", "leaving-user", now));
    deliver(&app).await;

    app.restart_after("2 days").await;
    app.database.until_forgotten("lost-user").await;
    app.database.until_forgotten("leaving-user").await;
    let rule = app.ban(user_ban("staying-user", &["join"], "1h")).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "done");
}

#[tokio::test]
async fn a_user_wide_ban_finds_its_user_in_each_encoding_and_spares_a_lookalike() {
    let app = with_callbacks_by_hand(zego_only()).await;
    use CallbackEncoding::{Form, Plain, Values, WholeBody};
    for encoding in [Plain, Values, WholeBody, Form] {
        app.zego.with(|it, _| it.quirks.callback_encoding = encoding);
        let room = format!("a&b %41+é {encoding:?}");
        let [ann, lookalike, bob] = ["a+n@n", "a n@n", "b:b"].map(|it| format!("{it}{encoding:?}"));
        join(&app.zego, &room, &ann);
        publish(&app.zego, &room, &lookalike, "other");
        publish(&app.zego, &room, &bob, "b/1");
        deliver(&app).await;

        for (user, privilege) in [(&ann, "join"), (&bob, "publish_audio")] {
            let rule = app.ban(user_ban(user, &[privilege], "1h")).await;
            assert_eq!(removal_of(&app, &rule).await["outcome"], "done", "{encoding:?}");
        }
        assert_eq!(app.zego.with(|it, _| it.users_in(&room)), [lookalike, bob]);
        assert_eq!(flow(&app, &room, "b/1"), Flow::VIDEO_ONLY);
        assert_eq!(flow(&app, &room, "other"), Flow::BOTH);
    }
}

#[tokio::test]
async fn a_replayed_login_removes_nobody_once_the_ban_is_lifted() {
    let app = with_callbacks_by_hand(zego_only()).await;
    let rule = app.ban(user_ban("ann", &["join"], "1h")).await;
    app.lift(&rule).await;
    join(&app.zego, "lobby", "ann");
    app.until_no_work().await;
    tell(&app, login("ann")).await;
    tell(&app, login("ann")).await;
    app.until_no_work().await;
    assert_eq!(calls(&app.zego, "KickoutUser"), 0);
}

#[tokio::test]
async fn a_logout_that_is_told_in_advance_does_not_hide_the_login() {
    let app = with_callbacks_by_hand(zego_only()).await;
    join(&app.zego, "lobby", "ann");
    app.ban(user_ban("ann", &["join"], "1h")).await;
    app.until_no_work().await;
    for event in ["room_logout", "room_login"] {
        let mut visit = login("ann");
        (visit["event"], visit["login_time"]) = (event.into(), "1000".into());
        tell(&app, visit).await;
    }
    eventually("ann is removed", async || !is_in(&app.zego, "lobby", "ann")).await;
}

#[tokio::test]
async fn a_provider_that_is_being_drained_removes_nobody_on_sight() {
    let app = with_callbacks_by_hand(zego_only().zego("drain", true)).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    join(&app.zego, "lobby", "ann");
    deliver(&app).await;
    app.until_no_work().await;
    assert!(is_in(&app.zego, "lobby", "ann"));
}

#[tokio::test]
async fn the_callback_listener_serves_callbacks_and_nothing_else() {
    let app = zego_only().callbacks().set("callback_listen", "'127.0.0.1:0'").start().await;
    let public = Api::new(app.replica().callback_address.unwrap());
    for path in ["/v1/rules", "/v1/check?user=ann", "/metrics", "/console", "/openapi.json"] {
        public.get(path).await.expect(404);
    }
    join(&app.zego, "lobby", "ann");
    app.ban(user_ban("ann", &["join"], "1h")).await;
    eventually("ann is removed", async || !is_in(&app.zego, "lobby", "ann")).await;
}

#[tokio::test]
async fn a_callback_that_cannot_be_stored_gets_503_so_that_it_is_sent_again() {
    let app = with_callbacks_by_hand(zego_only().own_postgres()).await;
    app.database.server().crash().await;
    post_callback(&app, "zego", &zego_callback(login("ann"), 0)).await.expect(503);
}
