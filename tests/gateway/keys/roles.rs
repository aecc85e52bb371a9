//! The role `join`, the priority `low`, and what is shown of keys.

use reqwest::Method;

use super::*;
use crate::guarantees::kit::{join_ban, submit, user};

#[tokio::test]
async fn the_role_join_may_check_and_join_and_call_no_other_route() {
    let app = with_bot(alone(), "join", "").start().await;
    let (issuer, rule) = (app.with_key(BOT_KEY), submit(&app, join_ban(1)).await);
    assert_eq!(issuer.get("/v1/check?user=1").await.expect(200)["allowed"]["join"], false);
    let join = issuer.post("/v1/joins", json!({"user": "2", "room": "lobby"})).await.expect(200);
    assert_eq!(join["stored"], true);

    let (document, mut tried) = (app.get("/openapi.json").await.expect(200), 0);
    for (route, operations) in document["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys() {
            let is_open = route == "/v1/check" || route == "/v1/joins" && method == "post";
            if route.starts_with("/v1/") && !route.starts_with("/v1/gate") && !is_open {
                let route = route.replace("{id}", rule["id"].as_str().unwrap());
                let method: Method = method.to_uppercase().parse().unwrap();
                let answer = Answer::of(issuer.request(method, &route.replace("{name}", "bot")));
                assert_eq!(answer.await.status, 403, "{route}");
                tried += 1;
            }
        }
    }
    assert!(tried > 15, "only {tried} routes were tried");
}

#[tokio::test]
async fn a_ban_of_low_priority_evicts_no_slot() {
    let setup = TestApp::setup().without("zego").agora("max_rules", 1);
    let app = with_bot(setup, "write", "priority = 'low'").start().await;
    let first = app.ban(join_ban(1)).await;
    let bots = submit(&app.with_key(BOT_KEY), join_ban(2)).await;
    app.until_state(&bots, "agora", "standby").await;
    app.until_no_work().await;
    assert_eq!(app.denied(&user(1))[0], Denied::JOIN);

    app.with_key(WRITE_KEY).ban(join_ban(3)).await;
    app.until_state(&first, "agora", "standby").await;
}

#[tokio::test]
async fn a_single_ban_overtakes_its_keys_batch_unless_its_priority_is_low() {
    for (priority, waits) in [("low", true), ("normal", false)] {
        let setup = TestApp::setup().without("zego").agora("rate_limit", 10);
        let app = with_bot(setup, "write", &format!("priority = '{priority}'")).start().await;
        let bot = app.with_key(BOT_KEY);
        ban_many(&bot, 1..=50).await;
        let rule = bot.ban(join_ban(999)).await;
        assert_eq!(rule["enforcement"]["agora"]["state"], "enforced");
        let held = app.live_rules()[0];
        assert_eq!(held > 40, waits, "with {priority} it came after {held} of the batch");
    }
}

#[tokio::test]
async fn keys_are_listed_with_their_limits_and_no_secret() {
    let limits = "previous_secret = 'the-old-secret-of-the-bot', own_rules_only = true, \
                  targets = ['user', 'ip'], max_duration = '24h', max_rules_per_minute = 100, \
                  actor = 'spam-bot', priority = 'low'";
    let other_app = "{ secret = 'another-apps-secret', role = 'admin' }";
    let app = with_bot(alone(), "write", limits).set("apps.other.keys.other", other_app);
    let app = app.start().await;
    let limits = json!({"own_rules_only": true, "targets": ["user", "ip"], "max_duration": "86400s",
                        "max_rules_per_minute": 100, "actor": "spam-bot", "priority": "low"});
    let listed = listed_key(&app, "bot").await;
    let own = app.with_key(BOT_KEY).get("/v1/key").await.expect(200);
    for (name, value) in limits.as_object().unwrap() {
        assert_eq!([&listed[name], &own[name]], [value; 2], "{name}");
    }
    assert_eq!(listed_key(&app, "backend").await["targets"], Value::Null);

    let keys = app.all("/v1/keys").await;
    assert_eq!(column(&keys, "/name"), json!(["admin", "backend", "bot", "viewer"]));
    assert!(!json!(keys).to_string().contains("secret-"), "{keys:?}");
    refused(app.with_key(WRITE_KEY).get("/v1/keys").await, 403, "forbidden");
}

#[tokio::test]
async fn a_use_of_either_secret_shows_on_another_replica_without_a_write_for_each_request() {
    const OLD: &str = "the-old-secret-of-the-bot";
    let app = with_bot(alone(), "join", &format!("previous_secret = '{OLD}'")).start().await;
    let other = app.add_replica().await;
    let uses = async || {
        let key = listed_key(&other.api, "bot").await;
        ["last_used_at", "previous_secret_last_used_at"].map(|field| key[field].is_string())
    };
    assert_eq!(uses().await, [false; 2]);
    app.database
        .execute(
            "CREATE TABLE writes ();
             CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
                 AS 'BEGIN INSERT INTO writes DEFAULT VALUES; RETURN NULL; END';
             CREATE TRIGGER note AFTER INSERT OR UPDATE ON key_uses
                 FOR EACH ROW WHEN (NEW.name = 'bot') EXECUTE FUNCTION note()",
        )
        .await;

    for _ in 0..200 {
        app.with_key(BOT_KEY).get("/v1/check?user=1").await.expect(200);
    }
    eventually("the use shows", async || uses().await == [true, false]).await;
    app.with_key(OLD).get("/v1/check?user=1").await.expect(200);
    eventually("the use of the old secret shows", async || uses().await == [true; 2]).await;
    let writes = app.database.count("writes").await;
    assert!((2..20).contains(&writes), "{writes}");
}
