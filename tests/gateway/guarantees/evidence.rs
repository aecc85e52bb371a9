//! What an answer and a listing may be taken to prove.

use nix::sys::signal::Signal;

use super::kit::*;
use crate::support::*;

#[tokio::test]
async fn durable_answers_outlive_a_kill_of_the_gateway_and_a_crash_of_postgres() {
    let mut app = TestApp::setup().own_postgres().prepare().await;
    app.agora.go_down();
    app.zego.go_down();
    let mut gateway = Process::serve(&app.setup.toml()).await;
    let lifted = submit(&gateway.api, join_ban(1)).await;
    withdraw(&gateway.api, &lifted).await;
    let kept = submit(&gateway.api, join_ban(2)).await;
    gateway.signal(Signal::SIGKILL);
    app.database.server().crash().await;
    gateway.exit_status().await;

    app.database.server().restart().await.unwrap();
    app.agora.come_back().unwrap();
    app.zego.come_back().unwrap();
    app.restart().await;
    assert_eq!(app.reread(&lifted).await["status"], "lifted");
    for provider in PROVIDERS {
        app.until_state(&kept, provider, "enforced").await;
    }
    assert_eq!(app.denied(&user(1)), [Denied::NOTHING; 2]);
    assert_eq!(app.denied(&user(2)), [Denied::JOIN; 2]);
}

#[tokio::test]
async fn not_ours_not_touched_by_a_reconciliation_a_ban_or_a_lift() {
    let app = TestApp::start().await;
    add_foreign(&app.agora, user(7), Denied::JOIN);
    add_foreign(&app.agora, user(8), Denied::AUDIO);
    add_foreign(&app.zego, user(8), Denied::PUBLISH);
    let before = (rules_at(&app.agora), rules_at(&app.zego));

    let rule = app.ban(join_ban(7)).await;
    assert_eq!(reconcile(&app, "agora").await["foreign"], 2);
    assert_eq!(reconcile(&app, "zego").await["foreign"], 1);
    app.lift(&rule).await;
    for provider in PROVIDERS {
        reconcile(&app, provider).await;
        until_idle(&app, provider).await;
    }
    assert_eq!((rules_at(&app.agora), rules_at(&app.zego)), before);
}

#[tokio::test]
async fn not_ours_is_replaced_at_zego_which_has_one_rule_for_a_target() {
    let app = TestApp::setup().without("agora").start().await;
    add_foreign(&app.zego, user(7), Denied::PUBLISH);
    assert_eq!(reconcile(&app, "zego").await["foreign"], 1);

    let rule = app.ban(join_ban(7)).await;
    assert_eq!(only_rule(&app.zego).denied, Denied::JOIN);
    assert_eq!(reconcile(&app, "zego").await["foreign"], 0);
    app.lift(&rule).await;
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn absence_proves_nothing_when_the_listing_fails() {
    let app = TestApp::start().await;
    let rule = app.ban(join_ban(7)).await;
    app.agora.fail_all("GET", Fault::Json(200, json!({"rules": []})));
    app.zego.fail_all(ZEGO_LIST, Fault::zego_code(1));

    for provider in PROVIDERS {
        app.post(&format!("/v1/providers/{provider}/reconcile"), json!({})).await.expect(503);
        let last = app.provider(provider).await["last_reconciliation"].take();
        assert!(last["counts"].is_null() && last["error"]["code"].is_string(), "{last}");
    }
    assert_eq!(states(&app.reread(&rule).await), ["enforced"; 2]);
    assert_eq!([calls(&app.agora, "POST"), calls(&app.agora, "PUT")], [1, 0]);
    assert_eq!(calls(&app.zego, ZEGO_SET), 1);
}

#[tokio::test]
async fn absence_proves_nothing_so_an_empty_listing_makes_a_few_probes_and_no_duplicates() {
    let app = TestApp::setup().without("zego").start().await;
    ban_all(&app, 1..=60).await;
    until_all(&app, 60, "enforced").await;
    app.agora.with(|it, _| it.config.listing_loss = 1.0);

    let counts = reconcile(&app, "agora").await;
    assert_eq!((&counts["listed"], &counts["missing"]), (&json!(0), &json!(60)));
    until_calls(&app.agora, "PUT", 1).await;
    app.until_no_work().await;

    assert!(calls(&app.agora, "PUT") <= 25);
    assert_eq!([calls(&app.agora, "POST"), calls(&app.agora, "DELETE")], [60, 0]);
    assert!(repairs(&app, "agora").await.is_empty());
}
