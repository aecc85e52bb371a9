//! A best-effort join is answered without the database, and stored once that is back.

use super::*;

async fn send(api: &Api, user: &str, uid: u32, labels: Value) -> Value {
    let body = json!({"user": user, "room": SHOW, "ids": {"agora": uid}, "labels": labels, "best_effort": true});
    api.post("/v1/joins", body).await.expect(200)
}

async fn metric(api: &Api, name: &str) -> f64 {
    let text = api.get("/metrics").await.text;
    let value = text
        .lines()
        .find_map(|line| line.strip_prefix(&format!("bangate_{name}{{app=\"live\"}} ")));
    value.unwrap().parse().unwrap()
}

fn setup() -> Setup {
    TestApp::setup().without("zego").agora("same_user_ids", false)
}

#[tokio::test]
async fn a_token_from_an_outage_is_reached_by_a_later_ban_and_a_full_queue_drops_the_oldest() {
    let app = setup().set("apps.live.max_queued_joins", 3).own_postgres().start().await;
    app.ban(user_ban("banned", &["join"], "1h")).await;
    app.database.server().crash().await;
    app.post("/v1/joins", json!({"user": "ann", "room": SHOW})).await.expect(503);

    for uid in 1..=5 {
        let verdict = send(&app, &format!("user-{uid}"), uid, json!({"device": "d41"})).await;
        assert_eq!((may_join(&verdict), &verdict["stored"]), (true, &json!(false)));
    }
    assert!(!may_join(&send(&app, "banned", 6, Value::Null).await));
    assert_eq!(
        (metric(&app, "joins_queued").await, metric(&app, "joins_dropped_total").await),
        (3.0, 2.0)
    );
    let back_at = Utc::now();
    app.database.server().restart().await.unwrap();
    eventually("the queue is empty", async || metric(&app, "joins_queued").await == 0.0).await;

    let joins = app.all(&format!("/v1/joins?room={SHOW}")).await;
    assert_eq!(
        joins.iter().map(|it| &it["user"]).collect::<Vec<_>>(),
        ["user-5", "user-4", "user-3"]
    );
    assert!(joins.iter().all(|it| crate::guarantees::kit::time(&it["at"]) < back_at), "{joins:?}");
    app.ban(ban(json!({"labels": {"device": "d41"}}))).await;
    assert_eq!(app.denied(&Target::room_user(SHOW, "4"))[0], Denied::JOIN);
}

#[tokio::test]
async fn it_does_not_wait_for_a_database_that_is_only_stuck() {
    let app = setup().start().await;
    let mut blocker = app.database.connect().await;
    sqlx::raw_sql("BEGIN; LOCK TABLE joins").execute(&mut blocker).await.unwrap();
    assert_eq!(send(&app, "ann", 41, Value::Null).await["stored"], false);
    sqlx::raw_sql("COMMIT").execute(&mut blocker).await.unwrap();
    eventually("the queue is empty", async || metric(&app, "joins_queued").await == 0.0).await;
    assert_eq!(app.all("/v1/joins?user=ann").await[0]["ids"], json!({"agora": "41"}));
    eventually("one is stored at once", async || {
        send(&app, "bo", 42, Value::Null).await["stored"] == true
    })
    .await;
}

#[tokio::test]
async fn a_join_that_is_stored_late_undoes_nothing_that_a_newer_one_has_said() {
    let mut app = setup().own_postgres().start().await;
    let (proxy, elsewhere, direct) =
        (Proxy::to(&app.database).await, Database::on_own_server().await, app.setup.clone());
    app.setup = proxy.route(&direct);
    let cut_off = app.add_replica().await;
    proxy.move_to(&elsewhere);
    proxy.silence_connections();
    assert_eq!(send(&cut_off.api, "ann", 41, json!({"role": "guest"})).await["stored"], false);
    assert_eq!(send(&cut_off.api, "bo", 42, json!({"role": "guest"})).await["stored"], false);

    for (user, uid) in [("ann", 43), ("cy", 42)] {
        app.post("/v1/joins", json!({"user": user, "room": SHOW, "ids": {"agora": uid}}))
            .await
            .expect(200);
    }
    proxy.move_to(&app.database);
    proxy.silence_connections();
    app.database.until_count("joins WHERE id = '41'", 1).await;
    let joins = app.all(&format!("/v1/joins?room={SHOW}")).await;
    let joins: Vec<_> =
        joins.iter().map(|it| json!([it["user"], it["ids"]["agora"], it["labels"]])).collect();
    assert_eq!(joins, [json!(["cy", "42", {}]), json!(["ann", "43", {}])]);
}
