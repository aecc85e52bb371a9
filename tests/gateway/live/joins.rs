//! `/v1/joins` and `ids`: one ban reaches a person under each provider's own ID, and nobody else.

use super::*;
use crate::guarantees::kit::{states, until_calls};

const OTHER_IP: &str = "198.51.100.9";

fn denied_in(app: &TestApp, room: &str, id: &str) -> [Denied; 2] {
    app.denied(&Target::room_user(room, id))
}

#[tokio::test]
async fn right_person_a_ban_reaches_each_room_with_a_token_and_spares_others_with_that_number() {
    let app = with_own_ids().start().await;
    enter(&app, "usr_8f3", "lobby", IP, "1").await;
    enter(&app, "usr_8f3", "stage", IP, "2").await;
    enter(&app, "usr_bob", "stage", OTHER_IP, "1").await;
    issue_token(&app, "usr_8f3", "attic", IP, "3").await;

    let rule = app.ban(user_ban("usr_8f3", &["join"], "1h")).await;
    assert_eq!(states(&rule), ["enforced"; 2]);
    assert_eq!(rule["enforcement"]["agora"]["remote_ids"].as_array().unwrap().len(), 3);
    until_out(&app, "lobby", "1").await;
    until_out(&app, "stage", "2").await;
    assert_eq!(denied_in(&app, "attic", "3"), [Denied::JOIN; 2]);
    assert_eq!(is_inside(&app, "stage", "1"), [true; 2]);
    assert_eq!(removal_of(&app, &rule).await["outcome"], "done");

    let refused = issue_token(&app, "usr_8f3", "cellar", IP, "4").await;
    assert_eq!(
        (&refused["allowed"]["join"], &refused["rules"][0]["id"]),
        (&json!(false), &rule["id"])
    );
    assert_eq!(app.database.count("joins WHERE room = 'cellar'").await, 0);

    assert_eq!(states(&app.lift(&rule).await), ["released"; 2]);
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn right_person_a_number_that_passes_to_someone_else_is_freed() {
    let app = with_own_ids().start().await;
    issue_token(&app, "ann", "lobby", IP, "1").await;
    let rule = app.ban(user_ban("ann", &["join"], "1h")).await;
    assert_eq!(denied_in(&app, "lobby", "1"), [Denied::JOIN; 2]);

    issue_token(&app, "bob", "lobby", OTHER_IP, "1").await;
    eventually("the number is free", async || app.live_rules() == [0, 0]).await;
    let error = &app.until_state(&rule, "agora", "standby").await["enforcement"]["agora"]["error"];
    assert_eq!(error["code"], "no_id");
}

#[tokio::test]
async fn right_person_a_join_and_a_ban_that_cross_on_two_replicas_end_in_a_denial_or_a_rule() {
    let app = with_own_ids().start().await;
    let other = app.add_replica().await;
    let mut let_in = Vec::new();
    for id in users(1..41) {
        let user = format!("usr_{id}");
        let banning = app.post("/v1/rules", user_ban(&user, &["join"], "1h"));
        let (_, verdict) = tokio::join!(banning, issue_token(&other.api, &user, "lobby", IP, &id));
        let_in.extend((verdict["allowed"]["join"] == true).then_some(id));
    }
    let is_held = |id: &String| denied_in(&app, "lobby", id) == [Denied::JOIN; 2];
    eventually("all who got a token are banned", async || let_in.iter().all(is_held)).await;
}

/// Bans ann. `meanwhile` runs when the ban has read the joins, and waits to store itself until the
/// connection that `meanwhile` is given has been dropped.
async fn ban_ann_slowly(app: &TestApp, meanwhile: impl AsyncFnOnce(sqlx::PgConnection)) -> Value {
    for provider in ["agora", "zego"] {
        crate::guarantees::kit::reconcile(app, provider).await;
    }
    app.until_no_work().await;
    let mut blocker = app.database.connect().await;
    sqlx::raw_sql("BEGIN; LOCK TABLE enforcements IN SHARE MODE")
        .execute(&mut blocker)
        .await
        .unwrap();
    let interfering = async {
        let waiting = "pg_locks WHERE NOT granted AND relation = 'enforcements'::regclass
                       AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        app.database.until_count(waiting, 1).await;
        meanwhile(blocker).await;
    };
    tokio::join!(app.post("/v1/rules", user_ban("ann", &["join"], "1h")), interfering).0.expect(201)
}

#[tokio::test]
async fn right_person_a_join_that_a_bans_transaction_missed_is_found_by_its_recheck() {
    let app = with_own_ids().start().await;
    ban_ann_slowly(&app, async |blocker| {
        assert_eq!(issue_token(&app, "ann", "lobby", IP, "1").await["allowed"]["join"], true);
        drop(blocker);
    })
    .await;
    eventually("the join is banned", async || denied_in(&app, "lobby", "1") == [Denied::JOIN; 2])
        .await;
}

#[tokio::test]
async fn right_person_a_join_that_takes_an_id_waits_for_a_ban_on_its_last_holder() {
    let app = with_own_ids().start().await;
    issue_token(&app, "ann", "lobby", IP, "1").await;
    let rule = ban_ann_slowly(&app, async |blocker| {
        let unblocking = async {
            let waiting = "pg_stat_activity WHERE datname = current_database()
                           AND wait_event = 'transactionid' AND query LIKE '%WITH given AS%'";
            app.database.until_count(waiting, 1).await;
            drop(blocker);
        };
        let (verdict, ()) =
            tokio::join!(issue_token(&app, "bob", "lobby", OTHER_IP, "1"), unblocking);
        assert_eq!(verdict["allowed"]["join"], true);
    })
    .await;
    for provider in ["agora", "zego"] {
        app.until_state(&rule, provider, "standby").await;
    }
    eventually("the number is free", async || app.live_rules() == [0, 0]).await;
}

#[tokio::test]
async fn a_muted_user_may_join_and_is_muted_under_the_new_id() {
    let app = with_own_ids().start().await;
    let rule = app.ban(user_ban("ann", &["publish_audio", "publish_video"], "1h")).await;
    assert_eq!(states(&rule), ["standby"; 2]);
    let allowed = &issue_token(&app, "ann", "lobby", IP, "7").await["allowed"];
    assert_eq!(*allowed, json!({"join": true, "publish_audio": false, "publish_video": false}));
    eventually("the ID is muted", async || denied_in(&app, "lobby", "7") == [Denied::PUBLISH; 2])
        .await;
}

#[tokio::test]
async fn an_id_on_a_rule_holds_in_every_room_and_replaces_the_apps_own() {
    let app = TestApp::start().await;
    let mut body = user_ban("5", &["join"], "1h");
    body["ids"] = json!({"agora": 589517928});
    let rule = app.ban(body).await;
    assert_eq!(app.reread(&rule).await["ids"], json!({"agora": "589517928"}));
    assert_eq!(app.denied(&Target::user("589517928")), [Denied::JOIN, Denied::NOTHING]);
    assert_eq!(app.denied(&Target::user("5")), [Denied::NOTHING, Denied::JOIN]);
    let created = &app.all("/v1/events?type=rule.created").await[0];
    assert_eq!(created["data"]["ids"], rule["ids"]);
}

#[tokio::test]
async fn a_join_tells_zego_which_room_to_remove_a_user_from() {
    let app = zego_only().start().await;
    app.post("/v1/joins", json!({"user": "ann", "room": "lobby"})).await.expect(200);
    join(&app.zego, "lobby", "ann");
    let rule = app.ban(user_ban("ann", &["join"], "1h")).await;
    assert_eq!(removal_of(&app, &rule).await["outcome"], "done");
    assert_eq!(app.live_rules(), [0, 1], "the rule on the user covers the room");
}

#[tokio::test]
async fn a_join_and_its_remote_rules_end_with_join_ttl() {
    let app = with_own_ids().set("apps.live.join_ttl", "'5s'").start().await;
    issue_token(&app, "usr_8f3", "lobby", IP, "1").await;
    let rule = app.ban(user_ban("usr_8f3", &["join"], "permanent")).await;
    app.database.until_forgotten(IP).await;
    for provider in ["agora", "zego"] {
        app.until_state(&rule, provider, "standby").await;
    }
    eventually("no remote rule is left", async || app.live_rules() == [0, 0]).await;
}

#[tokio::test]
async fn a_join_counts_as_being_seen_when_slots_are_given_out() {
    let app = zego_only().zego("max_rules", 1).start().await;
    app.post("/v1/joins", json!({"user": "3", "room": "lobby"})).await.expect(200);
    load_bans(&app, &users(1..6), &["join"]).await;
    eventually("the one with a token has the slot", async || {
        app.denied(&Target::user("3"))[1] == Denied::JOIN
    })
    .await;
}

#[tokio::test]
async fn a_kick_finds_a_person_by_their_joins_and_by_given_ids() {
    let app = with_own_ids().start().await;
    enter(&app, "ann", "lobby", IP, "1").await;
    enter(&app, "bob", "stage", OTHER_IP, "1").await;
    let kick = async |body: Value| {
        app.waiting().post("/v1/kicks", body).await.expect(202)["providers"].take()
    };
    let done = json!({"agora": {"outcome": "done"}, "zego": {"outcome": "done"}});
    assert_eq!(kick(json!({"target": {"user": "ann"}})).await, done);
    assert_eq!(
        (is_inside(&app, "lobby", "1"), is_inside(&app, "stage", "1")),
        ([false; 2], [true; 2])
    );

    let unknown = json!({"user": "cy", "room": "stage"});
    assert_eq!(kick(json!({"target": unknown})).await["zego"]["outcome"], "unsupported");
    assert_eq!(kick(json!({"target": unknown, "ids": {"agora": 1, "zego": "1"}})).await, done);
    assert_eq!(app.all("/v1/events?type=kick.finished").await.len(), 3);
}

#[tokio::test]
async fn a_drop_in_call_names_the_providers_id_and_not_the_apps_user_with_that_number() {
    let app = with_own_ids().set("apps.live.compat.agora_app_id", "'app'").start().await;
    issue_token(&app, "7", "lobby", IP, "555").await;
    let agora_ban = format!("{}/dev/v1/kicking-rule", app.url);
    let send =
        |request: reqwest::RequestBuilder| Answer::of(request.basic_auth("admin", Some(ADMIN_KEY)));
    let body = json!({"appid": "app", "uid": 7, "time": 60, "privileges": ["join_channel"]});
    send(app.client.post(&agora_ban).json(&body)).await.expect(200);
    app.until_no_work().await;
    assert_eq!(app.denied(&Target::user("7")), [Denied::JOIN, Denied::NOTHING]);
    assert_eq!(app.live_rules(), [1, 0]);
    assert_eq!(app.get("/v1/check?user=7").await.expect(200)["allowed"]["join"], true);
    assert_eq!(app.all("/v1/rules").await[0]["target"], json!({"user": "agora:7"}));

    app.ban(user_ban(8, &["join"], "1h")).await;
    let listed = send(app.client.get(format!("{agora_ban}?appid=app"))).await.expect(200);
    let uids: Vec<_> = listed["rules"].as_array().unwrap().iter().map(|it| &it["uid"]).collect();
    assert_eq!(uids, [7]);
}

#[tokio::test]
async fn an_adopted_rule_names_the_providers_id_too() {
    let app = with_own_ids().without("zego").start().await;
    let body =
        json!({"appid": agora::APP_ID, "uid": 7, "time": 60, "privileges": ["join_channel"]});
    let request = app.client.post(format!("{}/dev/v1/kicking-rule", app.agora.url())).json(&body);
    Answer::of(request.basic_auth(agora::CUSTOMER_ID, Some(agora::CUSTOMER_SECRET)))
        .await
        .expect(200);
    crate::guarantees::kit::reconcile(&app, "agora").await;
    app.post("/v1/providers/agora/adopt", json!({})).await.expect(200);

    let rule = app.all("/v1/rules").await.remove(0);
    assert_eq!(rule["target"], json!({"user": "agora:7"}));
    app.until_state(&rule, "agora", "enforced").await;
    assert_eq!(app.agora.with(|it, _| it.calls("POST")), 1);
    app.lift(&rule).await;
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn right_person_of_two_users_who_took_one_id_at_once_the_later_has_it() {
    let app = with_own_ids().start().await;
    issue_token(&app, "ann", "lobby", IP, "1").await;
    // What two replicas leave behind when neither sees the other's join.
    let crossing = "INSERT INTO joins SELECT app_id, provider_id, room, id, is_given, 'bob', ip, now(), token_expires_at FROM joins";
    app.database.execute(crossing).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    assert_eq!(app.live_rules(), [0, 0]);
    app.ban(user_ban("bob", &["join"], "1h")).await;
    assert_eq!(denied_in(&app, "lobby", "1"), [Denied::JOIN; 2]);
}

#[tokio::test]
async fn a_user_whom_only_a_join_makes_known_to_the_one_provider_can_be_banned() {
    let app = TestApp::setup().without("zego").start().await;
    let ban = user_ban("usr_8f3", &["join"], "1h");
    assert_eq!(app.post("/v1/rules", ban.clone()).await.expect(422)["code"], "unsupported_target");
    let join = json!({"user": "usr_8f3", "room": "lobby", "ids": {"agora": 5}});
    app.post("/v1/joins", join).await.expect(200);
    assert_eq!(app.ban(ban).await["enforcement"]["agora"]["state"], "enforced");
    assert_eq!(denied_in(&app, "lobby", "5")[0], Denied::JOIN);
}

#[tokio::test]
async fn ids_cannot_name_a_protected_user() {
    let app = TestApp::setup().set("apps.live.protected.users", "['1']").start().await;
    let mut ban = user_ban("x", &["join"], "1h");
    ban["ids"] = json!({"agora": 1});
    let kick = json!({"target": ban["target"], "ids": ban["ids"]});
    for (path, body) in [("/v1/rules", ban), ("/v1/kicks", kick)] {
        assert_eq!(app.post(path, body).await.expect(422)["code"], "protected_target");
    }
}

#[tokio::test]
async fn a_rules_ids_outlast_a_new_account_under_the_providers_name() {
    let mut app = TestApp::setup().without("zego").agora("app_id", "'earlier'").start().await;
    let mut ban = user_ban(5, &["join"], "1h");
    ban["ids"] = json!({"agora": 589_517_928});
    let rule = app.post("/v1/rules", ban).await.expect(201);
    app.setup = app.setup.clone().agora("app_id", format!("'{}'", agora::APP_ID));
    app.restart().await;
    assert_eq!(app.until_state(&rule, "agora", "enforced").await["ids"], rule["ids"]);
    assert_eq!(app.denied(&Target::user("589517928"))[0], Denied::JOIN);
    assert_eq!(app.live_rules(), [1, 0]);
}

#[tokio::test]
async fn a_raid_is_removed_five_to_a_call_without_waiting_for_its_rules() {
    let app = zego_only().zego("rate_limit", 1).callbacks().start().await;
    let raiders = users(1..51);
    raiders.iter().for_each(|user| join(&app.zego, "lobby", user));
    app.database.until_count("presence WHERE present", 50).await;
    app.zego.fail_all("SetForbidUserRule", Fault::Hang);
    load_bans(&app, &raiders, &["join"]).await;
    // The two whose rules went out at once are removed after those.
    eventually("they are out", async || app.zego.with(|it, _| it.users_in("lobby")).len() <= 2)
        .await;
    assert_eq!(calls(&app.zego, "KickoutUser"), 10);
}

#[tokio::test]
async fn a_raid_is_removed_beginning_with_those_who_get_no_rule() {
    let app =
        zego_only().zego("max_rules", 10).zego("kick_rate_limit", 10).callbacks().start().await;
    let raiders = users(10..30);
    raiders.iter().for_each(|user| join(&app.zego, &format!("room-{user}"), user));
    app.database.until_count("presence WHERE present", 20).await;
    app.zego.fail_all("SetForbidUserRule", Fault::Hang);
    let rules: Vec<Value> = raiders.iter().map(|user| user_ban(user, &["join"], "7d")).collect();
    let created = app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);

    until_calls(&app.zego, "KickoutUser", 1).await;
    let requests = app.zego.with(|it, _| it.requests());
    let first = requests.iter().find(|call| call.action == "KickoutUser").unwrap();
    let position = raiders.iter().position(|user| *user == first.params("UserId[]")[0]).unwrap();
    let state = |at: usize| &created["data"][at]["rule"]["enforcement"]["zego"]["state"];
    assert_eq!([state(0), state(position)], ["pending", "standby"]);
}

#[tokio::test]
async fn only_a_users_last_thousand_joins_are_kept() {
    let app = zego_only().start().await;
    for rooms in users(0..1010).chunks(50) {
        let joins =
            rooms.iter().map(|room| app.post("/v1/joins", json!({"user": "ann", "room": room})));
        futures_util::future::join_all(joins).await;
    }
    app.post("/v1/joins", json!({"user": "ann", "room": "last"})).await.expect(200);
    assert_eq!(app.database.count("joins WHERE room <> 'last'").await, 1000);
}

#[tokio::test]
async fn bad_ids_get_422_with_a_pointer_and_store_nothing() {
    let app = TestApp::start().await;
    let with = |mut body: Value, ids: Value| {
        body["ids"] = ids;
        body
    };
    let (ban, join) = (user_ban("ann", &["join"], "1h"), json!({"user": "ann", "room": "lobby"}));
    for (path, body, pointer) in [
        ("/v1/rules", with(ban.clone(), json!({"twilio": "1"})), "/ids/twilio"),
        ("/v1/rules", with(ban.clone(), json!({"agora": "ann"})), "/ids/agora"),
        ("/v1/rules", with(ban, json!(["1"])), "/ids"),
        (
            "/v1/rules",
            with(ban_on(json!({"room": "lobby"}), &["join"]), json!({"agora": 1})),
            "/ids",
        ),
        ("/v1/kicks", json!({"target": {"ip": IP}, "ids": {"agora": 1}}), "/ids"),
        ("/v1/joins", with(join.clone(), json!({"agora": 0})), "/ids/agora"),
        ("/v1/joins", with(join, json!({"zego": "x".repeat(65)})), "/ids/zego"),
        ("/v1/joins", json!({"room": "lobby", "ids": {"agora": 1}}), "/user"),
        ("/v1/joins", json!({"user": "ann", "room": "lobby", "ip": "203.0.113.0/24"}), "/ip"),
        (
            "/v1/lifts",
            json!({"target": {"room": "lobby"}, "include_rooms": true}),
            "/include_rooms",
        ),
    ] {
        assert_eq!(
            app.post(path, body.clone()).await.expect(422)["errors"][0]["pointer"],
            pointer,
            "{body}"
        );
    }
    assert_eq!((app.database.count("joins").await, app.database.count("events").await), (0, 0));
    app.with_key(READ_KEY).post("/v1/joins", json!({"user": "ann", "room": "a"})).await.expect(403);
}

#[tokio::test]
async fn while_the_database_is_away_a_join_gets_503_and_a_check_still_answers() {
    let app = zego_only().own_postgres().start().await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    app.database.server().crash().await;
    app.post("/v1/joins", json!({"user": "bob", "room": "lobby"})).await.expect(503);
    assert_eq!(app.get("/v1/check?user=bob").await.expect(200)["allowed"]["join"], true);
    let banned = app.post("/v1/joins", json!({"user": "ann", "room": "lobby"})).await.expect(200);
    assert_eq!(banned["allowed"]["join"], false);
}
