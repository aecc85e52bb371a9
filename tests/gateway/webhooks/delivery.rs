//! What an endpoint that works is sent.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::receiver::{Receiver, SECRET};
use super::{ban_all, setup_with, until_drained};
use crate::support::*;

#[tokio::test]
async fn every_event_arrives_signed_and_is_then_not_kept() {
    let receiver = Receiver::accepting();
    let app = receiver.subscribe("audit", TestApp::setup()).start().await;
    let mut rule = user_ban(7, &["join"], "1h");
    rule["reason"] = "垃圾 \"spam\"".into();
    app.lift(&app.ban(rule).await).await;

    let events = app.all("/v1/events?limit=1000").await;
    let entry = until_drained(&app).await;
    let messages = receiver.messages();
    let key = BASE64.decode(SECRET.strip_prefix("whsec_").unwrap()).unwrap();
    assert!(events.len() > 2);
    for mut event in events {
        let message = messages.iter().find(|message| message.event["id"] == event["id"]).unwrap();
        (event["timestamp"], event["app"]) = (event["at"].clone(), "live".into());
        assert_eq!(message.event, event);

        let (id, timestamp) = (message.header("webhook-id"), message.header("webhook-timestamp"));
        let mac = Hmac::<Sha256>::new_from_slice(&key).unwrap();
        let mac = mac.chain_update(format!("{id}.{timestamp}.{}", message.text)).finalize();
        let signature = format!("v1,{}", BASE64.encode(mac.into_bytes()));
        assert_eq!(message.header("webhook-signature"), signature);
        assert_eq!(message.header("content-type"), "application/json");
        assert!(chrono::Utc::now().timestamp().abs_diff(timestamp.parse().unwrap()) < 300);
    }
    assert!(entry["last_delivered_at"].is_string());
    eventually("no copy is left", async || app.database.count("deliveries").await == 0).await;
}

#[tokio::test]
async fn an_endpoint_gets_only_its_types_and_its_apps_events() {
    let receiver = Receiver::accepting();
    let other_key = "another-apps-secret";
    let app = setup_with(&receiver)
        .set("apps.live.webhooks.audit.types", "['rule.lifted']")
        .set("apps.other.keys.backend", format!("{{ secret = '{other_key}', role = 'write' }}"))
        .start()
        .await;
    let other = app.with_key(other_key);
    other.lift(&other.ban(user_ban(1, &["join"], "1h")).await).await;
    ban_all(&app, [2]).await;
    app.lift(&app.ban(user_ban(3, &["join"], "1h")).await).await;

    until_drained(&app).await;
    let messages = receiver.messages();
    let sent: Vec<_> = messages.iter().map(|it| (it.event["type"].as_str(), it.user())).collect();
    assert_eq!(sent, [(Some("rule.lifted"), "3")]);
    assert_eq!(other.get("/v1/webhooks").await.expect(200)["data"], json!([]));
    app.with_key("no-such-key").get("/v1/webhooks").await.expect(401);
}

#[tokio::test]
async fn a_new_endpoint_starts_from_now_and_a_known_one_resumes() {
    let receiver = Receiver::accepting();
    let mut app = setup_with(&receiver).unset("apps.live.webhooks").start().await;
    ban_all(&app, [1]).await;
    for (user, is_subscribed) in [(2, true), (3, false), (4, true)] {
        app.setup = receiver.subscribe("audit", app.setup.clone());
        if !is_subscribed {
            app.setup = app.setup.clone().unset("apps.live.webhooks");
        }
        app.restart().await;
        ban_all(&app, [user]).await;
    }
    receiver.until_accepted([2, 3, 4]).await;
}

#[tokio::test]
async fn replicas_send_each_event_once_between_them_and_cover_for_each_other() {
    let receiver = Receiver::accepting();
    let mut app = setup_with(&receiver).start().await;
    let second = app.add_replica().await;
    for first_user in [1, 301] {
        let (ours, theirs) = (first_user..first_user + 150, first_user + 150..first_user + 300);
        tokio::join!(ban_all(&app, ours), ban_all(&second.api, theirs));
    }
    until_drained(&app).await;
    assert_eq!(receiver.messages().len(), 600);

    app.stop().await;
    ban_all(&second.api, [601]).await;
    receiver.until_accepted(1..=601).await;
}

#[tokio::test]
async fn events_removed_before_they_were_queued_are_counted_and_hold_nothing_up() {
    let receiver = Receiver::accepting();
    let mut app = setup_with(&receiver).start().await;
    app.setup = app.setup.clone().unset("apps.live.webhooks");
    app.restart().await;
    ban_all(&app, 1..=3).await;
    app.database.execute("DELETE FROM events WHERE id <= 2").await;

    app.setup = receiver.subscribe("audit", app.setup.clone());
    app.restart().await;
    receiver.until_accepted([3]).await;
    assert_eq!(until_drained(&app).await["dropped"], 2);
}
