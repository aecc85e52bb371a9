use crate::support::*;

/// Waits for a line that has all of these fields. Every finished line must be JSON.
async fn line_with(process: &Process, fields: Value) -> Value {
    let mut found = None;
    eventually(&format!("the log has {fields}"), async || {
        let log = process.log();
        let lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let lines: Vec<Value> = lines.map(|line| serde_json::from_str(line).expect(line)).collect();
        let fields = fields.as_object().unwrap();
        found = lines.into_iter().find(|line| fields.iter().all(|(key, it)| line[key] == *it));
        found.is_some()
    })
    .await;
    found.unwrap()
}

fn request_id(answer: &Answer) -> &str {
    answer.headers["x-request-id"].to_str().unwrap()
}

#[tokio::test]
async fn the_request_id_that_a_caller_gets_finds_its_line_in_the_log() {
    let app = TestApp::setup().prepare().await;
    let process = Process::serve(&app.setup.toml()).await;

    let answer = process.api.post("/v1/rules", user_ban("3141592653", &["join"], "1h")).await;
    let line = line_with(&process, json!({"request_id": request_id(&answer), "status": 201})).await;
    assert_eq!([&line["level"], &line["method"], &line["route"]], ["INFO", "POST", "/v1/rules"]);
    chrono::DateTime::parse_from_rfc3339(line["timestamp"].as_str().unwrap()).unwrap();

    let stranger = process.api.with_key("not-one-of-the-keys").with_header("X-Request-Id", "own-1");
    assert_eq!(request_id(&stranger.get("/v1/check?user=3141592653").await), "own-1");
    line_with(&process, json!({"request_id": "own-1", "route": "/v1/check", "status": 401})).await;

    for unfit in [r#"a","level":"ERROR"#, &"x".repeat(129)] {
        let answer = process.api.with_header("X-Request-Id", unfit).get("/v1/rules").await;
        assert_ne!(request_id(&answer), unfit);
        line_with(&process, json!({"request_id": request_id(&answer), "status": 200})).await;
    }
    for private in ["3141592653", ADMIN_KEY, "not-one-of-the-keys"] {
        assert!(!process.log().contains(private), "{private} is in the log");
    }
}

#[tokio::test]
async fn a_failed_call_is_logged_with_the_providers_own_request_id() {
    let app = TestApp::setup().agora("customer_secret", "'not-the-secret'").prepare().await;
    let failure = json!({"Code": 1, "Message": "failed", "RequestId": "8411281679140263090"});
    app.zego.inject(move |_| Some(Fault::Json(200, failure.clone())));
    let process = Process::serve(&app.setup.toml()).await;

    let line = line_with(&process, json!({"provider": "zego", "code": "provider_error"})).await;
    assert_eq!([&line["level"], &line["provider_request_id"]], ["WARN", "8411281679140263090"]);

    let line = line_with(&process, json!({"provider": "agora", "code": "bad_credentials"})).await;
    assert_eq!(line["provider_request_id"].as_str().map(str::len), Some(32), "{line}");
    assert!(!process.log().contains("not-the-secret"));
}
