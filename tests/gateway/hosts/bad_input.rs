//! Bad labels, lists, locks and messages get 422 with a pointer, and store nothing.

use super::*;

#[track_caller]
fn assert_refused(answer: Answer, pointer: &str) {
    assert_eq!(
        (answer.status, &answer.body["errors"][0]["pointer"]),
        (422, &json!(pointer)),
        "{}",
        answer.text
    );
}

fn labels(count: usize) -> Value {
    (0..count).map(|it| (format!("l{it}"), "v")).collect()
}

#[tokio::test]
async fn labels_are_checked_wherever_they_are_given() {
    let app = TestApp::start().await;
    let long_name = "n".repeat(33);
    for (labels, pointer, is_fine_on_a_join) in [
        (json!({}), "", true),
        (json!({"host": null}), "/host", true),
        (json!({"host": ""}), "/host", false),
        (json!({"Host": "bo"}), "/Host", false),
        (json!({"": "bo"}), "/", false),
        (json!({&long_name: "bo"}), &format!("/{long_name}"), false),
        (json!({"host": "a\u{1f}b"}), "/host", false),
        (json!({"host": "b".repeat(256)}), "/host", false),
        (json!({"host": ["bo"]}), "/host", false),
        (json!(["host:bo"]), "", false),
        (labels(9), "", false),
    ] {
        let target = json!({"user": "7", "labels": labels});
        assert_refused(
            app.post("/v1/rules", ban(target.clone())).await,
            &format!("/target/labels{pointer}"),
        );
        for route in ["/v1/lifts", "/v1/kicks"] {
            assert_refused(
                app.post(route, json!({"target": target})).await,
                &format!("/target/labels{pointer}"),
            );
        }
        if !is_fine_on_a_join {
            let join = json!({"user": "7", "room": SHOW, "labels": labels});
            assert_refused(app.post("/v1/joins", join).await, &format!("/labels{pointer}"));
        }
    }
    let nine: String = (0..9).map(|it| format!("&label=l{it}:v")).collect();
    for query in ["&label=host", "&label=host:", "&label=Host:bo", "&label=a:1&label=a:2", &nine] {
        for route in ["check", "joins", "rules"] {
            assert_refused(app.get(&format!("/v1/{route}?user=7{query}")).await, "/label");
        }
    }
    for body in [json!({"labels": labels(2)}), json!({"user": "7", "labels": labels(1)})] {
        assert_refused(app.post("/v1/erasures", body).await, "");
    }
    assert_eq!((app.database.count("events").await, app.database.count("joins").await), (0, 0));
}

#[tokio::test]
async fn the_largest_labels_and_list_are_taken() {
    let app = TestApp::start().await;
    let random = |bytes| (0..bytes).map(|_| rand::random_range('a'..='z')).collect::<String>();
    let largest: Value = (0..8).map(|_| (random(32), random(255))).collect();
    let (user, room) = (random(255), random(9));
    join(&app, "7", SHOW, largest.clone()).await;
    app.ban(rule(
        json!({"labels": largest}),
        "join",
        json!({"except": (0..100).map(|_| random(255)).collect::<Value>()}),
    ))
    .await;
    assert_eq!(app.live_rules(), [1, 1]);

    let alone = without_providers().start().await;
    let target = json!({"user": user, "room": room, "labels": largest});
    alone.ban(ban(target.clone())).await;
    assert!(!may_join(&join(&alone, &user, &room, largest.clone()).await));
    app.post("/v1/kicks", json!({"target": target})).await.expect(202);

    let too_long = ban(json!({"user": user, "room": random(10), "labels": largest}));
    let refusal = alone.post("/v1/rules", too_long).await.expect(422);
    assert_eq!(refusal["errors"][0]["pointer"], "/target");
}

#[tokio::test]
async fn except_lock_and_message_are_refused_where_they_do_not_fit() {
    let app = without_providers().start().await;
    let (room, user) = (json!({"room": SHOW}), json!({"user": "7"}));
    for (body, pointer) in [
        (rule(user.clone(), "join", json!({"except": []})), "/except"),
        (rule(room.clone(), "join", json!({"except": "7"})), "/except"),
        (rule(room.clone(), "join", json!({"except": ["7", ""]})), "/except/1"),
        (rule(room.clone(), "join", json!({"except": (0..101).collect::<Value>()})), "/except"),
        (rule(user.clone(), "join", json!({"lock": true})), "/lock"),
        (rule(room.clone(), "publish_audio", json!({"lock": true})), "/lock"),
        (rule(json!({"room": SHOW, "labels": labels(1)}), "join", json!({"lock": true})), "/lock"),
        (rule(room.clone(), "join", json!({"lock": "yes"})), "/lock"),
        (rule(user.clone(), "join", json!({"message": "é".repeat(129)})), "/message"),
        (rule(user.clone(), "join", json!({"message": "a\u{0}"})), "/message"),
    ] {
        assert_refused(app.post("/v1/rules", body).await, pointer);
    }
    assert_refused(
        app.post("/v1/lifts", json!({"target": user, "message": "hi"})).await,
        "/message",
    );
    assert_eq!(app.database.count("events").await, 0);

    let (plain, locked) = (app.ban(ban(room)).await, app.ban(lock(SHOW)).await);
    assert_refused(app.patch(&path(&plain), json!({"except": ["7"]})).await, "/except");
    assert_refused(
        app.patch(&path(&locked), json!({"privileges": ["publish_audio"]})).await,
        "/privileges",
    );
    assert_eq!(
        app.patch(&path(&plain), json!({"message": "é".repeat(128)})).await.expect(200)["version"],
        2
    );
}
