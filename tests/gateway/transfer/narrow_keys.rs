//! Import with a key that has limits.

use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, BufReader};

use super::*;

const BOT_KEY: &str = "bot-secret-for-tests";

async fn app_with_bot(limits: &str) -> TestApp {
    let key = format!("{{ secret = '{BOT_KEY}', role = 'write', {limits} }}");
    TestApp::setup().without("agora").without("zego").set("apps.live.keys.bot", key).start().await
}

async fn import_as_bot(app: &TestApp, list: &str, flags: &[&str]) -> Run {
    with_file(command("import", &app.url, BOT_KEY), list, &[FOR_GOOD, flags].concat()).await
}

/// As a minute later.
async fn free_the_quota(app: &TestApp) {
    app.database.execute("UPDATE apps SET keys = '{}'").await;
}

#[tokio::test]
async fn forbidden_rows_are_refused_and_a_key_that_may_imports_just_those() {
    let app = app_with_bot("targets = ['user'], max_duration = '1d'").await;
    let list = "user,room,duration\n1,,1h\n,lobby,1h\n2,,2d\n";
    let planned = import_as_bot(&app, list, &["--dry-run"]).await;
    assert!(planned.err.contains("3 rows: 1 to create, 2 refused."), "{}", planned.err);

    let run = import_as_bot(&app, list, &[]).await;
    run.fails_with(&["line 3: ", "targets (forbidden)", "line 4: ", "max_duration"]);
    assert_eq!(run.out, "3 rows: 1 created, 2 refused.\n");
    assert_eq!(import(&app, list, FOR_GOOD).await.ok(), "3 rows: 2 created, 1 already there.\n");
}

#[tokio::test]
async fn an_import_waits_for_the_quota_and_makes_each_rule_once() {
    let app = app_with_bot("max_rules_per_minute = 2").await;
    let list = "user\n1\n2\n3\n4\n";
    let stopped = import_as_bot(&app, list, &["--retries", "0"]).await;
    stopped.fails_with(&["running it again", "line 4: the key is at its max_rules_per_minute"]);
    assert_eq!(stopped.out, "4 rows: 2 created.\n");

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("{list}5\n")).unwrap();
    let mut again = command("import", &app.url, BOT_KEY);
    again.arg(file.path()).args(FOR_GOOD).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = again.spawn().unwrap();
    let mut said = BufReader::new(child.stderr.take().unwrap()).lines();
    while let Some(line) = said.next_line().await.unwrap() {
        assert!(line.contains("max_rules_per_minute; trying again"), "{line}");
        free_the_quota(&app).await;
    }
    let output = child.wait_with_output().await.unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), "5 rows: 3 created, 2 already there.\n");
    assert_eq!(active_users(&app).await, ["5", "4", "3", "2", "1"]);
}

#[tokio::test]
async fn a_key_with_an_actor_of_its_own_knows_its_rules_again() {
    let app = app_with_bot("actor = 'spam-bot'").await;
    let list = "user,actor\n1,ann\n2,\n";
    assert_eq!(import_as_bot(&app, list, &[]).await.ok(), "2 rows: 2 created.\n");
    assert_eq!(import_as_bot(&app, list, &[]).await.ok(), "2 rows: 0 created, 2 already there.\n");
    assert_eq!(import_as_bot(&app, list, &["--undo"]).await.ok(), "2 rows: 2 lifted.\n");
}

#[tokio::test]
async fn an_undo_and_a_feed_go_on_past_the_rules_of_other_keys() {
    let app = app_with_bot("own_rules_only = true").await;
    import(&app, "user\n1\n", FOR_GOOD).await.ok();
    import_as_bot(&app, "user\n2\n", &[]).await.ok();
    let undone = import_as_bot(&app, "user\n1\n2\n", &["--undo"]).await;
    undone.fails_with(&["line 2: ", "own_rules_only"]);
    assert_eq!(undone.out, "2 rows: 1 lifted, 1 refused.\n");

    let feed = ["--sync", "feed", "--allow-shrink"];
    import(&app, "user\n3\n4\n", &[FOR_GOOD, &feed].concat()).await.ok();
    import_as_bot(&app, "user\n3\n4\n5\n", &feed).await.ok();
    let synced = import_as_bot(&app, "user,reason\n3,spam\n", &feed).await;
    synced.fails_with(&["line 2: ", "was not lifted"]);
    assert_eq!(active_users(&app).await, ["4", "3", "1"]);
}
