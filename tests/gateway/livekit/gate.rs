//! `GET /v1/gate/{provider}`, called as a proxy calls it.

use bangate::simulator::livekit::{API_KEY, API_SECRET, sign};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use chrono::Utc;
use reqwest::RequestBuilder;

use super::stage::*;
use crate::support::*;

fn gate(api: &Api, uri: &str) -> RequestBuilder {
    let request = api.client.get(format!("{}/v1/gate/livekit", api.url));
    request.header("Bangate-Key", READ_KEY).header("X-Forwarded-Uri", uri)
}

fn with_token(api: &Api, token: &str) -> RequestBuilder {
    gate(api, &format!("/rtc?access_token={token}&sdk=js"))
}

async fn status(request: RequestBuilder) -> u16 {
    Answer::of(request).await.status
}

/// Of a token that lets this user in.
fn claims(identity: &str) -> Value {
    let grant = json!({"room": ROOM, "roomJoin": true});
    json!({"iss": API_KEY, "sub": identity, "exp": Utc::now().timestamp() + 600, "video": grant})
}

#[tokio::test]
async fn the_token_is_found_where_livekit_finds_it() {
    let (app, _server) = simulated(setup()).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    app.ban(user_ban("bob", &["publish_audio"], "1h")).await;
    let (ann, bob) = (token("ann", json!({})), token("bob", json!({})));
    let mut unnamed = claims("");
    unnamed["jti"] = "ann".into();

    let form = "Application/X-WWW-Form-Urlencoded; charset=utf-8";
    let own_query = format!("{}/v1/gate/livekit?access_token={bob}", app.url);
    let cases = [
        (204, with_token(&app, &bob)),
        (403, with_token(&app, &ann)),
        (403, with_token(&app, &sign(&unnamed, API_SECRET))),
        (403, with_token(&app, &bob).bearer_auth(&ann)),
        (204, with_token(&app, &ann).bearer_auth(&bob)),
        (403, with_token(&app, &ann).header("Authorization", "")),
        (401, with_token(&app, &bob).header("Authorization", format!("bearer {bob}"))),
        (403, gate(&app, &format!("/rtc?access_token={ann}&access_token={bob}"))),
        (403, gate(&app, &format!("/rtc?access%5Ftoken={ann}&access_token={bob}"))),
        (401, gate(&app, &format!("/rtc?access_token={bob};&access_token={ann}"))),
        (401, gate(&app, &format!("/rtc?access_token=&access_token={bob}"))),
        (403, gate(&app, &format!("/rtc?room=other&publish=x&access_token={ann}"))),
        (401, with_token(&app, &bob).header("Content-Type", form)),
        (401, app.client.get(own_query).header("Bangate-Key", READ_KEY)),
    ];
    for (position, (expected, request)) in cases.into_iter().enumerate() {
        assert_eq!(status(request).await, expected, "case {position}");
    }
}

#[tokio::test]
async fn only_a_valid_token_passes() {
    let other_keys = "{ APIother = 'the-secret-of-another-key' }";
    let (app, _server) = simulated(setup().livekit("other_keys", other_keys)).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    let changed = |name: &str, value: Value, secret: &str| {
        let mut claims = claims("ann");
        claims[name] = value;
        sign(&claims, secret)
    };
    let with_algorithm = |algorithm: &str, signature: &str| {
        let header = BASE64.encode(json!({"alg": algorithm, "typ": "JWT"}).to_string());
        format!("{header}.{}.{signature}", BASE64.encode(claims("bob").to_string()))
    };
    let (now, valid) = (Utc::now().timestamp(), sign(&claims("bob"), API_SECRET));
    let signature = valid.rsplit('.').next().unwrap();
    let cases = [
        (403, changed("iss", json!("APIother"), "the-secret-of-another-key")),
        (403, changed("exp", json!(now - 5), API_SECRET)),
        (403, changed("aud", json!("anyone"), API_SECRET)),
        (204, changed("video", json!({"roomList": true}), API_SECRET)),
        (204, changed("video", Value::Null, API_SECRET)),
        (401, changed("iss", json!("APIother"), API_SECRET)),
        (401, changed("iss", json!("APIunknown"), API_SECRET)),
        (401, changed("exp", json!(now - 61), API_SECRET)),
        (403, changed("exp", Value::Null, API_SECRET)),
        (401, changed("nbf", json!(now + 600), API_SECRET)),
        (403, changed("metadata", json!("x".repeat(90_000)), API_SECRET)),
        (401, with_algorithm("none", "")),
        (401, with_algorithm("HS512", signature)),
        (401, with_algorithm("RS256", signature)),
        (401, "a.b".into()),
    ];
    for (position, (expected, token)) in cases.into_iter().enumerate() {
        assert_eq!(status(with_token(&app, &token)).await, expected, "case {position}");
    }
}

#[tokio::test]
async fn a_token_that_servers_could_read_in_different_ways_is_refused() {
    let (app, _server) = simulated(setup()).await;
    let with = |members: &str| {
        let claims = format!(r#"{{"iss": "{API_KEY}", {members}}}"#);
        with_token(&app, &sign(&claims, API_SECRET))
    };
    let grant = r#""video": {"room": "a", "roomJoin": true}"#;
    assert_eq!(status(with(&format!(r#""sub": "bob", "Name": "\ud83d", {grant}"#))).await, 204);
    for members in [
        grant,
        r#""sub": "bob", "video": {"roomJoin": true}"#,
        r#""sub": "bob", "video": {"room": "", "roomJoin": true}"#,
        r#""sub": "bob", "video": {"room": "a", "RoomJoin": true}"#,
        r#""sub": "bob", "video": {"room": "a", "ROOM": "b", "roomJoin": true}"#,
        r#""sub": "bob", "video": {"room": "a", "room": "b", "roomJoin": true}"#,
        r#""sub": "bob", "video": {"room": "a", "roomJoin": true, "cansubscribe": false}"#,
        r#""sub": "bob", "Video": {"room": "a", "roomJoin": true}"#,
        r#""sub": "bob", "video": ["a", true, true]"#,
        &format!(r#""sub": "bob", {grant}, "video": {{}}"#),
        &format!(r#""jti": "bob", "Sub": "ann", {grant}"#),
        &format!(r#""sub": "bob", "ſub": "ann", {grant}"#),
    ] {
        assert_eq!(Answer::of(with(members)).await.body["code"], "bad_token", "{members}");
    }
}

#[tokio::test]
async fn a_token_as_large_as_livekit_takes_comes_in_the_body() {
    let (app, _server) = simulated(setup()).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    let post = |body: String| {
        let request = app.client.post(format!("{}/v1/gate/livekit", app.url));
        request.header("Bangate-Key", READ_KEY).body(body)
    };
    let of_size = |identity, bytes: usize| {
        let padded = |length| token(identity, json!({"padding": "x".repeat(length)}));
        padded((bytes - padded(0).len()) * 3 / 4)
    };
    let (ann, bob) = (of_size("ann", (1 << 20) - 4), of_size("bob", (1 << 20) - 4));
    let in_uri = |token| format!("X-Forwarded-Uri: /rtc?access_token={token}\nAuthorization: \n");
    let cases = [
        (403, in_uri(&ann)),
        (204, in_uri(&bob)),
        (403, format!("Authorization: Bearer {ann}\r\nX-Forwarded-Uri: /whip/v1")),
        (401, in_uri(&bob) + "Content-Type: application/x-www-form-urlencoded"),
        (401, in_uri(&of_size("bob", (1 << 20) + 4))),
        (401, "A: b\n".repeat(100)),
        (400, "A: b\n".repeat(101)),
        (400, "no colon".into()),
    ];
    for (position, (expected, body)) in cases.into_iter().enumerate() {
        assert_eq!(status(post(body)).await, expected, "case {position}");
    }
    let key = format!("Bangate-Key: {READ_KEY}");
    assert_eq!(status_before_the_body(&app, "/v1/gate/livekit", &key, (2 << 20) + 1).await, 413);
    assert_eq!(
        status_before_the_body(&app, "/v1/gate/livekit", "Bangate-Key: wrong", 1).await,
        401
    );
}

#[tokio::test]
async fn the_openapi_document_has_the_gate_with_its_own_key() {
    let (app, _server) = simulated(setup()).await;
    let document = app.get("/openapi.json").await.expect(200);
    assert_eq!(document["components"]["securitySchemes"]["gate_key"]["name"], "Bangate-Key");
    for method in ["get", "post"] {
        let operation = &document["paths"]["/v1/gate/{provider}"][method];
        assert_eq!(operation["security"], json!([{"gate_key": []}]));
        for status in ["204", "400", "401", "403", "404", "503"] {
            assert!(operation["responses"][status].is_object(), "{method} {status}");
        }
    }
}

#[tokio::test]
async fn the_gate_needs_a_key_and_is_not_on_the_port_for_callbacks() {
    let (app, _server) = simulated(setup().set("callback_listen", "'127.0.0.1:0'")).await;
    let uri = format!("/rtc?access_token={}", token("bob", json!({})));
    let ask = |url: String| app.client.get(url).header("X-Forwarded-Uri", &uri);
    let own = || ask(format!("{}/v1/gate/livekit", app.url));
    assert_eq!(status(own()).await, 401);
    assert_eq!(status(own().header("Bangate-Key", "wrong")).await, 401);
    let callbacks = app.replica().callback_address.unwrap();
    for url in [format!("http://{callbacks}/v1/gate/livekit"), format!("{}/v1/gate/other", app.url)]
    {
        assert_eq!(status(ask(url).header("Bangate-Key", READ_KEY)).await, 404);
    }
}

#[tokio::test]
async fn a_ban_on_an_address_removes_whoever_came_through_the_gate_from_it() {
    let (app, server) = simulated(setup()).await;
    for (user, hops) in [("ann", "192.0.2.1, 198.51.100.7"), ("bob", "198.51.100.7, 192.0.2.1")] {
        let request = with_token(&app, &token(user, json!({}))).header("X-Forwarded-For", hops);
        assert_eq!(status(request).await, 204);
        server.with(|it, now| it.join(ROOM, user, "", now)).unwrap();
    }
    let rule =
        json!({"target": {"ip": "198.51.100.0/24"}, "privileges": ["join"], "duration": "1h"});
    app.ban(rule).await;
    assert_eq!(server.with(|it, _| it.users_in(ROOM)), ["bob"]);
    let from = |hops| with_token(&app, &token("cat", json!({}))).header("X-Forwarded-For", hops);
    assert_eq!(status(from("198.51.100.9:4431")).await, 403);
    assert_eq!(status(from("unknown")).await, 400);
}

#[tokio::test]
async fn a_token_is_read_back_to_the_person() {
    let (app, _server) = simulated(setup()).await;
    let join = json!({"user": "usr_1", "room": ROOM, "ids": {"livekit": "guest-7"}});
    app.post("/v1/joins", join).await.expect(200);
    app.post("/v1/joins", json!({"user": "ann#cam", "room": ROOM})).await.expect(200);
    let publisher = |identity| token(identity, json!({"canSubscribe": false}));
    // Passing the gate must neither take the ID from its user, nor name a second connection.
    for token in [token("guest-7", json!({})), publisher("ann#x")] {
        assert_eq!(status(with_token(&app, &token)).await, 204);
    }
    for user in ["usr_1", "ann"] {
        app.ban(user_ban(user, &["join"], "1h")).await;
    }
    let cases = [
        (403, token("guest-7", json!({}))),
        (403, publisher("guest-7#x")),
        (403, publisher("ann#x")),
        (403, publisher("ann#x#\u{0}")),
        (204, publisher("ann#cam")),
        (204, token("ann#1234", json!({}))),
    ];
    for (position, (expected, token)) in cases.into_iter().enumerate() {
        assert_eq!(status(with_token(&app, &token)).await, expected, "case {position}");
    }
}

#[tokio::test]
async fn without_the_database_it_answers_from_memory_and_logs_no_token() {
    let server = livekit_simulator();
    let app = setup().with_livekit(&server.url()).own_postgres().prepare().await;
    let process = Process::serve(&app.setup.toml()).await;
    server.deliver_callbacks_to(&format!("{}/callbacks/live/livekit", process.api.url)).unwrap();
    server.with(|it, now| it.join(ROOM, "ann", "", now)).unwrap();
    process.api.ban(user_ban("ann", &["join"], "1h")).await;
    eventually("ann is out", async || server.with(|it, _| !it.is_in(ROOM, "ann"))).await;

    app.database.server().crash().await;
    for (user, expected) in [("ann", 403), ("bob", 204)] {
        assert_eq!(status(with_token(&process.api, &token(user, json!({})))).await, expected);
    }
    for secret in ["eyJ", API_SECRET, "turn-password"] {
        assert!(!process.log().contains(secret), "{secret}");
    }
}
