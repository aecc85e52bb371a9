//! Rules and kicks on labels reach the joins that have them, and nobody else.

use super::*;
use crate::present::kit::send_joins;

#[tokio::test]
async fn a_hosts_block_follows_their_shows_and_leaves_other_hosts_alone() {
    let studio = Studio::start().await;
    studio.admit("7", SHOW, json!({"host": "bo"})).await;
    studio.admit("7", "elsewhere", json!({"host": "cy"})).await;
    studio.admit("8", SHOW, json!({"host": "bo"})).await;

    let block = studio.ban(ban(json!({"user": "7", "labels": {"host": "bo"}}))).await;
    assert_eq!(studio.is_in("7", SHOW), [false; 3], "{block}");
    for at_provider in block["enforcement"].as_object().unwrap().values() {
        assert_eq!(
            (&at_provider["state"], &at_provider["on_sight"]),
            (&json!("enforced"), &json!(true))
        );
    }
    assert!(!may_join(
        &join(&studio, "7", "tomorrow", json!({"host": "bo", "role": "guest"})).await
    ));
    assert!(may_join(&join(&studio, "7", "tomorrow", json!({"host": "cy"})).await));
    assert_eq!(
        (gate(&studio, "7", SHOW).await.status, gate(&studio, "7", "elsewhere").await.status),
        (403, 204)
    );
    studio.until_no_work().await;
    assert_eq!((studio.is_in("7", "elsewhere"), studio.is_in("8", SHOW)), ([true; 3], [true; 3]));
    assert_eq!(studio.denied(&Target::room_user(SHOW, "7")), [Denied::JOIN; 2]);
    assert_eq!(studio.live_rules(), [1, 1]);

    studio.lift(&block).await;
    assert_eq!(studio.live_rules(), [0, 0]);
    assert_eq!(gate(&studio, "7", SHOW).await.status, 204);
}

#[tokio::test]
async fn a_ban_on_a_device_removes_another_account_on_it_and_refuses_a_new_one() {
    let studio = Studio::start().await;
    join(&studio, "7", "yesterday", json!({"device": "d41"})).await;
    studio.admit("8", SHOW, json!({"device": "d41", "host": "bo"})).await;
    studio.admit("9", SHOW, json!({"device": "d42", "host": "bo"})).await;

    let device = &studio.all("/v1/joins?user=7").await[0]["labels"]["device"];
    studio.ban(ban(json!({"labels": {"device": device}}))).await;
    studio.until_out("8", SHOW).await;
    let refused = join(&studio, "10", SHOW, json!({"device": "d41"})).await;
    assert_eq!((may_join(&refused), &refused["stored"]), (false, &json!(false)));
    studio.until_no_work().await;
    assert_eq!(studio.is_in("9", SHOW), [true; 3]);
}

#[tokio::test]
async fn every_kind_of_target_can_be_narrowed_and_needs_all_of_its_labels() {
    let app = TestApp::setup().without("zego").start().await;
    let targets = [
        json!({}),
        json!({"user": "7"}),
        json!({"room": SHOW}),
        json!({"room": SHOW, "user": "7"}),
        json!({"ip": IP}),
        json!({"ip": "203.0.0.0/16"}),
    ];
    for (position, mut target) in targets.into_iter().enumerate() {
        let value = format!("v:{position}");
        target["labels"] = json!({"a": value, "a0": "x", "z": "y"});
        let rule = app.ban(rule(target, "publish_audio", json!({}))).await;
        let who = format!("user=7&room={SHOW}&ip={IP}&label=z:y&label=m:other&label=a:{value}");
        assert_eq!(check(&app, &who).await["rules"], json!([]));
        assert_eq!(check(&app, &format!("{who}&label=a0:x")).await["rules"][0]["id"], rule["id"]);

        // The rule is older than the join, and so is found by the join's own query.
        let is_muted = async || app.denied(&Target::room_user(SHOW, "7"))[0].audio;
        join(&app, "7", SHOW, json!({"a": value, "a0": "x", "m": "other", "z": "y"})).await;
        eventually(&format!("{} reaches the join", rule["target"]), &is_muted).await;
        join(&app, "7", SHOW, json!({"a": value, "a0": "x"})).await;
        eventually("a join without one of the labels is let go", async || !is_muted().await).await;
    }
}

#[tokio::test]
async fn the_next_join_replaces_the_labels_for_every_id_and_the_gate_keeps_them() {
    let studio = Studio::start_with(TestApp::setup().agora("same_user_ids", false)).await;
    let send = async |uid: u32, ip: &str, role: &str| {
        let body = json!({"user": "ann", "room": SHOW, "ip": ip, "ids": {"agora": uid}, "labels": {"role": role}});
        studio.post("/v1/joins", body).await.expect(200)
    };
    let is_muted = |uid| studio.denied(&Target::room_user(SHOW, uid))[0].audio;
    studio
        .ban(rule(json!({"room": SHOW, "labels": {"role": "guest"}}), "publish_audio", json!({})))
        .await;

    send(1, IP, "speaker").await;
    assert_eq!(send(2, "198.51.100.1", "guest").await["allowed"]["publish_audio"], false);
    eventually("both IDs are muted", async || is_muted("1") && is_muted("2")).await;
    assert_eq!(gate(&studio, "ann", SHOW).await.status, 204);
    assert_eq!(studio.all("/v1/joins?label=role:guest").await.len(), 3, "one for each address");

    send(3, IP, "speaker").await;
    eventually("both IDs are free", async || !is_muted("1") && !is_muted("2")).await;
    join(&studio, "ann", SHOW, Value::Null).await;
    assert_eq!(studio.all("/v1/joins?user=ann").await[0]["labels"], json!({}));
}

#[tokio::test]
async fn a_label_that_many_share_reaches_those_who_are_present_among_more_joins_than_a_rule_takes()
{
    let studio = Studio::start().await;
    studio.admit("1", SHOW, json!({"region": "eu"})).await;
    studio.admit("2", SHOW, json!({"region": "us"})).await;
    let crowd =
        (3..1100).map(|user| json!({"user": user, "room": "old", "labels": {"region": "eu"}}));
    send_joins(&studio, crowd).await;

    studio.post("/v1/rules", ban(json!({"labels": {"region": "eu"}}))).await.expect(201);
    studio.until_out("1", SHOW).await;
    assert_eq!(studio.is_in("2", SHOW), [true; 3]);
}

#[tokio::test]
async fn a_kick_with_labels_removes_those_who_have_them_and_spares_the_protected() {
    let studio =
        Studio::start_with(TestApp::setup().set("apps.live.protected.users", "['1']")).await;
    for (user, role) in [("1", "guest"), ("2", "guest"), ("3", "speaker")] {
        studio.admit(user, SHOW, json!({"role": role})).await;
    }
    let guests = json!({"room": SHOW, "labels": {"role": "guest"}});
    let kick = studio.waiting().post("/v1/kicks", json!({"target": guests})).await.expect(202);
    assert_eq!((&kick["target"], &kick["providers"]["zego"]["outcome"]), (&guests, &json!("done")));
    assert_eq!(
        ["1", "2", "3"].map(|it| studio.is_in(it, SHOW)),
        [[true; 3], [false; 3], [true; 3]]
    );

    studio.ban(ban(guests)).await;
    assert!(may_join(&join(&studio, "1", SHOW, json!({"role": "guest"})).await));
    studio.until_no_work().await;
    assert_eq!(studio.is_in("1", SHOW), [true; 3]);
    let named =
        studio.post("/v1/rules", ban(json!({"user": "1", "labels": {"role": "guest"}}))).await;
    assert_eq!(named.expect(422)["code"], "protected_target");
}

#[tokio::test]
async fn someone_who_becomes_protected_is_let_go() {
    let mut app = TestApp::setup().without("zego").start().await;
    join(&app, "7", SHOW, json!({"device": "d41"})).await;
    app.ban(ban(json!({"labels": {"device": "d41"}}))).await;
    assert_eq!(app.live_rules()[0], 1);
    app.setup = app.setup.clone().set("apps.live.protected.users", "['7']");
    app.restart().await;
    eventually("the rule at Agora is gone", async || app.live_rules()[0] == 0).await;
}

#[tokio::test]
async fn another_replica_and_a_restart_know_labels_exceptions_locks_and_messages() {
    let mut app = without_providers().start().await;
    let other = app.add_replica().await;
    app.ban(rule(json!({"labels": {"device": "d41"}}), "join", json!({"message": "no"}))).await;
    app.ban(mute_all_but(&["7"])).await;
    app.ban(lock("locked")).await;
    let knows = async |api: &Api| {
        check(api, "label=device:d41").await["rules"][0]["message"] == "no"
            && check(api, &format!("user=7&room={SHOW}")).await["allowed"]["publish_audio"] == true
            && check(api, &format!("user=8&room={SHOW}")).await["allowed"]["publish_audio"] == false
            && !may_join(&check(api, "user=7&room=locked").await)
    };
    eventually("the other replica knows", async || knows(&other.api).await).await;
    app.restart().await;
    assert!(knows(&app).await);
}
