//! Rules that spare some users: "mute all but the hosts", and "everyone out but them".

use bangate::simulator::livekit::Joining;

use super::*;

const SPEAKERS: [&str; 6] = ["1", "2", "3", "4", "5", "6"];

#[tokio::test]
async fn muting_all_but_two_of_six_speakers_among_5000_viewers_takes_four_calls() {
    // A sweep of this room takes 26 seconds at ZEGO, so with the usual 30 the work would never end.
    let studio = Studio::start_with(TestApp::setup().zego("presence_every", "'1h'")).await;
    // The viewers came before the gateway was there to hear of it.
    let (url, viewer) = (&studio.url, json!({"canPublish": false}));
    studio.agora.stop_callbacks();
    studio.zego.stop_callbacks();
    studio.livekit.stop_callbacks();
    for user in (100..5100).map(|it| it.to_string()) {
        studio.agora.with(|it, now| it.join(SHOW, &user, IP, now)).unwrap();
        studio.zego.with(|it, now| it.join(SHOW, &user, IP, now)).unwrap();
    }
    for user in (100..400).map(|it| it.to_string()) {
        let token = livekit::join_token(SHOW, &user, viewer.clone(), Utc::now());
        studio.livekit.with(|it, now| it.connect(&token, Joining::Normally, now)).unwrap();
    }
    for user in SPEAKERS {
        studio.enter(user, SHOW);
        studio.publish(user, SHOW);
    }
    at_each!(studio, |it, _| it.take_callbacks().len());
    studio.agora.deliver_callbacks_to(&format!("{url}/callbacks/live/agora")).unwrap();
    studio.zego.deliver_callbacks_to(&format!("{url}/callbacks/live/zego")).unwrap();

    let mute = studio.ban(mute_all_but(&["1", "2"])).await;
    let heard = SPEAKERS.map(|user| studio.is_heard(user, SHOW));
    assert_eq!(heard, SPEAKERS.map(|user| [user <= "2"; 3]), "{mute}");
    studio.until_no_work().await;
    let zego_calls = ["SetForbidStreamRule", "SetForbidUserRule", "KickoutUser"]
        .map(|it| calls(&studio.zego, it));
    assert_eq!((calls(&studio.agora, "POST"), zego_calls), (4, [4, 0, 0]));
    assert_eq!(calls(&studio.livekit, "UpdateParticipant"), 4);
    assert!(studio.zego.with(|it, now| it.flow(SHOW, "3", now).video), "only audio was asked for");

    studio.agora.with(|it, now| it.publish(SHOW, "100", "100", now)).unwrap();
    studio.zego.with(|it, now| it.publish(SHOW, "100", "100", now)).unwrap();
    studio.until_silent("100", SHOW).await;
}

#[tokio::test]
async fn a_speaker_who_is_added_to_the_list_is_freed_and_the_lift_frees_the_rest() {
    let studio = Studio::start().await;
    for user in ["1", "2", "3"] {
        studio.admit(user, SHOW, Value::Null).await;
        studio.publish(user, SHOW);
    }
    let mute = studio.ban(mute_all_but(&["1"])).await;
    assert_eq!(
        check(&studio, &format!("user=2&room={SHOW}")).await["allowed"]["publish_audio"],
        false
    );

    studio.allow_a_stream_list().await;
    studio.patch(&path(&mute), json!({"except": ["2"]})).await.expect(200);
    studio.until_heard("2", SHOW).await;
    studio.until_silent("1", SHOW).await;
    assert_eq!(studio.is_heard("3", SHOW), [false; 3]);

    studio.allow_a_stream_list().await;
    let emptied = studio.patch(&path(&mute), json!({"except": []})).await.expect(200);
    assert_eq!(
        (&emptied["except"], &emptied["enforcement"]["agora"]["on_sight"]),
        (&json!([]), &json!(true))
    );
    studio.until_silent("2", SHOW).await;

    let lifted = studio.post("/v1/lifts", json!({"target": {"room": SHOW}})).await.expect(200);
    assert_eq!(lifted["data"][0]["id"], mute["id"]);
    for user in ["1", "2", "3"] {
        studio.until_heard(user, SHOW).await;
    }
}

#[tokio::test]
async fn without_callbacks_the_sweep_finds_whoever_starts_to_publish() {
    let setup = TestApp::setup().both("presence_every", "'1s'").livekit("presence_every", "'1s'");
    let studio = Studio::start_with(setup).await;
    studio.agora.stop_callbacks();
    studio.zego.stop_callbacks();
    studio.livekit.stop_callbacks();
    studio.ban(mute_all_but(&["1"])).await;
    for user in ["1", "2"] {
        studio.enter(user, SHOW);
        studio.publish(user, SHOW);
    }
    studio.allow_a_stream_list().await;
    studio.until_silent("2", SHOW).await;
    assert_eq!(studio.is_heard("1", SHOW), [true; 3]);
}

#[tokio::test]
async fn a_mute_on_a_hosts_label_reads_their_rooms_and_spares_viewers() {
    let studio = Studio::start().await;
    for (user, room, host) in
        [("1", SHOW, "1"), ("2", SHOW, "1"), ("3", SHOW, "1"), ("2", "other", "9")]
    {
        studio.admit(user, room, json!({"host": host})).await;
        if user != "3" {
            studio.publish(user, room);
        }
    }
    let mute = rule(json!({"labels": {"host": "1"}}), "publish_audio", json!({"except": ["1"]}));
    studio.post("/v1/rules", mute).await.expect(201);
    studio.until_silent("2", SHOW).await;
    assert_eq!((studio.is_heard("1", SHOW), studio.is_heard("2", "other")), ([true; 3], [true; 3]));
    assert_eq!(studio.denied(&Target::room_user(SHOW, "3")), [Denied::NOTHING; 2]);
}

#[tokio::test]
async fn everyone_but_those_spared_is_put_out_also_without_a_join() {
    let setup =
        TestApp::setup().set("apps.live.protected.users", "['4']").both("same_user_ids", false);
    let studio = Studio::start_with(setup).await;
    for user in ["1", "2", "4"] {
        let body = json!({"user": user, "room": SHOW, "ids": {"agora": user, "zego": user}});
        studio.post("/v1/joins", body).await.expect(200);
        studio.enter(user, SHOW);
    }
    studio.enter("3", SHOW);
    studio.ban(rule(json!({"room": SHOW}), "join", json!({"except": ["1"]}))).await;
    studio.until_out("2", SHOW).await;
    studio.until_out("3", SHOW).await;
    studio.until_no_work().await;
    assert_eq!(at_each!(studio, |it, _| it.users_in(SHOW)), [["1", "4"]; 3]);
    assert_eq!(studio.denied(&Target::room(SHOW)), [Denied::NOTHING; 2]);
    assert_eq!(
        [gate(&studio, "1", SHOW).await.status, gate(&studio, "2", SHOW).await.status],
        [204, 403]
    );
}

#[tokio::test]
async fn a_second_connection_is_spared_or_muted_with_its_owner() {
    let studio = Studio::start().await;
    studio.ban(mute_all_but(&["1"])).await;
    for user in ["1", "2"] {
        let token = livekit::join_token(SHOW, user, json!({}), Utc::now());
        studio.livekit.with(|it, now| {
            let identity = it.connect(&token, Joining::ToPublish("screen#2"), now).unwrap();
            it.publish(SHOW, &identity, "", now).unwrap();
        });
    }
    let is_heard = |identity| studio.is_heard(identity, SHOW)[2];
    eventually("the other one is muted", async || !is_heard("2#screen#2")).await;
    studio.until_no_work().await;
    assert!(is_heard("1#screen#2"));
}

#[tokio::test]
async fn where_nobody_can_be_seen_a_mute_does_not_claim_to_hold() {
    let setup = TestApp::setup().agora("string_uids", true);
    let app = setup.clone().start().await;
    let at_agora = &app.ban(mute_all_but(&[])).await["enforcement"]["agora"];
    assert_eq!(at_agora["state"], "unsupported");
    assert!(
        at_agora["error"]["message"].as_str().unwrap().contains("without callbacks"),
        "{at_agora}"
    );

    let studio = Studio::start_with(setup).await;
    studio.enter("ann", SHOW);
    studio.publish("ann", SHOW);
    eventually("a callback has told of her", async || {
        !studio.all("/v1/presence?provider=agora").await.is_empty()
    })
    .await;
    studio.ban(mute_all_but(&[])).await;
    studio.until_silent("ann", SHOW).await;
}

#[tokio::test]
async fn a_check_finds_the_rule_that_does_not_spare_someone_behind_a_hundred_that_do() {
    let app = without_providers().start().await;
    let rule = app.ban(mute_all_but(&[])).await;
    let mut longer = mute_all_but(&["7"]);
    longer["duration"] = "2h".into();
    app.post("/v1/rules/batch", json!({"rules": vec![longer; 101]})).await.expect(200);
    let rules = &check(&app, &format!("user=7&room={SHOW}")).await["rules"];
    assert_eq!((rules.as_array().unwrap().len(), &rules[0]["id"]), (1, &rule["id"]));
}
