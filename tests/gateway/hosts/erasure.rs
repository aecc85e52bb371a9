//! Erasure covers labels, and the lists of those whom rules spare.

use super::*;

async fn erase(api: &Api, body: Value) -> Answer {
    api.post("/v1/erasures", body).await
}

#[tokio::test]
async fn a_user_goes_from_labels_and_from_lists_once_no_active_rule_spares_them() {
    let app = TestApp::setup().without("agora").start().await;
    join(&app, "person-1", "elsewhere", json!({"device": "their-device"})).await;
    let block = app.ban(ban(json!({"user": "person-1", "labels": {"host": "bo"}}))).await;
    app.waiting().post("/v1/kicks", json!({"target": block["target"]})).await.expect(202);
    app.lift(&block).await;
    let changed = app
        .ban(rule(json!({"room": "a"}), "join", json!({"lock": true, "except": ["person-1"]})))
        .await;
    app.change(&changed, json!({"except": ["bo"]})).await;
    let mute = app.ban(mute_all_but(&["bo", "person-1"])).await;

    assert_eq!(
        erase(&app, json!({"user": "person-1"})).await.expect(409)["code"],
        "still_in_force"
    );
    assert_eq!(app.all("/v1/joins?user=person-1").await.len(), 1, "a refusal erases nothing");
    app.lift(&mute).await;
    app.until_no_work().await;
    erase(&app, json!({"user": "person-1"})).await.expect(200);
    assert_eq!(app.database.tables_naming("person-1").await, [""; 0]);
    assert_eq!(app.database.tables_naming("their-device").await, [""; 0]);
    assert_eq!(app.reread(&mute).await["except"], json!(["bo"]));
    assert_eq!(app.reread(&changed).await["status"], "active");
}

#[tokio::test]
async fn a_label_is_erased_by_itself_and_not_with_the_user_whose_name_is_its_value() {
    let app = TestApp::setup().without("agora").start().await;
    join(&app, "7", SHOW, json!({"host": "person-1", "role": "guest"})).await;
    let label = json!({"host": "person-1"});
    let block = app.ban(ban(json!({"user": "8", "labels": label}))).await;
    let other = app.ban(ban(json!({"user": "8", "labels": {"host": "person-10"}}))).await;
    app.waiting()
        .post("/v1/kicks", json!({"target": {"room": "other", "labels": label}}))
        .await
        .expect(202);

    erase(&app, json!({"user": "person-1"})).await.expect(200);
    assert!(!may_join(&check(&app, "user=8&label=host:person-1").await), "the block stands");
    erase(&app, json!({"labels": label})).await.expect(409);
    app.lift(&block).await;
    let erased = erase(&app, json!({"labels": label})).await.expect(200);
    assert_eq!([&erased["rules"], &erased["kicks"], &erased["joins"]], [1; 3]);
    assert_eq!(app.all("/v1/joins?user=7").await[0]["labels"], json!({"role": "guest"}));

    app.lift(&other).await;
    erase(&app, json!({"labels": {"host": "person-10"}})).await.expect(200);
    assert_eq!(app.database.tables_naming("person-1").await, [""; 0]);
}
