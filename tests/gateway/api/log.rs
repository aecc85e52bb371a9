//! Secrets and signed URLs stay out of the log and out of errors, at the most verbose level.

use bangate::simulator::{agora, zego};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::*;

#[tokio::test]
async fn no_secret_or_signed_url_is_logged_or_answered() {
    let app = TestApp::setup().callbacks().prepare().await;
    let mut url: url::Url = app.database.url.parse().unwrap();
    url.query_pairs_mut().append_pair("pasword", "misspelt-database-password");
    let process =
        Process::serve(&app.setup.clone().set("database.url", format!("'{url}'")).toml()).await;
    let api = &process.api;
    api.ban(rule_with(json!({}))).await;

    let mut said = api.with_key("a-mistyped-secret").get("/v1/rules").await.text;
    said += &api.get(&format!("/v1/rules?key={ADMIN_KEY}")).await.text;
    said += &api.get(&format!("/{WRITE_KEY}")).await.text;
    app.agora.go_down();
    app.zego.go_down();
    let rule = api.post("/v1/rules", user_ban(8, &["join"], "1h")).await.expect(201);
    eventually("both providers have failed", async || {
        let states = api.reread(&rule).await["enforcement"].clone();
        states["agora"]["error"].is_object() && states["zego"]["error"].is_object()
    })
    .await;
    for list in ["/v1/rules", "/v1/providers", "/v1/events", "/metrics"] {
        said += &api.get(list).await.text;
    }

    let log = process.log();
    assert!(log.contains("unreachable") && log.contains(r#""status":401"#), "{log}");
    let basic = BASE64.encode(format!("{}:{}", agora::CUSTOMER_ID, agora::CUSTOMER_SECRET));
    for secret in [
        ADMIN_KEY,
        WRITE_KEY,
        "a-mistyped-secret",
        "misspelt-database-password",
        agora::CUSTOMER_SECRET,
        &basic,
        zego::SERVER_SECRET,
        zego::CALLBACK_SECRET,
        "Signature",
    ] {
        assert!(!log.contains(secret), "{secret} is in the log: {log}");
        assert!(!said.contains(secret), "{secret} is in an answer: {said}");
    }
}
