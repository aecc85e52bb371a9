//! `/v1/check` and the index behind it.

use chrono::{DateTime, Utc};
use futures_util::future::join_all;

use super::*;

fn checks_only() -> Setup {
    zego_only().without("zego")
}

async fn check(api: &Api, query: &str) -> Value {
    api.get(&format!("/v1/check?{query}")).await.expect(200)
}

/// Join, audio and video.
async fn allowed(api: &Api, query: &str) -> [bool; 3] {
    let verdict = check(api, query).await;
    ["join", "publish_audio", "publish_video"].map(|it| verdict["allowed"][it].as_bool().unwrap())
}

#[tokio::test]
async fn it_matches_every_target_that_its_parameters_cover() {
    let app = zego_only().start().await;
    app.ban(ban_on(json!({"user": "ann"}), &["publish_audio"])).await;
    app.ban(ban_on(json!({"room": "quiet"}), &["publish_video"])).await;
    app.ban(ban_on(json!({"ip": IP}), &["join"])).await;
    let rule = app.ban(ban_on(json!({"room": "lobby", "user": "bob"}), &["join"])).await;

    for (query, expected) in [
        ("user=ann", [true, false, true]),
        ("user=Ann", [true; 3]),
        ("room=ann", [true; 3]),
        ("user=ann&room=quiet", [true, false, false]),
        ("user=bob", [true; 3]),
        ("room=lobby", [true; 3]),
        ("user=bob&room=lobby", [false; 3]),
        ("user=cat&ip=203.0.113.7", [false; 3]),
        ("ip=::ffff:203.0.113.7", [false; 3]),
        ("ip=203.0.113.8", [true; 3]),
    ] {
        assert_eq!(allowed(&app, query).await, expected, "{query}");
    }
    assert_eq!(
        check(&app.with_key(READ_KEY), "user=bob&room=lobby").await["rules"],
        json!([{"id": rule["id"], "privileges": ["join"], "expires_at": rule["expires_at"]}])
    );
    for query in ["", "user=", "usr=ann", "ip=203.0.113"] {
        app.get(&format!("/v1/check?{query}")).await.expect(422);
    }
}

#[tokio::test]
async fn each_replica_sees_its_own_writes_at_once_while_another_writes_too() {
    let app = checks_only().start().await;
    let other = app.add_replica().await;
    let writer = async |api: &Api, name: u32| {
        for round in 0..10 {
            let user = format!("{name}-{round}");
            let query = format!("user={user}");
            let first = api.ban(user_ban(&user, &["publish_audio"], "1h")).await;
            let second = api.ban(user_ban(&user, &["publish_video"], "permanent")).await;
            assert_eq!(allowed(api, &query).await, [true, false, false]);
            api.change(&first, json!({"privileges": ["join"]})).await;
            assert_eq!(allowed(api, &query).await, [false; 3]);
            api.lift(&first).await;
            assert_eq!(check(api, &query).await["rules"][0]["id"], second["id"]);
            assert_eq!(allowed(api, &query).await, [true, true, false]);
        }
    };
    let replicas = [&app.replica().api, &other.api];
    join_all((0..4).map(|name| writer(replicas[name as usize % 2], name))).await;

    // Changes are taken in order, so a replica that has the last has them all.
    app.ban(user_ban("last", &["join"], "1h")).await;
    for api in replicas {
        eventually("it has the last ban", async || !allowed(api, "user=last").await[0]).await;
        for (name, round) in (0..4).flat_map(|name| (0..10).map(move |round| (name, round))) {
            assert_eq!(allowed(api, &format!("user={name}-{round}")).await, [true, true, false]);
        }
    }
}

#[tokio::test]
async fn a_change_whose_notification_is_lost_still_arrives() {
    let app = checks_only().start().await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    app.database
        .execute(
            "UPDATE apps SET last_event = last_event + 1, last_nonce = NULL;
             UPDATE rules SET status = 'lifted', ended_at = now();
             INSERT INTO events (app_id, id, type, at, rule_number, data)
             SELECT app_id, last_event, 'rule.lifted', now(), number, '{}' FROM rules, apps",
        )
        .await;
    eventually("the lift shows", async || allowed(&app, "user=ann").await[0]).await;
}

#[tokio::test]
async fn a_replica_that_has_missed_pruned_events_loads_everything_again() {
    let app = checks_only().start().await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    app.ban(user_ban("bob", &["join"], "1h")).await;
    app.database
        .execute(
            "UPDATE apps SET last_event = last_event + 5;
             UPDATE rules SET status = 'lifted', ended_at = now() WHERE user_id = 'ann';
             DELETE FROM events",
        )
        .await;
    eventually("the lift shows", async || allowed(&app, "user=ann").await[0]).await;
    assert_eq!(allowed(&app, "user=bob").await, [false; 3]);
}

#[tokio::test]
async fn a_replica_is_ready_only_with_all_rules_loaded() {
    let mut app = checks_only().start().await;
    load_bans(&app, &users(1..501), &["join"]).await;
    app.restart().await;
    for user in [1, 250, 500] {
        assert_eq!(allowed(&app, &format!("user={user}")).await, [false; 3]);
    }
}

#[tokio::test]
async fn through_a_database_outage_it_is_stale_but_ready_and_honours_an_expiry() {
    let app = checks_only().own_postgres().start().await;
    app.ban(user_ban("ann", &["join"], "permanent")).await;
    let brief = app.ban(user_ban("bob", &["join"], "4s")).await;
    let ends: DateTime<Utc> = brief["expires_at"].as_str().unwrap().parse().unwrap();

    app.database.server().crash().await;
    // The gateway goes by the database's clock, which it knows only to within a round trip.
    let slack = chrono::TimeDelta::milliseconds(500);
    eventually("the brief ban ends", async || {
        let (before, may_join) = (Utc::now(), allowed(&app, "user=bob").await[0]);
        assert!(if may_join { Utc::now() + slack >= ends } else { before - slack < ends });
        may_join
    })
    .await;
    eventually("checks are stale", async || check(&app, "user=ann").await["stale"] == true).await;
    assert_eq!(allowed(&app, "user=ann").await, [false; 3]);
    app.get("/readyz").await.expect(200);

    app.database.server().restart().await.unwrap();
    app.add_replica().await.api.ban(user_ban("cat", &["join"], "1h")).await;
    eventually("checks are current", async || {
        let verdict = check(&app, "user=cat").await;
        verdict["stale"] == false && verdict["allowed"]["join"] == false
    })
    .await;
}

#[tokio::test]
async fn it_lists_100_rules_at_most_and_those_that_decide_come_first() {
    let app = checks_only().start().await;
    let crowd = vec![user_ban("ann", &["publish_audio"], "30d"); 150];
    app.post("/v1/rules/batch", json!({"rules": crowd})).await.expect(200);
    let audio = app.ban(user_ban("ann", &["publish_audio"], "permanent")).await;
    let video = app.ban(user_ban("ann", &["publish_video"], "1h")).await;
    let join = app.ban(ban_on(json!({"room": "lobby"}), &["join"])).await;

    let first_two = async |query| {
        let verdict = check(&app, query).await;
        assert_eq!(verdict["rules"].as_array().unwrap().len(), 100);
        [0, 1].map(|index| verdict["rules"][index]["id"].clone())
    };
    let ids = |rules: [&Value; 2]| rules.map(|rule| rule["id"].clone());
    assert_eq!(first_two("user=ann").await, ids([&audio, &video]));
    assert_eq!(allowed(&app, "user=ann").await, [true, false, false]);
    assert_eq!(first_two("user=ann&room=lobby").await, ids([&join, &audio]));
    app.change(&video, json!({"privileges": ["publish_audio"]})).await;
    assert_eq!(allowed(&app, "user=ann").await, [true, false, true]);
}
