//! `POST /v1/rules/batch`.

use super::*;

#[tokio::test]
async fn a_bad_item_does_not_stop_the_rest_and_a_repeat_adds_nothing() {
    let app = TestApp::start().await;
    let api = app.waiting().with_header("Idempotency-Key", "k");
    let batch = json!({"rules": [
        user_ban(1, &["join"], "1h"),
        user_ban(2, &["join"], "60"),
        "no rule",
        user_ban(1, &["join"], "permanent"),
        user_ban("a".repeat(65), &["join"], "1h"),
        user_ban(3, &["join"], "1h"),
    ]});
    let first = api.post("/v1/rules/batch", batch.clone()).await.expect(200);
    let results = data(&first);
    assert_eq!(column(results, "/rule/target/user"), json!(["1", null, null, "1", null, "3"]));
    assert_eq!(
        column(results, "/error/errors/0/pointer"),
        json!([null, "/rules/1/duration", "/rules/2", null, "/rules/4/target", null])
    );
    assert_eq!(app.denied(&Target::user("3")), [Denied::JOIN; 2]);

    let second = api.post("/v1/rules/batch", batch).await.expect(200);
    for pointer in ["/rule/id", "/error"] {
        assert_eq!(column(data(&second), pointer), column(results, pointer));
    }
    assert_eq!(app.database.count("rules").await, 3);
}

#[tokio::test]
async fn a_batch_holds_up_to_a_thousand_rules() {
    let app = alone().start().await;
    let rules: Vec<_> = (0..1001).map(|user| user_ban(user, &["join"], "1h")).collect();
    let post = async |rules: &[Value]| app.post("/v1/rules/batch", json!({"rules": rules})).await;
    invalid(post(&rules).await, "/rules", "at most 1000");
    assert_eq!(post(&[]).await.expect(200), json!({"data": []}));
    assert_eq!(app.database.count("rules").await, 0);

    let made = post(&rules[..1000]).await.expect(200);
    assert_eq!(column(data(&made), "/rule/target"), column(&rules[..1000], "/target"));
    assert_eq!(app.get("/v1/check?user=999").await.expect(200)["allowed"]["join"], false);
}

#[tokio::test]
async fn many_small_batches_at_once_are_all_taken() {
    let app = alone().start().await;
    let batch = |user| json!({"rules": [user_ban(user, &["join"], "1h")]});
    let posts = (0..50).map(|user| app.post("/v1/rules/batch", batch(user)));
    for (user, answer) in futures_util::future::join_all(posts).await.into_iter().enumerate() {
        assert_eq!(answer.expect(200)["data"][0]["rule"]["target"]["user"], user.to_string());
    }
}
