//! `--sync` makes a feed's rules follow its file, and undoes nobody's pardon.

use super::*;

const NIGHTLY: &[&str] = &["--sync", "nightly", "--privileges", "join", "--duration", "2d"];

async fn sync(app: &TestApp, list: &str, flags: &[&str]) -> Run {
    import(app, list, &[NIGHTLY, flags].concat()).await
}

async fn newest_rule(app: &TestApp, user: &str) -> Value {
    app.all(&format!("/v1/rules?user={user}")).await.remove(0)
}

#[tokio::test]
async fn new_rows_are_banned_listed_ones_renewed_and_gone_ones_lifted() {
    let app = plain_app().await;
    let first = "user,reason\na,spam\nb,spam\nc,spam\nd,spam\n";
    assert_eq!(sync(&app, first, &[]).await.ok(), "4 rows: 4 created.\n");
    let before = newest_rule(&app, "a").await;

    let second = "user,reason\na,spam\nb,threats\nd,\ne,spam\n";
    let planned = sync(&app, second, &["--dry-run"]).await;
    let counts = "4 rows: 1 to create, 1 to renew, 2 to update. No longer listed: 1 to lift.\n";
    assert_eq!(planned.err, format!("Dry run. {counts}"));
    assert_eq!(planned.rules().last().unwrap()["lift"], newest_rule(&app, "c").await["id"]);
    assert_eq!((app.reread(&before).await, app.database.count("rules").await), (before.clone(), 4));

    let said = sync(&app, second, &[]).await.ok();
    assert_eq!(said, "4 rows: 1 created, 1 renewed, 2 updated. No longer listed: 1 lifted.\n");
    assert_eq!(active_users(&app).await, ["e", "d", "b", "a"]);
    assert!(app.reread(&before).await["expires_at"].as_str() > before["expires_at"].as_str());
    assert_eq!(newest_rule(&app, "b").await["reason"], "threats");
    assert_eq!(sync(&app, second, &[]).await.ok(), "4 rows: 0 created, 4 renewed.\n");
    assert_eq!(app.database.count("rules").await, 5);
}

#[tokio::test]
async fn a_row_that_expired_or_was_dropped_is_banned_again_by_the_very_same_request() {
    let app = plain_app().await;
    for _ in 0..2 {
        assert_eq!(sync(&app, "user,duration\na,1s\n", &[]).await.ok(), "1 row: 1 created.\n");
        eventually("it expires", async || active_users(&app).await.is_empty()).await;
    }
    for _ in 0..2 {
        sync(&app, "user\nb\n", &[]).await.ok();
        assert_eq!(active_users(&app).await, ["b"]);
        sync(&app, "", &["--allow-shrink"]).await.ok();
        assert!(active_users(&app).await.is_empty());
    }
}

#[tokio::test]
async fn a_pardon_outlasts_a_new_reason_and_a_night_off_the_list() {
    let app = plain_app().await;
    sync(&app, "user,reason\na,spam\nb,spam\n", &[]).await.ok();
    app.lift(&newest_rule(&app, "a").await).await;
    sync(&app, "user,reason\nb,spam\n", &[]).await.ok();
    let said = sync(&app, "user,reason\na,threats\nb,spam\n", &[]).await.ok();
    assert_eq!(said, "2 rows: 0 created, 1 renewed, 1 left lifted.\n");
    assert_eq!(active_users(&app).await, ["b"]);
}

#[tokio::test]
async fn rules_from_elsewhere_are_never_touched() {
    let app = plain_app().await;
    app.ban(user_ban("a", &["join"], "2d")).await;
    import(&app, "user\na\nb\n", &[FOR_GOOD, &["--sync", "other"]].concat()).await.ok();
    let others = app.all("/v1/rules?limit=10").await;

    assert_eq!(sync(&app, "user\na\n", &[]).await.ok(), "1 row: 1 created.\n");
    let said = sync(&app, "user\n", &["--allow-shrink"]).await.ok();
    assert_eq!(said, "0 rows: 0 created. No longer listed: 1 lifted.\n");
    assert_eq!(app.all("/v1/rules?status=active").await, others);
}

#[tokio::test]
async fn a_file_that_is_empty_or_would_lift_over_half_changes_nothing() {
    let app = plain_app().await;
    sync(&app, "user\na\nb\nc\nd\n", &[]).await.ok();
    let before = app.all("/v1/rules?limit=10").await;
    for list in ["", "user\n", "# nothing today\n", "[]", "user\na\ne\nf\ng\n"] {
        for flags in [&[][..], &["--dry-run"]] {
            let run = sync(&app, list, flags).await;
            run.fails_with(&["--allow-shrink"]);
            assert_eq!(run.code, Some(1));
        }
    }
    assert_eq!(app.all("/v1/rules?limit=10").await, before);

    assert!(sync(&app, "user\na\nb\n", &[]).await.ok().ends_with("2 lifted.\n"));
    sync(&app, "user\ne\n", &["--allow-shrink"]).await.ok();
    assert_eq!(active_users(&app).await, ["e"]);
}

#[tokio::test]
async fn a_run_that_skipped_unreadable_rows_lifts_nothing() {
    let app = plain_app().await;
    sync(&app, "user\na\nb\n", &[]).await.ok();
    let run = sync(&app, "user\na\n#REF!\nc\n", &["--skip-unreadable"]).await;
    assert!(run.err.contains("since some rows were unreadable: 1."), "{}", run.err);
    assert_eq!(run.ok(), "3 rows: 1 created, 1 renewed, 1 skipped as unreadable.\n");
    assert_eq!(active_users(&app).await, ["c", "b", "a"]);
}

#[tokio::test]
async fn a_target_gets_one_rule_for_each_set_of_privileges() {
    let app = plain_app().await;
    let rows = |rows: &str| format!("user,privileges,expires_at,metadata\n{rows}");
    let first = rows(
        "a,join,2090-01-01T00:00:00Z,\na,join,2091-01-01T00:00:00Z,{\"x\":0.1}\n\
         a,publish_audio,never,\n",
    );
    let said = sync(&app, &first, &[]).await.ok();
    assert_eq!(said, "3 rows: 2 created, 1 repeated in the file.\n");
    assert!(sync(&app, &first, &[]).await.ok().contains("0 created, 2 already there"));
    let join = app.all("/v1/rules?limit=10").await.remove(1);
    assert_eq!(join["expires_at"], "2091-01-01T00:00:00Z");
    assert_eq!(join["metadata"], json!({"bangate_feed": "nightly", "x": 0.1}));

    let said = sync(&app, &rows("a,publish_video,never,\n"), &[]).await.ok();
    assert_eq!(said, "1 row: 0 created, 1 updated. No longer listed: 1 lifted.\n");
    let active = app.all("/v1/rules?status=active").await;
    assert_eq!((active.len(), &active[0]["privileges"]), (1, &json!(["publish_video"])));
}

#[tokio::test]
async fn a_row_with_a_new_id_gets_a_new_rule_unless_that_is_refused() {
    let app = TestApp::start().await;
    sync(&app, "user,ids.agora\nann,7\n", &[]).await.ok();
    sync(&app, "user,ids.agora\nann,8\n", &[]).await.ok();
    sync(&app, "user,ids.twilio\nann,9\n", &[]).await.fails_with(&["refused 1"]);
    let active = app.all("/v1/rules?status=active").await;
    assert_eq!((active.len(), &active[0]["ids"]), (1, &json!({"agora": "8"})));
}

#[tokio::test]
async fn a_row_that_has_not_changed_costs_no_provider_call() {
    let app = TestApp::start().await;
    let counts = async || {
        app.until_no_work().await;
        app.until_reconciled().await;
        [
            app.agora.with(|it, _| it.call_counts().clone()),
            app.zego.with(|it, _| it.call_counts().clone()),
        ]
    };
    sync(&app, "user\n1\n2\n", &[]).await.ok();
    eventually("they are enforced", async || app.live_rules() == [2, 2]).await;
    let before = counts().await;
    assert_eq!(sync(&app, "user\n1\n2\n", &[]).await.ok(), "2 rows: 0 created, 2 renewed.\n");
    assert_eq!(counts().await, before);

    sync(&app, "user\n1\n", &[]).await.ok();
    eventually("one is free", async || app.denied(&Target::user("2")) == [Denied::NOTHING; 2])
        .await;
}
