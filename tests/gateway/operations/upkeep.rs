//! The procedures that docs/operations.md describes.

use super::metrics::scrape_until;
use crate::support::*;

#[tokio::test]
async fn the_release_before_starts_on_a_newer_schema() {
    let mut app = TestApp::start().await;
    app.database
        .execute(
            "ALTER TABLE rules ADD COLUMN added_later text;
             INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
             VALUES (9999, 'of a later release', true, '', 0)",
        )
        .await;

    app.restart().await;
    app.ban(user_ban(7, &["join"], "1h")).await;
    assert_eq!(app.denied(&Target::user("7")), [Denied::JOIN; 2]);
}

#[tokio::test]
async fn rules_carry_over_a_change_of_key_and_of_provider_credentials() {
    const NEW_KEY: &str = "the-next-write-secret";
    let mut app = TestApp::start().await;
    let rule = app.with_key(WRITE_KEY).ban(user_ban(7, &["join"], "permanent")).await;

    app.agora.with(|it, _| it.config.customer_secret = "the-next-customer-secret".into());
    app.setup = (app.setup.clone().unset("apps.live.keys.backend"))
        .set("apps.live.keys.next", format!("{{ secret = '{NEW_KEY}', role = 'write' }}"))
        .agora("customer_secret", "'the-next-customer-secret'");
    app.restart().await;

    app.with_key(WRITE_KEY).get("/v1/rules").await.expect(401);
    app.with_key(NEW_KEY).lift(&rule).await;
    assert_eq!(app.live_rules(), [0, 0]);
    let lifts = app.get("/v1/events?type=rule.lifted").await.expect(200);
    assert_eq!(lifts["data"][0]["key"], "next");
}

#[tokio::test]
async fn a_renamed_app_that_leaves_active_rules_behind_is_logged_and_shown_in_a_metric() {
    let app = TestApp::setup().without("agora").without("zego").start().await;
    let rule = app.ban(user_ban(7, &["join"], "1h")).await;
    scrape_until(&app, "app_unconfigured", "app=live", 0.0).await;

    let renamed = app.setup.toml().replace("apps.live.", "apps.prod.");
    let renamed = Process::serve_logging(&renamed, "").await;
    assert!(renamed.log().contains("active rules of the app `live`"), "{}", renamed.log());
    scrape_until(&renamed.api, "app_unconfigured", "app=live", 1.0).await;
    app.lift(&rule).await;
    scrape_until(&renamed.api, "app_unconfigured", "app=live", 0.0).await;
}
