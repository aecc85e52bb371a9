//! Bad input gets a 4xx that names the field and the cause, and stores nothing.

use super::*;

#[tokio::test]
async fn a_bad_field_of_a_rule_is_named_with_its_cause() {
    let app = alone().start().await;
    let until = |time: Value| json!({"duration": null, "expires_at": time});
    let cases = [
        (json!({"targt": {}}), "/targt", "is not one of the fields"),
        (json!({"a/b~": 1}), "/a~1b~0", "is not one of the fields"),
        (json!({"target": null}), "/target", "is missing"),
        (json!({"target": "7"}), "/target", "JSON object"),
        (json!({"target": {"user": null}}), "/target", "must name"),
        (json!({"target": {"room": "a", "uid": 7}}), "/target/uid", "is not one of the fields"),
        (json!({"target": {"room": "a", "user": ""}}), "/target/user", "empty"),
        (json!({"target": {"user": "a\0b"}}), "/target/user", "control"),
        (json!({"target": {"user": 5.9e8}}), "/target/user", "whole number"),
        (json!({"target": {"user": true}}), "/target/user", "string or a whole number"),
        (json!({"target": {"room": "é".repeat(128)}}), "/target/room", "255 bytes"),
        (json!({"target": {"room": 7}}), "/target/room", "string"),
        (json!({"target": {"ip": "203.0.113.7/24"}}), "/target/ip", "203.0.113.0/24"),
        (json!({"target": {"ip": "203.0.113.07"}}), "/target/ip", "address"),
        (json!({"target": {"ip": "203.0.113.7", "user": "7"}}), "/target", "combined"),
        (json!({"privileges": null}), "/privileges", "is missing"),
        (json!({"privileges": []}), "/privileges", "one or more"),
        (json!({"privileges": "join"}), "/privileges", "list"),
        (json!({"privileges": ["join_channel"]}), "/privileges", "must be join"),
        (json!({"duration": null}), "/duration", "is missing"),
        (json!({"duration": null, "permanent": false}), "/duration", "is missing"),
        (json!({"duration": null, "permanent": "true"}), "/permanent", "true or false"),
        (json!({"permanent": true}), "/permanent", "second end"),
        (json!({"duration": 60}), "/duration", "needs a unit"),
        (json!({"duration": "60"}), "/duration", "needs a unit"),
        (json!({"duration": 0}), "/duration", "/v1/kicks"),
        (json!({"duration": "0s"}), "/duration", "/v1/kicks"),
        (json!({"duration": "-5m"}), "/duration", "units"),
        (json!({"duration": "P1M"}), "/duration", "no fixed length"),
        (json!({"duration": "99999d"}), "/duration", "100 years"),
        (json!({"duration": "99999999999999999999d"}), "/duration", "too long"),
        (until(json!("2001-01-01T00:00:00Z")), "/expires_at", "future"),
        (until(json!("9999-12-31T23:59:59Z")), "/expires_at", "100 years"),
        (until(json!("2090-01-01T00:00:00")), "/expires_at", "offset"),
        (until(json!(4_000_000_000_u64)), "/expires_at", "string"),
        (json!({"reason": "é".repeat(513)}), "/reason", "512"),
        (json!({"reason": "a\0"}), "/reason", "NUL"),
        (json!({"actor": "a".repeat(256)}), "/actor", "255"),
        (json!({"metadata": []}), "/metadata", "object"),
        (json!({"metadata": {"a": [{"b": "\0"}]}}), "/metadata", "NUL"),
        (
            json!({"metadata": {"a": {"$serde_json::private::RawValue": 1}}}),
            "/metadata",
            "starts with",
        ),
        (json!({"metadata": {"\0": 1}}), "/metadata", "NUL"),
        (json!({"metadata": {"a": "x".repeat(4089)}}), "/metadata", "4096"),
    ];
    for (fields, pointer, cause) in cases {
        invalid(app.post("/v1/rules", rule_with(fields)).await, pointer, cause);
    }
    for number in ["18446744073709551616", "-9223372036854775809", "[9007199254740993.0]"] {
        let body = rule_with(json!({"metadata": {"id": "?"}})).to_string().replace("\"?\"", number);
        invalid(send(&app, "POST /v1/rules", body).await, "/metadata", "as a string");
    }
    assert_eq!([app.database.count("rules").await, app.database.count("events").await], [0, 0]);
}

#[tokio::test]
async fn every_fault_is_reported_at_once() {
    let app = alone().start().await;
    let body = json!({"target": {"usr": "7", "room": ""}, "privileges": ["join"], "duration": 60});
    insta::assert_json_snapshot!(problem(app.post("/v1/rules", body).await, 422, "invalid"));
}

#[tokio::test]
async fn an_unreadable_body_is_refused_on_every_route() {
    let app = alone().start().await;
    let change = format!("PATCH {}", path(&app.ban(rule_with(json!({}))).await));
    let cases: [(Vec<u8>, &str); 9] = [
        (b"".into(), "empty"),
        (b"{\"target\": ".into(), "line 1 column"),
        (b"{} {}".into(), "trailing"),
        (b"user=7&duration=1h".into(), "JSON"),
        (b"{\"actor\": \"a\", \"actor\": \"b\"}".into(), "given twice"),
        (b"{\"actor\": \"\\ud800\"}".into(), "escape"),
        (b"{\"actor\": \"\xe9\"}".into(), "UTF-8"),
        (b"{\0}\0".into(), "UTF-8"),
        (b"[".repeat(50_000), "nested"),
    ];
    for route in
        ["POST /v1/rules", "POST /v1/rules/batch", "POST /v1/lifts", "POST /v1/kicks", &change]
    {
        for (body, cause) in &cases {
            let refusal = problem(send(&app, route, body.clone()).await, 400, "unreadable");
            assert!(refusal["detail"].as_str().unwrap().contains(cause), "{route}: {refusal}");
        }
        invalid(send(&app, route, "[]").await, "", "JSON object");
    }
    let compressed =
        send(&app.with_header("Content-Encoding", "gzip"), "POST /v1/rules", "x").await;
    assert_eq!(problem(compressed, 400, "unreadable")["detail"], "the body must not be compressed");
    assert_eq!(app.database.count("events").await, 1);
}

#[tokio::test]
async fn a_bad_query_parameter_is_named_with_its_cause() {
    let app = alone().start().await;
    for (path, pointer, cause) in [
        ("/v1/rules?usr=7", "/usr", "is not one of the parameters"),
        ("/v1/rules?user=", "/user", "empty"),
        ("/v1/rules?user=7&user=8", "/user", "twice"),
        ("/v1/rules?room=%00", "/room", "control"),
        ("/v1/rules?actor=%00", "/actor", "NUL"),
        ("/v1/rules?ip=203.0.113.7/24", "/ip", "203.0.113.0/24"),
        ("/v1/rules?status=banned", "/status", "`active`"),
        ("/v1/rules?state=on", "/state", "`enforced`"),
        ("/v1/rules?provider=agora", "/provider", "is not a provider"),
        ("/v1/rules?created_after=yesterday", "/created_after", "RFC 3339"),
        ("/v1/rules?limit=0", "/limit", "1 to 1000"),
        ("/v1/rules?limit=1001", "/limit", "1 to 1000"),
        ("/v1/rules?after=5", "/after", "cursor"),
        ("/v1/rules?after=AAAAADU", "/after", "cursor"),
        ("/v1/events?after=-1", "/after", "cursor"),
        ("/v1/events?after=1", "/after", "cursor"),
        ("/v1/events?after=99999999999999999999", "/after", "cursor"),
        ("/v1/events?type=rule", "/type", "rule.created"),
        ("/v1/events?rule=7", "/rule", "ID"),
        ("/v1/check", "/user", "is missing"),
        ("/v1/check?user=7&channel=a", "/channel", "is not one of the parameters"),
        ("/v1/providers?limit=1", "/limit", "takes no query"),
    ] {
        invalid(app.get(path).await, pointer, cause);
    }
    problem(app.get("/v1/rules?user=%ff").await, 400, "unreadable");
    invalid(
        app.post("/v1/rules?dry_run=1", rule_with(json!({}))).await,
        "/dry_run",
        "takes no query",
    );
}

#[tokio::test]
async fn a_body_is_read_however_a_client_labels_or_saves_it() {
    let app = alone().start().await;
    let rule = rule_with(json!({"reason": "垃圾"}));
    for (content_type, body) in [
        ("application/json; charset=UTF-8", rule.to_string()),
        ("application/json", format!("\u{feff}{rule:#}\n").replace('\n', "\r\n")),
        ("application/x-www-form-urlencoded", rule.to_string()),
    ] {
        let made =
            send(&app.with_header("Content-Type", content_type), "POST /v1/rules", body).await;
        assert_eq!(made.expect(201)["reason"], "垃圾");
    }
}

#[tokio::test]
async fn values_at_the_limits_come_back_unchanged() {
    let app = alone().start().await;
    let mut metadata = json!({"a": [u64::MAX, i64::MIN, 0.1, null], "b": ""});
    metadata["b"] = "x".repeat(4096 - metadata.to_string().len()).into();
    let fields = json!({
        "target": {"user": "u".repeat(255), "room": "'; DROP TABLE rules; -- <b> & = + # %"},
        "reason": "😀".repeat(512),
        "actor": "é".repeat(255),
        "metadata": metadata,
    });
    let body = rule_with(fields.clone()).to_string();
    let padded = |length: usize| format!("{body}{}", " ".repeat(length - body.len()));
    let stored =
        app.reread(&send(&app, "POST /v1/rules", padded(64 << 10)).await.expect(201)).await;
    for (name, value) in fields.as_object().unwrap() {
        assert_eq!(&stored[name], value);
    }
    problem(send(&app, "POST /v1/rules", padded((64 << 10) + 1)).await, 413, "too_large");
}

#[tokio::test]
async fn a_duration_means_the_same_in_each_notation() {
    let app = alone().start().await;
    for duration in ["90m", "1h 30m", "PT1H30M", "5400 seconds"] {
        let rule = app.ban(rule_with(json!({"duration": duration}))).await;
        let time = |name: &str| chrono::DateTime::parse_from_rfc3339(rule[name].as_str().unwrap());
        let length = time("expires_at").unwrap() - time("created_at").unwrap();
        assert_eq!(length.num_seconds(), 5400, "{duration}");
    }
}
