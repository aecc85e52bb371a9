//! Keys, roles, the walls between apps, and protected targets.

use super::*;

const OTHER_KEY: &str = "secret-of-another-app";

/// Read from the OpenAPI document, so that a new route cannot be forgotten.
async fn routes_with_a_key(api: &Api) -> Vec<String> {
    let document = api.get("/openapi.json").await.expect(200);
    let mut routes = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        // The gate takes its key in another header, and has a test of its own.
        let has_bearer_key = path.starts_with("/v1/") && !path.starts_with("/v1/gate/");
        for method in methods.as_object().unwrap().keys().filter(|_| has_bearer_key) {
            routes.push(format!("{} {}", method.to_uppercase(), path.replace(['{', '}'], "")));
        }
    }
    assert!(routes.len() >= 15, "{routes:?}");
    routes
}

#[tokio::test]
async fn each_route_needs_a_key_of_its_role() {
    let app = alone().start().await;
    for route in routes_with_a_key(&app).await {
        let only_reads = route.starts_with("GET") || route == "POST /v1/previews";
        let is_for_admins = route.contains("/v1/keys")
            || !only_reads && (route.contains("/providers/") || route.ends_with("/erasures"));
        let least = if is_for_admins { 2 } else { usize::from(!only_reads) };
        for (rank, key) in [READ_KEY, WRITE_KEY, ADMIN_KEY].into_iter().enumerate() {
            let answer = send(&app.with_key(key), &route, "").await;
            if rank < least {
                problem(answer, 403, "forbidden");
            } else {
                assert!(![401, 403].contains(&answer.status), "{route} with {key}");
            }
        }
        problem(
            send(&app.with_key("no-such-secret-at-all"), &route, "").await,
            401,
            "unauthorized",
        );
    }
}

#[tokio::test]
async fn only_the_whole_secret_as_a_bearer_token_is_a_key() {
    let app = alone().start().await;
    let request = || app.client.get(format!("{}/v1/key", app.url));
    let with = async |value: &str| Answer::of(request().header("Authorization", value)).await;
    for refused in [
        "Bearer".to_owned(),
        READ_KEY.to_owned(),
        format!("Basic {READ_KEY}"),
        format!("Bearer {}", &READ_KEY[..READ_KEY.len() - 1]),
        format!("Bearer {READ_KEY}x"),
        format!("Bearer {}", READ_KEY.to_uppercase()),
    ] {
        problem(with(&refused).await, 401, "unauthorized");
    }
    assert_eq!(Answer::of(request()).await.headers["www-authenticate"], "Bearer");
    let key = with(&format!("bearer  {READ_KEY}")).await.expect(200);
    assert_eq!([&key["name"], &key["role"], &key["app"]], ["viewer", "read", "live"]);
}

#[tokio::test]
async fn an_app_sees_and_changes_nothing_of_another() {
    let key = format!("{{ secret = '{OTHER_KEY}', role = 'admin' }}");
    let app = TestApp::setup().set("apps.other.keys.admin", key).start().await;
    let (other, target) = (app.with_key(OTHER_KEY), json!({"target": {"user": "7"}}));
    let ours = app.with_header("Idempotency-Key", "same").ban(rule_with(json!({}))).await;
    let kick = app.post("/v1/kicks", target.clone()).await.expect(202);
    app.ban(user_ban(8, &["join"], "1h")).await;

    for route in [
        format!("GET {}", path(&ours)),
        format!("DELETE {}", path(&ours)),
        format!("GET /v1/events?rule={}", ours["id"].as_str().unwrap()),
        format!("GET /v1/kicks/{}", kick["id"].as_str().unwrap()),
        "GET /v1/providers/agora/foreign".into(),
        "POST /v1/providers/agora/reconcile".into(),
        "POST /v1/providers/agora/adopt".into(),
    ] {
        problem(send(&other, &route, "").await, 404, "not_found");
    }
    problem(other.patch(&path(&ours), json!({"reason": "x"})).await, 404, "not_found");
    for list in ["/v1/rules", "/v1/rules?user=7", "/v1/events", "/v1/providers"] {
        assert_eq!(other.get(list).await.expect(200)["data"], json!([]), "{list}");
    }
    assert_eq!(other.post("/v1/lifts", target).await.expect(200)["data"], json!([]));
    assert_eq!(other.get("/v1/check?user=7").await.expect(200)["allowed"]["join"], true);
    let cursor = app.get("/v1/rules?limit=1").await.expect(200)["next"].clone();
    invalid(
        other.get(&format!("/v1/rules?after={}", cursor.as_str().unwrap())).await,
        "/after",
        "cursor",
    );

    let theirs = other.with_header("Idempotency-Key", "same").ban(rule_with(json!({}))).await;
    assert_ne!(theirs["id"], ours["id"]);
    other.lift(&theirs).await;
    assert_eq!(app.reread(&ours).await["status"], "active");
    assert_eq!(app.denied(&Target::user("7")), [Denied::JOIN; 2]);
}

#[tokio::test]
async fn no_rule_or_kick_may_name_a_protected_target() {
    let protected = "{ users = [900], rooms = ['lobby'], ips = ['203.0.113.7'] }";
    let app = TestApp::setup().set("apps.live.protected", protected).start().await;
    for target in [
        json!({"user": "900"}),
        json!({"user": 900, "room": "any"}),
        json!({"room": "lobby"}),
        json!({"ip": "203.0.113.7"}),
        json!({"ip": "::ffff:cb00:7107"}),
    ] {
        let rule = rule_with(json!({"target": target}));
        problem(app.post("/v1/rules", rule.clone()).await, 422, "protected_target");
        problem(app.post("/v1/kicks", json!({"target": target})).await, 422, "protected_target");
        let batch = app.post("/v1/rules/batch", json!({"rules": [rule]})).await.expect(200);
        assert_eq!(batch["data"][0]["error"]["code"], "protected_target");
    }
    assert_eq!(app.database.count("events").await, 0);
    app.ban(rule_with(json!({"target": {"user": "7", "room": "lobby"}}))).await;
}

#[tokio::test]
async fn a_rule_from_before_the_protection_can_be_lifted_but_not_prolonged() {
    let mut app = alone().start().await;
    let rule = app.ban(rule_with(json!({}))).await;
    app.setup = app.setup.clone().set("apps.live.protected.users", "['7']");
    app.restart().await;
    problem(app.patch(&path(&rule), json!({"permanent": true})).await, 422, "protected_target");
    assert_eq!(app.lift(&rule).await["status"], "lifted");
}
