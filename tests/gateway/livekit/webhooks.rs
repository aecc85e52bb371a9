//! LiveKit's webhooks, and what its own SDK makes of the tokens on both sides.

use bangate::simulator::livekit::{API_KEY, API_SECRET, sign};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::Utc;
use sha2::{Digest, Sha256};
use tokio::io::AsyncWriteExt;

use super::real::python;
use super::stage::*;
use crate::support::*;

fn claims(body: &str) -> Value {
    let digest = BASE64_STANDARD.encode(Sha256::digest(body));
    json!({"iss": API_KEY, "exp": Utc::now().timestamp() + 300, "sha256": digest})
}

async fn post(app: &TestApp, body: &str, token: &str) -> u16 {
    let request = app.client.post(webhook_url(app)).header("Authorization", token);
    Answer::of(request.body(body.to_owned())).await.status
}

fn joined(identity: &str) -> String {
    let participant = json!({"identity": identity, "joinedAtMs": "1", "novelty": [{}]});
    json!({"event": "participant_joined", "room": {"name": ROOM}, "participant": participant})
        .to_string()
}

#[tokio::test]
async fn a_webhook_that_is_not_livekits_changes_nothing() {
    let (app, _server) = simulated(setup()).await;
    let body = joined("ann");
    let changed = |name: &str, value: Value| {
        let mut claims = claims(&body);
        claims[name] = value;
        sign(&claims, API_SECRET)
    };
    let forged = [
        String::new(),
        sign(&claims(&body), "another-secret"),
        sign(&claims(&joined("bob")), API_SECRET),
        changed("iss", json!("APIunknown")),
        changed("exp", json!(Utc::now().timestamp() - 61)),
        changed("exp", Value::Null),
        token("ann", json!({})),
    ];
    for (position, token) in forged.iter().enumerate() {
        assert_eq!(post(&app, &body, token).await, 401, "case {position}");
    }
    assert_eq!(app.database.count("presence").await, 0);

    let unknown = json!({"event": "egress_started", "egressInfo": {"status": 1}}).to_string();
    for (body, expected) in [(&*unknown, 200), (&joined("\u{0}"), 200), ("[", 400), (&body, 200)] {
        assert_eq!(post(&app, body, &sign(&claims(body), API_SECRET)).await, expected, "{body}");
    }
    assert_eq!(app.database.count("presence").await, 1);
}

#[tokio::test]
async fn a_large_webhook_is_read_once_its_token_has_been_verified() {
    const LIMIT: usize = 8 << 20;
    let (app, _server) = simulated(setup()).await;
    let mut event: Value = serde_json::from_str(&joined("ann")).unwrap();
    for (part, kibibytes) in [("room", 512), ("participant", 512 + 64)] {
        event[part]["metadata"] = "\u{1}".repeat(kibibytes << 10).into();
    }
    let mut body = event.to_string();
    body += &" ".repeat(LIMIT - body.len());
    let signed = sign(&claims(&body), API_SECRET);
    assert_eq!(post(&app, &body, &signed).await, 200);
    assert_eq!(app.database.count("presence").await, 1);

    let forged = sign(&claims(&body), "another-secret");
    for (token, length, expected) in
        [(signed, LIMIT + 1, 413), (forged, LIMIT, 401), (token("ann", json!({})), LIMIT, 401)]
    {
        let header = format!("Authorization: {token}");
        let status = status_before_the_body(&app, "/callbacks/live/livekit", &header, length).await;
        assert_eq!(status, expected);
    }
}

#[tokio::test]
#[ignore = "needs livekit-api; .ci/steps/livekit runs it"]
async fn livekits_sdk_accepts_the_gateways_tokens_and_the_simulators_webhooks() {
    let (app, server) = simulated(setup()).await;
    server.with(|it, now| {
        it.join(ROOM, "ann", "", now).unwrap();
        it.publish_track(ROOM, "ann", MICROPHONE, now).unwrap();
    });
    for target in [json!({"user": "ann", "room": ROOM}), json!({"room": ROOM})] {
        app.ban(json!({"target": target, "privileges": ["join"], "duration": "1h"})).await;
    }

    eventually("rooms are polled", async || server.with(|it, _| it.calls("ListRooms") > 0)).await;

    let header = |headers: &http::HeaderMap| {
        headers["authorization"].to_str().unwrap().trim_start_matches("Bearer ").to_owned()
    };
    let (calls, webhooks) = server.with(|it, _| (it.requests(), it.take_callbacks()));
    let tokens = ["ListRooms", "RemoveParticipant", "DeleteRoom"].map(|action| {
        header(calls.iter().find(|call| call.action == action).expect(action).request.headers())
    });
    let webhooks =
        webhooks.iter().map(|it| json!([str::from_utf8(&it.body).unwrap(), header(&it.headers)]));
    let webhooks = Value::from_iter(webhooks);
    let given =
        json!({"key": API_KEY, "secret": API_SECRET, "tokens": tokens, "webhooks": webhooks});

    let mut verifier = python("verify.py");
    verifier.stdin.take().unwrap().write_all(given.to_string().as_bytes()).await.unwrap();
    let found = verifier.wait_with_output().await.unwrap().stdout;
    let expected = json!({
        "grants": [["", false, true, false], [ROOM, true, false, false], ["", false, false, true]],
        "events": [
            ["room_started", ROOM, ""],
            ["participant_joined", ROOM, "ann"],
            ["track_published", ROOM, "ann"],
            ["track_unpublished", ROOM, "ann"],
            ["participant_left", ROOM, "ann"],
            ["room_finished", ROOM, ""],
        ],
    });
    assert_eq!(serde_json::from_slice::<Value>(&found).unwrap(), expected);
}
