//! A ban's way to the providers, and their errors' way back.

use bangate::simulator::{Agora, Server};
use chrono::TimeDelta;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use super::kit::*;
use crate::support::*;

#[tokio::test]
async fn agoras_own_example_is_enforced_on_both_providers_and_gone_after_a_lift() {
    let app = TestApp::setup().real_rates().start().await;
    let target = json!({"user": 589517928, "room": "channel1"});

    let rule = app.ban(json!({"target": target, "privileges": ["join"], "duration": "60m"})).await;
    assert_eq!(states(&rule), ["enforced"; 2], "{rule}");
    let id = only_rule(&app.agora).id.to_string();
    assert_eq!(rule["enforcement"]["agora"]["remote_ids"], json!([id]));
    assert_eq!(app.denied(&Target::room_user("channel1", "589517928")), [Denied::JOIN; 2]);

    let released = json!({"agora": {"state": "released"}, "zego": {"state": "released"}});
    assert_eq!(app.lift(&rule).await["enforcement"], released);
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn every_target_and_privilege_is_made_listed_and_deleted_with_its_name_intact() {
    const ROOM: &str = "a&b=c+d#e%20f g%";
    let app = TestApp::start().await;
    let targets = [
        Target::ip("203.0.113.7"),
        Target::ip("2001:db8::1"),
        Target::room(ROOM),
        user(u32::MAX),
        Target::room_user(ROOM, "7"),
    ];
    for (privilege, denied) in [
        ("join", [Denied::JOIN; 2]),
        ("publish_audio", [Denied::AUDIO, Denied::PUBLISH]),
        ("publish_video", [Denied::VIDEO, Denied::PUBLISH]),
    ] {
        let mut rules = Vec::new();
        for target in &targets {
            let rule = json!({"target": target, "privileges": [privilege], "duration": "1h"});
            let rule = app.ban(rule).await;
            assert_eq!(states(&rule), ["enforced"; 2], "{rule}");
            assert_eq!(app.denied(target), denied, "{rule}");
            rules.push(rule);
        }
        for provider in PROVIDERS {
            let counts = reconcile(&app, provider).await;
            assert!(counts["listed"] == 5 && counts["matched"] == 5, "{provider}: {counts}");
        }
        for rule in &rules {
            app.lift(rule).await;
        }
        assert_eq!(app.live_rules(), [0, 0]);
    }
}

#[tokio::test]
async fn work_starts_at_once_and_not_at_the_next_poll() {
    let app = TestApp::setup().without("zego").start().await;
    app.ban(join_ban(1)).await;

    // Each ban comes just after the work on the last one, when the next poll is a second away.
    let mut number = 1;
    eventually("a ban reaches Agora well before a poll would have", async || {
        number += 1;
        let created_at = time(&app.ban(join_ban(number)).await["created_at"]);
        let arrived_at = app.agora.with(|it, now| it.rules_on(&user(number), now)[0].created_at);
        arrived_at - created_at < TimeDelta::milliseconds(300)
    })
    .await;
}

#[tokio::test]
async fn calls_fail_over_from_endpoints_that_are_down_or_failing() {
    let [down, failing] = [(); 2].map(|()| Server::start(Agora::default()).unwrap());
    down.go_down();
    failing.fail_all("*", Fault::Status(503));
    let mut app = TestApp::setup().without("zego").prepare().await;
    let endpoints = json!([down.url(), failing.url(), app.agora.url()]);
    app.setup = app.setup.clone().agora("endpoints", endpoints);
    app.restart().await;

    assert_eq!(states(&app.ban(join_ban(1)).await)[0], "enforced");
    let failed = failing.with(|it, _| it.total_calls());
    assert!(failed >= 2, "an endpoint gets a second chance");
    assert_eq!(states(&app.ban(join_ban(2)).await)[0], "enforced");
    assert_eq!(failing.with(|it, _| it.total_calls()), failed, "the one that works is kept");
    assert_eq!(app.live_rules(), [2, 0]);
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let mut app = TestApp::setup().prepare().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoints = json!([format!("http://{}", listener.local_addr().unwrap())]);
    let redirect = format!(
        "HTTP/1.1 307 Temporary Redirect\r\nlocation: {}/dev/v1/kicking-rule\r\n\
         content-length: 0\r\nconnection: close\r\n\r\n",
        app.agora.url()
    );
    tokio::spawn(async move {
        while let Ok((mut connection, _)) = listener.accept().await {
            let _ = connection.read(&mut [0; 4096]).await;
            let _ = connection.write_all(redirect.as_bytes()).await;
            let _ = connection.read_to_end(&mut Vec::new()).await;
        }
    });
    app.setup = app.setup.clone().both("endpoints", endpoints);
    app.restart().await;

    let rule = app.ban(join_ban(7)).await;
    for provider in PROVIDERS {
        assert_eq!(until_error(&app, &rule, provider).await["code"], "wrong_endpoint");
    }
    assert_eq!(app.agora.with(|it, _| it.total_calls()), 0);
}

#[tokio::test]
async fn an_answer_over_the_cap_is_not_believed() {
    let app = TestApp::setup().without("zego").start().await;
    let huge = json!({"status": "success", "id": 5, "padding": "x".repeat(1 << 20)});
    app.agora.fail_all("POST", Fault::Json(200, huge));

    let rule = submit(&app, join_ban(7)).await;
    assert_eq!(until_error(&app, &rule, "agora").await["code"], "answer_too_large");
    assert_eq!(states(&app.reread(&rule).await)[0], "pending");
}

#[tokio::test]
async fn refusals_reach_the_caller_in_words_that_say_what_to_do() {
    let mut app = TestApp::setup().prepare().await;
    app.agora.with(|it, _| it.config.customer_secret = "another secret".into());
    app.zego.with(|it, _| it.config.user_rules_enabled = false);
    app.restart().await;

    let rule = app.ban(join_ban(7)).await;
    assert_eq!(states(&rule), ["failed"; 2], "{rule}");
    for (provider, code, advice) in [
        ("agora", "bad_credentials", "not the App ID and its certificate"),
        ("zego", "feature_off", "ZEGO has not switched ban rules on for this AppId"),
    ] {
        let error = &rule["enforcement"][provider]["error"];
        assert_eq!(error["code"], code);
        assert!(error["message"].as_str().unwrap().contains(advice), "{error}");
        assert_eq!(until_health(&app, provider, "down").await["health"]["error"]["code"], code);
    }

    app.agora.with(|it, _| it.config = Default::default());
    app.zego.with(|it, _| it.config.user_rules_enabled = true);
    until_all(&app, 1, "enforced").await;
}
