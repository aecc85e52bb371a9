//! `/v1/erasures`, and the lift that comes before one.

use super::*;
use crate::webhooks::receiver::{Receiver, status};

const USER: &str = "usr_8f3ak2";
const UID: &str = "3141592653";

async fn erase(app: &TestApp, body: Value) -> Answer {
    app.post("/v1/erasures", body).await
}

#[tokio::test]
async fn after_an_erasure_no_table_names_the_user_and_the_feed_has_no_gap() {
    let receiver = Receiver::start(|_| status(503));
    let app = receiver.subscribe("audit", with_own_ids().callbacks()).start().await;
    enter(&app, USER, "lobby", IP, UID).await;
    enter(&app, "bystander", "lobby", "198.51.100.9", "2").await;
    app.database.until_count("presence WHERE present", 4).await;
    let kick = json!({"target": {"user": USER}, "reason": "hearsay"});
    app.waiting()
        .with_header("Idempotency-Key", &format!("kick-{USER}"))
        .post("/v1/kicks", kick)
        .await
        .expect(202);
    for target in [json!({"user": USER}), json!({"user": USER, "room": "lobby"})] {
        let mut ban = ban_on(target.clone(), &["join"]);
        (ban["reason"], ban["metadata"]) = (json!("slander"), json!({"case": "dossier"}));
        app.with_header("Idempotency-Key", &format!("{USER}-{}", target.to_string().len()))
            .ban(ban)
            .await;
    }
    let kept = app.ban(user_ban("bystander", &["publish_audio"], "1h")).await;
    assert_eq!(erase(&app, json!({"user": USER})).await.expect(409)["code"], "still_in_force");

    app.agora.fail_all("DELETE", Fault::Status(503));
    let lift = json!({"target": {"user": USER}, "include_rooms": true});
    assert_eq!(app.post("/v1/lifts", lift).await.expect(200)["data"].as_array().unwrap().len(), 2);
    erase(&app, json!({"user": USER})).await.expect(409);
    app.agora.clear_faults();
    let mut erased = Value::Null;
    eventually("it is erased", async || {
        let answer = erase(&app, json!({"user": USER})).await;
        answer.status == 200 && {
            erased = answer.expect(200);
            true
        }
    })
    .await;

    assert_eq!(
        (&erased["rules"], &erased["kicks"], &erased["joins"]),
        (&json!(2), &json!(1), &json!(2))
    );
    for trace in [USER, UID, IP, "hearsay", "slander", "dossier"] {
        assert_eq!(app.database.tables_naming(trace).await, [""; 0], "{trace}");
    }
    let events = app.all("/v1/events?limit=1000").await;
    assert!(events.iter().zip(1..).all(|(event, id)| event["id"] == format!("{id}").as_str()));
    assert_eq!((&events[0]["type"], &events[0]["data"]), (&json!("kick.requested"), &json!({})));
    assert_eq!(app.all("/v1/events?type=data.erased").await[0]["data"], erased);
    assert_eq!(app.reread(&kept).await["status"], "active");
    assert_eq!(app.database.count("joins").await, 2);
}

#[tokio::test]
async fn erasing_an_address_keeps_the_joins_from_it_so_that_bans_still_reach_them() {
    let app = with_own_ids().start().await;
    let rule = app.ban(ban_on(json!({"ip": IP}), &["publish_audio"])).await;
    enter(&app, "ann", "lobby", IP, "1").await;
    erase(&app, json!({"ip": IP})).await.expect(409);
    app.lift(&rule).await;
    assert_eq!(erase(&app, json!({"ip": IP})).await.expect(200)["rules"], 1);
    assert_eq!(app.database.tables_naming(IP).await, [""; 0]);

    app.ban(user_ban("ann", &["join"], "1h")).await;
    until_out(&app, "lobby", "1").await;
}

#[tokio::test]
async fn an_address_is_not_erased_while_a_ban_around_or_inside_it_needs_it() {
    let app = with_own_ids().start().await;
    issue_token(&app, "ann", "lobby", "198.51.100.9", "1").await;
    let range = app.ban(ban_on(json!({"ip": "198.51.100.0/24"}), &["join"])).await;
    erase(&app, json!({"ip": "198.51.100.9"})).await.expect(409);
    erase(&app, json!({"user": "ann"})).await.expect(409);
    app.lift(&range).await;

    let inside = app.ban(ban_on(json!({"ip": "198.51.100.77"}), &["join"])).await;
    erase(&app, json!({"ip": "198.51.100.0/24"})).await.expect(409);
    app.lift(&inside).await;
    assert_eq!(erase(&app, json!({"ip": "198.51.100.0/24"})).await.expect(200)["rules"], 2);
    assert_eq!(app.database.tables_naming("198.51.100.").await, [""; 0]);
}

#[tokio::test]
async fn an_erasure_spares_whoever_has_that_number_at_a_provider() {
    for setup in [with_own_ids(), TestApp::setup()] {
        let app = setup.callbacks().start().await;
        enter(&app, "bob", "lobby", IP, "7").await;
        app.database.until_count("presence WHERE present", 2).await;
        app.ban(user_ban("bob", &["publish_audio"], "1h")).await;
        assert_eq!(erase(&app, json!({"user": 7})).await.expect(200)["presence"], 0);
        assert_eq!(app.database.count("presence WHERE present").await, 2);
    }
}

#[tokio::test]
async fn an_erasure_finds_the_events_that_have_outlasted_their_rule() {
    let mut app = zego_only().set("retention", "'1d'").start().await;
    let rule = app.ban(user_ban(USER, &["join"], "permanent")).await;
    app.zego.fail_all("DelForbidUserRule", Fault::Status(503));
    app.delete(&format!("/v1/rules/{}", rule["id"].as_str().unwrap())).await.expect(200);
    app.restart_after("2 days").await;
    // This pruning has to be over before the release, or it would take the rule too.
    app.database.until_count("events WHERE type = 'rule.lifted'", 0).await;
    app.zego.clear_faults();
    app.until_state(&rule, "zego", "released").await;
    app.restart().await;
    app.database.until_count("rules", 0).await;
    assert_eq!(erase(&app, json!({"user": USER})).await.expect(200)["events"], 1);
    assert_eq!(app.database.tables_naming(USER).await, [""; 0]);
}

#[tokio::test]
async fn a_replica_that_missed_the_lift_of_an_erased_rule_stops_denying() {
    let app = TestApp::start().await;
    let behind = Process::serve(&app.setup.toml()).await;
    let rule = app.ban(user_ban(7, &["join"], "1h")).await;
    let may_join =
        async || behind.api.get("/v1/check?user=7").await.expect(200)["allowed"]["join"] == true;
    eventually("it denies", async || !may_join().await).await;
    app.until_no_work().await;

    behind.stall();
    eventually("it is lifted and erased", async || {
        app.delete(&format!("/v1/rules/{}", rule["id"].as_str().unwrap())).await;
        erase(&app, json!({"user": 7})).await.status == 200
    })
    .await;
    behind.signal(nix::sys::signal::Signal::SIGCONT);
    eventually("it allows", may_join).await;
}

#[tokio::test]
async fn an_erasure_needs_the_admin_role_and_exactly_one_person() {
    let app = TestApp::start().await;
    app.with_key(WRITE_KEY).post("/v1/erasures", json!({"user": USER})).await.expect(403);
    for body in [json!({}), json!({"user": USER, "ip": IP}), json!({"room": "lobby"})] {
        erase(&app, body).await.expect(422);
    }
}
