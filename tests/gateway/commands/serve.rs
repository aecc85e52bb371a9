//! `bangate serve`, `migrate` and `health`.

use nix::sys::signal::Signal;

use super::*;
use crate::support::*;

#[tokio::test]
async fn without_a_url_the_rules_survive_a_stop_and_a_kill() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    // Under root, Postgres runs as another user.
    std::fs::set_permissions(&folder, std::fs::Permissions::from_mode(0o755)).unwrap();
    let data_dir = folder.path().join("my data").display().to_string();
    let settings = TestApp::setup().set("data_dir", format!("'{data_dir}'")).toml();

    for (user, signal) in [Signal::SIGTERM, Signal::SIGKILL, Signal::SIGINT].into_iter().enumerate()
    {
        let mut process = Process::serve(&settings).await;
        assert!(process.log().contains(&data_dir), "{}", process.log());
        assert_eq!(process.api.all("/v1/rules?status=active").await.len(), user);
        process.api.ban(user_ban(user, &["join"], "permanent")).await;
        process.signal(signal);
        assert_eq!(process.exit_status().await.success(), signal != Signal::SIGKILL);
    }
}

#[tokio::test]
async fn migrate_builds_the_schema_and_may_run_twice_at_once() {
    let database = Database::new().await;
    let migrate =
        async || output_of(bangate().arg("migrate").env("DATABASE_URL", &database.url)).await;
    for printed in <[_; 2]>::from(tokio::join!(migrate(), migrate())) {
        assert_eq!(printed, "The database is up to date.\n");
    }
    assert_eq!(database.count("rules").await, 0);
}

#[tokio::test]
async fn health_says_whether_the_gateway_is_ready() {
    let mut app = TestApp::setup().without("agora").without("zego").start().await;
    let mut health = bangate();
    health.arg("health").env("BANGATE__LISTEN", app.url.replace("http://127.0.0.1", "0.0.0.0"));
    assert_eq!(output_of(&mut health).await, "");
    app.stop().await;
    assert!(failure_of(&mut health).await.contains("does not answer on 127.0.0.1:"));
}

#[tokio::test]
async fn a_bad_start_names_its_cause_and_no_secret() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("bangate.toml");
    let app = "listen = '127.0.0.1:0'\napps.a.keys.k = { secret = 'hunter2-hunter2-hunter2', role = 'read' }\n";
    let no_server = format!("postgres://me:hunter2@localhost/x?host={}", folder.path().display());
    for (settings, cause) in [
        (None, "bangate.toml: No such file"),
        (Some(String::new()), "no app is set up"),
        (Some(app.replace("secret", "secert")), "`apps.a.keys.k.secert` is not a known setting"),
        (Some(app.replace("', role", ", role")), "line 2"),
        (
            Some(format!("{app}database.url = 'mysql://me:hunter2@localhost/x'")),
            "must look like postgres://",
        ),
        (Some(format!("{app}database.url = '{no_server}'")), "cannot connect to the database"),
    ] {
        settings.into_iter().for_each(|text| std::fs::write(&file, text).unwrap());
        let said =
            failure_of(bangate().arg("serve").env("BANGATE_CONFIG", &file).current_dir(&folder))
                .await;
        assert!(said.contains(cause) && !said.contains("hunter2"), "{said}");
    }
}
