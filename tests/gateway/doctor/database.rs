//! The settings and the database, which the doctor only reads.

use super::*;

fn no_providers() -> Setup {
    TestApp::setup().without("agora").without("zego")
}

#[tokio::test]
async fn a_database_is_judged_and_never_migrated() {
    let mut app = no_providers().prepare().await;
    let found = examine(&app.setup).await;
    found.expect("database", "schema", "ok", "not migrated");
    found.expect("configuration", "settings", "warning", "no provider");
    assert!(found.is_ok);
    assert_eq!(app.database.count("pg_tables WHERE schemaname = 'public'").await, 0);

    app.restart().await;
    examine(&app.setup).await.expect("database", "schema", "ok", "up to date");
    app.stop().await;

    app.database.execute("UPDATE _sqlx_migrations SET checksum = 'other'").await;
    let name = app.database.url.parse::<url::Url>().unwrap().path().replace('/', "");
    let read_only = format!("ALTER DATABASE {name} SET default_transaction_read_only = on");
    app.database.execute(&read_only).await;
    let found = examine(&app.setup).await;
    found.expect("database", "schema", "failed", "another program");
    found.expect("database", "connect", "failed", "read-only");
}

#[tokio::test]
async fn a_bad_database_url_fails_without_its_password_and_providers_are_still_tried() {
    let app = TestApp::setup().without("agora").prepare().await;
    let mut stranger: url::Url = app.database.url.parse().unwrap();
    let mut missing = stranger.clone();
    missing.set_path("no_such_database");
    stranger.set_username("stranger").unwrap();
    stranger.set_password(Some(PASSWORD)).unwrap();
    for (url, cure) in [
        (stranger.to_string(), "user and password"),
        (missing.to_string(), "create the database"),
        (format!("password={PASSWORD}"), "must look like postgres://"),
    ] {
        let found = examine(&app.setup.clone().set("database.url", format!("'{url}'"))).await;
        found.expect("database", "connect", "failed", cure);
        found.expect("live/zego", "delete", "ok", "gone");
    }
}

#[tokio::test]
async fn bad_settings_are_a_finding_too() {
    let found = examine(&no_providers().set("lisen", format!("'{PASSWORD}'"))).await;
    found.expect("configuration", "read", "failed", "lisen");
    examine(&no_providers().unset("apps")).await.expect(
        "configuration",
        "read",
        "failed",
        "no app",
    );
}

#[tokio::test]
async fn verify_ca_is_refused_since_it_would_take_any_public_certificate() {
    let app = no_providers().prepare().await;
    let mut url = app.database.url.parse::<url::Url>().unwrap();
    url.query_pairs_mut().append_pair("sslmode", "verify-ca");
    let setup = app.setup.clone().set("database.url", format!("'{url}'"));
    examine(&setup).await.expect("database", "connect", "failed", "use sslmode=verify-full");
    let start = bangate::Gateway::start(bangate::Config::from_toml(&setup.toml()).unwrap()).await;
    assert!(format!("{:#}", start.err().unwrap()).contains("use sslmode=verify-full"));
}

#[tokio::test]
async fn active_rules_of_an_app_that_the_settings_lack_are_a_warning() {
    let app = no_providers().start().await;
    app.ban(user_ban(7, &["join"], "1h")).await;
    let key = format!("{{ secret = '{ADMIN_KEY}', role = 'admin' }}");
    let renamed = app.setup.clone().unset("apps").set("apps.prod.keys.admin", key);
    examine(&renamed).await.expect("database", "apps", "warning", "the app `live`");
    assert!(!examine(&app.setup).await.report.to_string().contains("the app `live`"));
}
