//! What `/v1/providers` says of a provider that refuses calls, or is away.

use crate::guarantees::kit::*;
use crate::present::kit::livekit_alone;
use crate::support::*;

/// Those that are not named are zero.
fn counts(named: &[(&str, u32)]) -> Value {
    let mut counts = json!({"pending": 0, "enforced": 0, "standby": 0, "failed": 0, "unsupported": 0, "releasing": 0});
    named.iter().for_each(|(state, count)| counts[state] = (*count).into());
    counts
}

async fn until_counts(api: &Api, provider: &str, named: &[(&str, u32)]) {
    let what = format!("{provider} has {named:?}");
    eventually(&what, async || api.provider(provider).await["rules"] == counts(named)).await;
}

#[tokio::test]
async fn rules_are_counted_by_their_state_at_each_provider() {
    let app = TestApp::setup().zego("max_rules", 1).start().await;
    let lifted = app.ban(join_ban(1)).await;
    ban_all(&app, 2..=3).await;
    app.ban(user_ban("not-a-number", &["join"], "1h")).await;
    until_counts(&app, "agora", &[("enforced", 3), ("unsupported", 1)]).await;
    until_counts(&app, "zego", &[("enforced", 1), ("standby", 3)]).await;

    app.agora.go_down();
    withdraw(&app, &lifted).await;
    submit(&app, join_ban(4)).await;
    let waiting = [("enforced", 2), ("unsupported", 1), ("pending", 1), ("releasing", 1)];
    until_counts(&app, "agora", &waiting).await;
    assert_eq!(app.provider("agora").await["health"]["refusing"], false);
}

#[tokio::test]
async fn a_provider_that_refuses_every_call_is_refusing_until_it_takes_them_again() {
    let app = TestApp::start().await;
    let refusal = Fault::Json(400, json!({"message": "not allowed"}));
    // A listing that works must not hide that no ban does.
    app.agora.fail_all("POST", refusal);
    app.zego.fail_all("*", Fault::zego_code(2));
    app.post("/v1/providers/zego/reconcile", json!({})).await.expect(503);
    let rule = submit(&app, join_ban(1)).await;
    assert_eq!(app.provider("zego").await["health"]["refusing"], true);
    app.until_state(&rule, "agora", "failed").await;
    reconcile(&app, "agora").await;
    for provider in PROVIDERS {
        until_counts(&app, provider, &[("failed", 1)]).await;
        let health = app.provider(provider).await["health"].take();
        let brief = json!([health["status"], health["refusing"], health["error"]["code"]]);
        assert_eq!(brief, json!(["degraded", true, "refused"]), "{provider}");
    }

    app.agora.clear_faults();
    app.zego.clear_faults();
    app.ban(join_ban(2)).await;
    reconcile(&app, "zego").await;
    for provider in PROVIDERS {
        assert_eq!(until_health(&app, provider, "ok").await["health"]["refusing"], false);
    }
}

#[tokio::test]
async fn wrong_credentials_show_as_refusing_and_the_waiting_rules_as_failed() {
    let app = TestApp::setup().without("zego").agora("customer_secret", "'wrong'").start().await;
    ban_all(&app, 1..=30).await;
    assert_eq!(until_health(&app, "agora", "down").await["health"]["refusing"], true);
    until_counts(&app, "agora", &[("failed", 30)]).await;
}

#[tokio::test]
async fn a_livekit_that_is_away_is_down_with_its_bans_waiting_and_cannot_be_reconciled() {
    let (app, livekit) = livekit_alone(TestApp::setup().livekit("presence_every", "'1h'")).await;
    app.ban(join_ban(1)).await;
    reconcile(&app, "livekit").await;
    livekit.go_down();
    submit(&app, join_ban(2)).await;

    let answer = app.post("/v1/providers/livekit/reconcile", json!({})).await.expect(503);
    assert!(answer["detail"].as_str().unwrap().contains("cannot be reached"), "{answer}");
    let view = until_health(&app, "livekit", "down").await;
    assert_eq!(view["health"]["error"]["code"], "unreachable");
    assert_eq!(view["rules"], counts(&[("pending", 2)]));
    assert_eq!(app.count_in_state("livekit", "pending").await, 2);

    livekit.come_back().unwrap();
    reconcile(&app, "livekit").await;
    assert_eq!(until_health(&app, "livekit", "ok").await["rules"], counts(&[("enforced", 2)]));
}
