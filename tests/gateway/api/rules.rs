//! The life of one rule, and `Prefer: wait`.

use super::*;

fn time(value: &Value) -> chrono::DateTime<chrono::Utc> {
    value.as_str().unwrap().parse().unwrap()
}

#[tokio::test]
async fn a_new_rule_is_answered_in_full() {
    let app = TestApp::start().await;
    let request = json!({
        "target": {"user": 589517928, "room": "channel1", "ip": null}, "privileges": ["join"],
        "duration": "7d", "reason": "spam", "actor": "mod-17", "metadata": {"ticket": "T-1"},
    });
    let answer = app.waiting().post("/v1/rules", request).await;
    assert_eq!(answer.headers["location"], path(&answer.body));
    let rule = answer.expect(201);
    assert_eq!(time(&rule["expires_at"]) - time(&rule["created_at"]), chrono::TimeDelta::days(7));
    assert_eq!(app.reread(&rule).await["created_at"], rule["created_at"]);
    insta::assert_json_snapshot!(rule, {
        ".id" => "[id]", ".created_at" => "[time]", ".expires_at" => "[time]",
        ".enforcement.*.until" => "[time]", ".enforcement.agora.remote_ids[]" => "[id]",
        ".enforcement.zego.removal" => "[removal]",
    });
}

#[tokio::test]
async fn input_is_stored_in_canonical_form() {
    let app = alone().start().await;
    for (fields, pointer, expected) in [
        (json!({"target": {"ip": "2001:DB8:0::1"}}), "/target", json!({"ip": "2001:db8::1"})),
        (json!({"target": {"ip": "::ffff:203.0.113.7"}}), "/target/ip", json!("203.0.113.7")),
        (json!({"target": {"user": u64::MAX}}), "/target/user", json!("18446744073709551615")),
        (
            json!({"target": {"user": "007", "room": "Ab"}}),
            "/target",
            json!({"user": "007", "room": "Ab"}),
        ),
        (
            json!({"privileges": ["publish_video", "join", "join"]}),
            "/privileges",
            json!(["join", "publish_video"]),
        ),
        (
            json!({"duration": null, "expires_at": "2090-01-01T08:00:00+08:00"}),
            "/expires_at",
            json!("2090-01-01T00:00:00Z"),
        ),
        (json!({"duration": null, "permanent": true}), "/expires_at", Value::Null),
        (json!({"permanent": false}), "/status", json!("active")),
    ] {
        let stored = app.reread(&app.ban(rule_with(fields)).await).await;
        assert_eq!(stored.pointer(pointer), Some(&expected));
    }
}

#[tokio::test]
async fn a_change_touches_only_what_it_names() {
    let app = alone().start().await;
    let mut expected = app.ban(rule_with(json!({"actor": "first", "metadata": {"a": 1}}))).await;
    for (change, field, value) in [
        (json!({"reason": "appeal", "actor": "second"}), "reason", json!("appeal")),
        (json!({"metadata": {"b": 2}, "reason": null}), "metadata", json!({"b": 2})),
        (json!({"privileges": ["publish_audio"]}), "privileges", json!(["publish_audio"])),
        (json!({"permanent": true}), "expires_at", Value::Null),
        (
            json!({"expires_at": "2090-01-01T00:00:00Z"}),
            "expires_at",
            json!("2090-01-01T00:00:00Z"),
        ),
    ] {
        expected[field] = value;
        expected["version"] = json!(expected["version"].as_i64().unwrap() + 1);
        assert_eq!(app.change(&expected, change).await, expected);
    }
    for (change, pointer, cause) in [
        (json!({"actor": "second"}), "", "must change"),
        (json!({"permanent": false}), "/permanent", "give the end"),
        (json!({"target": {"user": "8"}}), "/target", "is not one of the fields"),
    ] {
        invalid(app.patch(&path(&expected), change).await, pointer, cause);
    }
    assert_eq!(app.reread(&expected).await, expected);
}

#[tokio::test]
async fn a_lift_is_safe_to_repeat_and_ends_all_change() {
    let app = alone().start().await;
    let rule = app.ban(rule_with(json!({}))).await;
    let in_the_body = send(&app, &format!("DELETE {}", path(&rule)), r#"{"actor": "mod-3"}"#).await;
    invalid(in_the_body, "", "query");

    let lifted =
        app.delete(&format!("{}?actor=mod-3&reason=a%26b+c", path(&rule))).await.expect(200);
    assert_eq!(lifted["status"], "lifted");
    assert_eq!([&lifted["lifted"]["actor"], &lifted["lifted"]["reason"]], ["mod-3", "a&b c"]);
    assert_eq!(app.delete(&format!("{}?actor=late", path(&rule))).await.expect(200), lifted);
    problem(app.patch(&path(&rule), json!({"duration": "1h"})).await, 409, "rule_ended");
    assert_eq!(app.database.count("events").await, 2);
}

#[tokio::test]
async fn a_lift_by_target_ends_the_rules_on_exactly_that_target() {
    let app = alone().start().await;
    let both = json!({"user": "7", "room": "a"});
    let mut rules = Vec::new();
    for target in [&both, &both, &json!({"user": "7"}), &json!({"room": "a"})] {
        rules.push(app.ban(rule_with(json!({"target": target}))).await);
    }
    let lift = async || app.post("/v1/lifts", json!({"target": both})).await.expect(200);
    assert_eq!(column(data(&lift().await), "/id"), column(&rules[..2], "/id"));
    assert_eq!(lift().await, json!({"data": [], "skipped": 0}));
    let statuses = column(&app.all("/v1/rules?limit=9").await, "/status");
    assert_eq!(statuses, json!(["active", "active", "lifted", "lifted"]));
}

#[tokio::test]
async fn a_target_is_refused_only_if_no_provider_can_express_it() {
    let app = TestApp::start().await;
    let named = app.ban(user_ban("alice", &["join"], "1h")).await;
    assert_eq!(named["enforcement"]["agora"]["state"], "unsupported");
    assert_eq!(named["enforcement"]["zego"]["state"], "enforced");
    let too_long = app.post("/v1/rules", user_ban("a".repeat(65), &["join"], "1h")).await;
    assert_eq!(problem(too_long, 422, "unsupported_target")["errors"][0]["pointer"], "/target");
}

#[tokio::test]
async fn prefer_wait_holds_the_answer_but_never_changes_its_status() {
    let app = TestApp::setup().without("zego").start().await;
    let state = |rule: &Value| rule["enforcement"]["agora"]["state"].clone();
    let prefer = |value| app.with_header("Prefer", value);
    let waited =
        prefer("respond-async, WAIT=\"9999\"").post("/v1/rules", rule_with(json!({}))).await;
    assert_eq!(state(&waited.expect(201)), "enforced");

    app.agora.fail_all("POST", Fault::Status(502));
    let started = std::time::Instant::now();
    let rule = prefer("wait=1").post("/v1/rules", user_ban(8, &["join"], "1h")).await.expect(201);
    assert!(started.elapsed().as_secs() >= 1);
    assert_eq!(state(&rule), "pending");

    invalid(prefer("wait=5s").post("/v1/rules", rule_with(json!({}))).await, "/Prefer", "seconds");
    assert_eq!(app.database.count("rules").await, 2);
}
