//! Joins whose token is out already, and the list of joins.

use super::*;
use crate::present::kit::send_joins;

#[tokio::test]
async fn a_denied_join_whose_token_is_out_is_stored_and_the_ban_reaches_it() {
    let app = TestApp::setup().without("zego").agora("same_user_ids", false).start().await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    let mut body = json!({"user": "ann", "room": SHOW, "ids": {"agora": 41}});
    assert_eq!(app.post("/v1/joins", body.clone()).await.expect(200)["stored"], false);
    assert_eq!(app.all("/v1/joins?user=ann").await, [Value::Null; 0]);

    body["issued"] = true.into();
    let verdict = app.post("/v1/joins", body).await.expect(200);
    assert_eq!((may_join(&verdict), &verdict["stored"]), (false, &json!(true)));
    eventually("Agora refuses the uid", async || {
        app.denied(&Target::room_user(SHOW, "41"))[0].join
    })
    .await;
    assert_eq!(check(&app, "user=ann").await.get("stored"), None);
}

#[tokio::test]
async fn joins_are_listed_newest_first_by_every_filter_also_where_no_provider_has_an_id() {
    let setup = TestApp::setup().without("zego").agora("same_user_ids", false);
    let app = setup
        .set("apps.other.keys.admin", "{ secret = 'the-other-apps-secret', role = 'admin' }")
        .start()
        .await;
    let bodies = [
        json!({"user": "ann", "room": "a", "ip": "203.0.113.1", "ids": {"agora": "41"}, "labels": {"device": "d:1", "host": "bo"}}),
        json!({"user": "ann", "room": "b", "ip": "2001:db8::1", "ids": {}, "labels": {"device": "d:1"}}),
        json!({"user": "cy", "room": "a", "ip": null, "ids": {}, "labels": {}}),
    ];
    for body in &bodies {
        app.post("/v1/joins", body.clone()).await.expect(200);
        app.with_key("the-other-apps-secret")
            .post(
                "/v1/joins",
                json!({"user": body["user"], "room": body["room"], "labels": {"host": "bo"}}),
            )
            .await
            .expect(200);
    }
    for (query, expected) in [
        ("user=ann", &[1, 0][..]),
        ("room=a", &[2, 0]),
        ("user=ann&room=b", &[1]),
        ("ip=203.0.0.0/16", &[0]),
        ("ip=2001:db8::1", &[1]),
        ("label=device:d:1", &[1, 0]),
        ("label=host:bo", &[0]),
        ("label=device:d:1&label=host:bo&room=a", &[0]),
        ("user=ann&ip=198.51.100.0/24", &[]),
        ("room=b&ip=203.0.113.1", &[]),
    ] {
        let mut found = app.all(&format!("/v1/joins?limit=1&{query}")).await;
        for join in found.iter_mut().filter_map(Value::as_object_mut) {
            assert!(
                join.remove("at").unwrap().as_str() < join.remove("expires_at").unwrap().as_str()
            );
        }
        assert_eq!(
            found,
            expected.iter().map(|&it| bodies[it].clone()).collect::<Vec<_>>(),
            "{query}"
        );
    }
    assert_eq!(app.get("/v1/joins?limit=5").await.expect(422)["errors"][0]["pointer"], "/user");
}

#[tokio::test]
async fn joins_that_share_a_commit_are_each_on_one_page() {
    let app = without_providers().start().await;
    send_joins(&app, (0..1001).map(|user| json!({"user": user, "room": SHOW}))).await;
    let listed = app.all(&format!("/v1/joins?room={SHOW}&limit=77")).await;
    let users: std::collections::BTreeSet<_> =
        listed.iter().map(|it| it["user"].as_str()).collect();
    assert_eq!((listed.len(), users.len()), (1001, 1001));
}

#[tokio::test]
async fn labels_are_forgotten_with_their_join() {
    let app = without_providers().set("apps.live.join_ttl", "'1s'").start().await;
    join(&app, "ann", SHOW, json!({"device": "device-41"})).await;
    app.database.until_forgotten("device-41").await;
}
