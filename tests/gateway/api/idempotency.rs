//! `Idempotency-Key`.

use futures_util::future::join_all;

use super::*;

fn keyed(api: &Api, key: &str) -> Api {
    api.with_header("Idempotency-Key", key)
}

#[tokio::test]
async fn a_repeat_gets_the_first_rule_for_a_day() {
    let mut app = alone().start().await;
    let rule = rule_with(json!({}));
    let first = keyed(&app, "k").ban(rule.clone()).await;
    app.restart().await;
    let respelt = r#"{ "target": {"user": "7"}, "duration": "1h", "privileges": ["join"] }"#;
    assert_eq!(send(&keyed(&app, "\"k\""), "POST /v1/rules", respelt).await.expect(201), first);

    for (route, body) in [
        ("/v1/rules", rule_with(json!({"duration": "2h"}))),
        ("/v1/rules/batch", json!({"rules": [rule]})),
        ("/v1/lifts", json!({"target": {"user": "7"}})),
    ] {
        problem(keyed(&app, "k").post(route, body).await, 422, "idempotency_key_reused");
    }
    assert_eq!(app.database.count("events").await, 1);

    app.database
        .execute("UPDATE idempotency_keys SET created_at = created_at - interval '24 hours'")
        .await;
    let second = keyed(&app, "k").ban(rule.clone()).await;
    assert_ne!(second["id"], first["id"]);
    assert_eq!(keyed(&app, "k").ban(rule).await, second);
}

#[tokio::test]
async fn concurrent_repeats_on_two_replicas_make_one_rule() {
    let app = alone().start().await;
    let second = app.add_replica().await;
    let replicas = [&*app, &second.api];
    let repeats = (0..60).map(async |turn| {
        let user = turn % 3;
        keyed(replicas[turn % 2], &format!("key-{user}")).ban(user_ban(user, &["join"], "1h")).await
    });
    let rules = join_all(repeats).await;
    for (turn, rule) in rules.iter().enumerate() {
        assert_eq!(rule, &rules[turn % 3]);
    }
    assert_eq!(app.database.count("rules").await, 3);
}

#[tokio::test]
async fn a_late_repeat_undoes_nothing_that_came_after() {
    let app = alone().start().await;
    let ban = async || keyed(&app, "ban").ban(rule_with(json!({}))).await;
    let lift =
        async || keyed(&app, "lift").post("/v1/lifts", json!({"target": {"user": "7"}})).await;
    let (first, lifted) = (ban().await, lift().await.expect(200));
    let again = ban().await;
    assert_eq!([&again["id"], &again["status"]], [&first["id"], &json!("lifted")]);

    let newer = app.ban(rule_with(json!({}))).await;
    assert_eq!(lift().await.expect(200), lifted);
    assert_eq!(app.reread(&newer).await["status"], "active");
}

#[tokio::test]
async fn a_refused_request_leaves_its_key_free() {
    let app = alone().start().await;
    invalid(
        keyed(&app, "k").post("/v1/rules", rule_with(json!({"duration": 1}))).await,
        "/duration",
        "unit",
    );
    keyed(&app, "k").ban(rule_with(json!({}))).await;
    for key in ["", "\"\"", &"k".repeat(256)] {
        let answer = keyed(&app, key).post("/v1/rules", rule_with(json!({}))).await;
        invalid(answer, "/Idempotency-Key", "1 to 255");
    }
}
