//! `/dev/v1/kicking-rule`.

use reqwest::{Method, RequestBuilder};

use super::*;

const PATH: &str = "/dev/v1/kicking-rule";

pub(super) fn request_as(
    api: &Api,
    (name, secret): (&str, &str),
    method: Method,
    path: &str,
) -> RequestBuilder {
    api.client.request(method, format!("{}{path}", api.url)).basic_auth(name, Some(secret))
}

fn request(api: &Api, method: Method, path: &str) -> RequestBuilder {
    request_as(api, ("backend", WRITE_KEY), method, path)
}

async fn call(api: &Api, method: Method, mut body: Value) -> Answer {
    body["appid"] = AGORA_APP_ID.into();
    Answer::of(request(api, method, PATH).json(&body)).await
}

async fn listing(api: &Api) -> Vec<Value> {
    let path = format!("{PATH}?appid={AGORA_APP_ID}");
    let body = Answer::of(request_as(api, ("viewer", READ_KEY), Method::GET, &path)).await;
    let body = body.expect(200);
    assert_eq!(body["status"], "success");
    body["rules"].as_array().unwrap().clone()
}

/// Makes a rule through the drop-in route, and returns it as the native API shows it.
async fn made_by(api: &Api, body: &Value) -> Value {
    call(api, Method::POST, body.clone()).await.expect(200);
    api.get("/v1/rules?limit=1").await.expect(200)["data"][0].take()
}

#[tokio::test]
async fn agoras_own_example_bans_on_both_providers_and_can_be_listed_changed_and_deleted() {
    let app = setup().start().await;
    let target = Target::room_user("channel1", "589517928");
    let example = json!({"cname": "channel1", "uid": 589517928, "ip": "", "time": 60, "privileges": ["join_channel"]});
    let created = call(&app, Method::POST, example).await.expect(200);
    let id = created["id"].as_u64().unwrap();
    assert_eq!(created, json!({"status": "success", "id": id}));
    until_denied(&app, &target, Denied::JOIN).await;

    let updated = call(&app, Method::PUT, json!({"id": id.to_string(), "time": 120})).await;
    let updated = updated.expect(200);
    let rule = active_rules(&app).await.remove(0);
    let listed = listing(&app).await.remove(0);
    assert_eq!(updated, json!({"status": "success", "result": {"id": id, "ts": listed["ts"]}}));
    assert_eq!(
        listed,
        json!({
            "id": id, "appid": AGORA_APP_ID, "uid": 589517928, "opid": id, "cname": "channel1", "ip": "",
            "privileges": ["join_channel"], "reason": "",
            "ts": listed["ts"], "createAt": listed["createAt"], "updateAt": listed["updateAt"],
        })
    );
    assert_eq!(unix_millis(&listed["ts"]), unix_millis(&rule["expires_at"]));
    assert_eq!(unix_millis(&listed["ts"]) - unix_millis(&listed["updateAt"]), 7_200_000);
    assert_eq!(unix_millis(&listed["createAt"]), unix_millis(&rule["created_at"]));

    for _repeat in 0..2 {
        assert_eq!(call(&app, Method::DELETE, json!({"id": id})).await.expect(200), created);
    }
    until_denied(&app, &target, Denied::NOTHING).await;
    assert_eq!(listing(&app).await, [Value::Null; 0]);
    call(&app, Method::PUT, json!({"id": id, "time": 5})).await.expect(404);
    call(&app, Method::DELETE, json!({"id": 123456})).await.expect(404);
    let events = app.all("/v1/events?limit=1000").await;
    let by_key = events.iter().filter(|event| event["key"] == "backend");
    let types: Vec<_> = by_key.map(|event| &event["type"]).collect();
    assert_eq!(types, ["rule.created", "rule.updated", "rule.lifted"]);
}

#[tokio::test]
async fn what_callers_really_send_is_accepted() {
    let app = setup().start().await;
    for (body, target) in [
        (json!({"cname": "a", "uid": null, "ip": ""}), json!({"room": "a"})),
        (json!({"cname": 12, "uid": ""}), json!({"room": "12"})),
        (json!({"uid": "42", "cname": "", "note": {"extra": 1}}), json!({"user": "42"})),
        (json!({"uid": 43.0}), json!({"user": "43"})),
        (json!({"uid": -1}), json!({"user": "4294967295"})),
        (json!({"uid": "007", "str_uid": true}), json!({"user": "007"})),
        (json!({"cname": "", "uid": 0, "ip": "203.0.113.9"}), json!({"ip": "203.0.113.9"})),
        (json!({"ip": "::ffff:203.0.113.7", "uid": null}), json!({"ip": "203.0.113.7"})),
    ] {
        let rule = made_by(&app, &body).await;
        assert_eq!((&rule["target"], &rule["privileges"]), (&target, &json!(["join"])), "{body}");
    }
    let muting = json!({"uid": 1, "privileges": ["publish_video", "publish_audio"]});
    assert_eq!(
        made_by(&app, &muting).await["privileges"],
        json!(["publish_audio", "publish_video"])
    );

    let body = json!({"appid": AGORA_APP_ID, "uid": 2}).to_string();
    let made = Answer::of(request(&app, Method::POST, &format!("{PATH}/")).body(body)).await;
    let path = format!("{PATH}?appid={AGORA_APP_ID}&id={}", made.expect(200)["id"]);
    Answer::of(request(&app, Method::DELETE, &path)).await.expect(200);
    assert_eq!(app.all("/v1/rules?user=2").await[0]["status"], "lifted");
}

#[tokio::test]
async fn times_are_clamped_as_agora_documents() {
    let app = setup().start().await;
    for (mut body, seconds) in [
        (json!({}), 3600),
        (json!({"time": null}), 3600),
        (json!({"time": "5"}), 300),
        (json!({"time": 1.5}), 90),
        (json!({"time": 0.5}), 60),
        (json!({"time": -3}), 60),
        (json!({"time": 1e300}), 86_400),
        (json!({"time_in_seconds": 1}), 10),
        (json!({"time_in_seconds": 100_000}), 86_430),
        (json!({"time_in_seconds": 45, "time": 0}), 45),
    ] {
        body["uid"] = 1.into();
        assert_eq!(length_in_seconds(&made_by(&app, &body).await), seconds, "{body}");
    }
}

#[tokio::test]
async fn time_zero_kicks_and_leaves_no_rule() {
    let app = setup().start().await;
    let kick = json!({"cname": "a", "uid": 1, "time": 0});
    let answer = call(&app, Method::POST, kick).await.expect(200);
    assert_eq!(answer, json!({"status": "success", "id": 0}));
    let id = call(&app, Method::POST, json!({"uid": 2})).await.expect(200)["id"].take();
    call(&app, Method::PUT, json!({"id": id, "time_in_seconds": "0"})).await.expect(200);

    assert_eq!(
        kicked_targets(&app).await,
        [json!({"room": "a", "user": "1"}), json!({"user": "2"})]
    );
    assert_eq!(active_rules(&app).await, [Value::Null; 0]);
}

#[tokio::test]
async fn a_bad_request_says_why_in_agoras_shape_and_changes_nothing() {
    let app = setup().start().await;
    for (body, status, words) in [
        (json!({"cname": "a", "uid": 0}), 400, "must not be 0"),
        (json!({"cname": "a", "uid": 0, "ip": "203.0.113.9"}), 400, "must not be 0"),
        (json!({"cname": "", "uid": 0, "ip": ""}), 400, "must not be 0"),
        (json!({"cname": "a", "uid": "0"}), 400, "must not be 0"),
        (json!({"cname": "a", "uid": "00"}), 400, "invalid uid"),
        (json!({"cname": "a", "uid": "undefined"}), 400, "str_uid"),
        (json!({"cname": "a", "uid": 4294967296_u64}), 400, "invalid uid"),
        (json!({"cname": "a", "uid": 1.5}), 400, "invalid uid"),
        (json!({"cname": "a", "uid": false}), 400, "invalid uid"),
        (json!({"cname": "", "uid": "", "ip": ""}), 400, "invalid target"),
        (json!({"ip": "203.0.113.7", "uid": 1}), 400, "ip alone"),
        (json!({"ip": "203.0.113.0/24"}), 400, "invalid ip"),
        (json!({"cname": "a\u{0}"}), 400, "invalid cname"),
        (json!({"cname": "a".repeat(200)}), 400, "no provider"),
        (json!({"uid": 1, "privileges": []}), 400, "invalid privileges"),
        (json!({"uid": 1, "privileges": ["join"]}), 400, "invalid privileges"),
        (json!({"uid": 1, "time": "NaN"}), 400, "invalid time"),
        (json!({"uid": 1, "note": "a".repeat(70_000)}), 413, "at most"),
        (json!({"cname": "a", "uid": 99}), 422, "protected_target"),
        (json!({"uid": "99", "time": 0}), 422, "protected_target"),
    ] {
        let answer = call(&app, Method::POST, body).await;
        assert_eq!(answer.headers["content-type"], "application/json");
        assert!(answer.text.contains(words), "{words}: {}", answer.text);
        assert!(answer.expect(status)["message"].is_string());
    }
    for body in ["{", "[]", r#"{"uid": 1}"#, r#"{"uid": 1, "appid": "another"}"#] {
        let answer = Answer::of(request(&app, Method::POST, PATH).body(body)).await;
        assert!(answer.expect(400)["message"].is_string());
    }
    call(&app, Method::PUT, json!({"time": 5})).await.expect(400);
    call(&app, Method::PATCH, json!({})).await.expect(405);
    assert_eq!(app.all("/v1/events?limit=1000").await, [Value::Null; 0]);
}

#[tokio::test]
async fn it_takes_a_keys_name_its_secret_and_its_role() {
    let app = setup().start().await;
    let body = json!({"appid": AGORA_APP_ID, "uid": 1});
    for (credentials, status) in [
        (("backend", "not-the-secret-of-any-key"), 401),
        (("admin", WRITE_KEY), 401),
        (("viewer", READ_KEY), 403),
        (("other", OTHER_APPS_KEY), 403),
    ] {
        let answer =
            Answer::of(request_as(&app, credentials, Method::POST, PATH).json(&body)).await;
        assert!(answer.expect(status)["message"].is_string());
    }
    app.post(PATH, body).await.expect(401);
    assert_eq!(active_rules(&app).await, [Value::Null; 0]);
}

#[tokio::test]
async fn the_listing_has_every_native_rule_with_an_end_that_clients_can_parse() {
    let app = setup().without("agora").without("zego").start().await;
    app.ban(user_ban("alice", &["join"], "permanent")).await;
    app.ban(user_ban(2, &["join"], "30000d")).await;
    app.with_key(OTHER_APPS_KEY).ban(user_ban(3, &["join"], "1h")).await;
    for _batch in 0..2 {
        let rules = vec![user_ban(4, &["publish_audio"], "1h"); 1000];
        app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    }

    let rules = listing(&app).await;
    assert_eq!(rules.len(), 2002);
    assert_eq!((&rules[0]["uid"], &rules[0]["str_uid"]), (&json!("alice"), &json!(true)));
    assert_eq!([&rules[0]["ts"], &rules[1]["ts"]], ["2038-01-19T03:14:07.000Z"; 2]);
}

#[tokio::test]
async fn a_reason_is_listed_back_as_it_was_sent() {
    let app = setup().start().await;
    let kept = [json!(" spam\n<b>"), json!(""), json!(7), json!("7"), json!("x".repeat(600))];
    for reason in kept.iter().chain([&Value::Null, &json!("x".repeat(5000))]) {
        call(&app, Method::POST, json!({"uid": 1, "reason": reason})).await.expect(200);
    }
    let listed = listing(&app).await;
    let reasons: Vec<_> = listed.iter().map(|rule| &rule["reason"]).collect();
    assert_eq!(reasons, kept.iter().chain([&json!(""); 2]).collect::<Vec<_>>());
    assert_eq!(active_rules(&app).await.pop().unwrap()["reason"], kept[0]);
}

#[tokio::test]
async fn every_error_under_dev_has_a_message() {
    for app in [setup().start().await, TestApp::start().await] {
        for path in ["/dev/", "/dev/v1/projects", "/dev/v1/kicking-rule/7", "/dev/v1/channel/a"] {
            let refusal = Answer::of(request(&app, Method::GET, path)).await.expect(404);
            assert!(refusal["message"].as_str().unwrap().starts_with("no Route"), "{refusal}");
        }
    }
}
