//! A provider that holds no rules.

use chrono::TimeDelta;

use super::*;

#[tokio::test]
async fn the_key_the_clock_and_the_webhooks_are_checked() {
    let server = livekit_simulator();
    let setup = TestApp::setup().without("agora").without("zego").with_livekit(&server.url());
    let app = setup.start().await;
    let findings = examine(&app.setup).await;
    assert!(findings.is_ok);
    findings.expect("live/livekit", "remove", "ok", "answered");
    findings.expect("live/livekit", "webhooks", "note", "not checked");
    findings.expect("live/livekit", "gate", "note", "/v1/gate/livekit");

    server.with(|it, now| it.join("stage", "ann", "", now)).unwrap();
    examine(&app.setup).await.expect(
        "live/livekit",
        "webhooks",
        "warning",
        "/callbacks/live/livekit",
    );
    server.deliver_callbacks_to(&format!("{}/callbacks/live/livekit", app.url)).unwrap();
    app.database.until_count("presence", 1).await;
    examine(&app.setup).await.expect("live/livekit", "webhooks", "ok", "told");
    assert!(server.with(|it, _| it.is_in("stage", "ann")));

    let wrong = app.setup.clone().livekit("api_secret", format!("'{WRONG_SECRET}'"));
    examine(&wrong).await.expect("live/livekit", "account", "failed", "`api_secret`");
    server.with(|it, _| it.config.clock_skew = TimeDelta::minutes(10));
    let findings = examine(&app.setup).await;
    findings.expect("live/livekit", "clock", "warning", "behind");
    findings.expect("live/livekit", "account", "failed", "NTP");
}
