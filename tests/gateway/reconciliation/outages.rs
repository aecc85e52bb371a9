//! A provider or the database goes away and comes back.

use chrono::{TimeDelta, Utc};

use crate::guarantees::kit::*;
use crate::support::*;

#[tokio::test]
async fn with_a_provider_down_rules_are_accepted_and_its_backlog_drains_on_its_return() {
    let app = TestApp::start().await;
    let lifted = app.ban(join_ban(99)).await;
    app.agora.go_down();
    withdraw(&app, &lifted).await;
    let rules = ban_all(&app, 1..=20).await;

    let agora = until_health(&app, "agora", "down").await;
    assert_eq!(agora["health"]["error"]["code"], "unreachable");
    assert_eq!(agora["backlog"]["count"], 21);
    assert_eq!(until_error(&app, &rules[19], "agora").await["code"], "unreachable");
    eventually("ZEGO has every ban", async || app.live_rules() == [1, 20]).await;
    assert_eq!(states(&app.reread(&lifted).await)[0], "releasing");
    assert_eq!(app.provider("zego").await["health"]["status"], "ok");

    app.agora.come_back().unwrap();
    let back_at = Utc::now();
    app.until_state(&lifted, "agora", "released").await;
    eventually("Agora has every ban", async || app.live_rules() == [20, 20]).await;
    assert!(arrivals(&app.agora, "POST")[1] < back_at + TimeDelta::seconds(30));
    until_health(&app, "agora", "ok").await;
}

#[tokio::test]
async fn calls_back_off_for_the_account_as_a_whole() {
    let app = TestApp::setup().real_rates().start().await;
    app.agora.fail_all("*", Fault::Status(503));
    app.zego.with(|it, _| it.config.server_secret = "another secret".into());
    ban_all(&app, 1..=100).await;
    for (provider, code) in [("agora", "provider_error"), ("zego", "bad_credentials")] {
        assert_eq!(until_health(&app, provider, "down").await["health"]["error"]["code"], code);
    }

    let total =
        || [app.agora.with(|it, _| it.total_calls()), app.zego.with(|it, _| it.total_calls())];
    until_time(Utc::now() + TimeDelta::seconds(2)).await;
    let before = total();
    until_time(Utc::now() + TimeDelta::seconds(8)).await;
    // The budget alone would allow 76.
    for (before, after) in before.into_iter().zip(total()) {
        assert!(after - before <= 10, "{} calls in 8 seconds", after - before);
    }
}

#[tokio::test]
async fn a_target_that_always_fails_holds_up_no_other() {
    let app = TestApp::setup().without("zego").start().await;
    app.agora.inject(|call| (call.json()["uid"] == 13).then_some(Fault::Status(500)));
    let cursed = submit(&app, join_ban(13)).await;
    until_calls(&app.agora, "POST", 5).await;

    assert_ne!(app.provider("agora").await["health"]["status"], "down");
    assert_eq!(states(&app.ban(join_ban(14)).await)[0], "enforced");
    assert_eq!(until_error(&app, &cursed, "agora").await["code"], "provider_error");
}

#[tokio::test]
async fn a_provider_is_healthy_again_after_a_restart_with_the_right_secret() {
    let mut app =
        TestApp::setup().without("zego").agora("reconcile_every", "'24h'").prepare().await;
    let right = app.setup.clone();
    app.setup = right.clone().agora("customer_secret", "'wrong'");
    app.restart().await;
    until_health(&app, "agora", "down").await;

    app.setup = right;
    app.restart().await;
    let is_clear = async || app.database.count("providers WHERE health IS NULL").await == 1;
    eventually("the stored failure is cleared", is_clear).await;
    until_health(&app, "agora", "ok").await;
}

#[tokio::test]
async fn an_answer_that_comes_while_postgres_is_down_is_saved_after_its_restart() {
    let app = TestApp::setup().own_postgres().without("zego").start().await;
    let answer_takes = std::time::Duration::from_secs(2);
    app.agora.fail_next("POST", 1, Fault::DelayAnswer(answer_takes));
    // Only the answer can tell the ID.
    app.agora.with(|it, _| it.config.listing_loss = 1.0);
    submit(&app, join_ban(1)).await;
    until_calls(&app.agora, "POST", 1).await;

    app.database.server().crash().await;
    app.post("/v1/rules", join_ban(2)).await.expect(503);
    until_time(arrivals(&app.agora, "POST")[0] + answer_takes * 2).await;
    app.database.server().restart().await.unwrap();

    until_all(&app, 1, "enforced").await;
    assert_eq!(calls(&app.agora, "POST"), 1);
    assert_eq!(states(&app.ban(join_ban(3)).await)[0], "enforced");
}
