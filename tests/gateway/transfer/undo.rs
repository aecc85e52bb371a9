//! `--undo` takes an import back, and nothing else.

use super::*;

async fn undo(app: &TestApp, list: &str, flags: &[&str]) -> Run {
    import(app, list, &[&["--undo"], flags].concat()).await
}

#[tokio::test]
async fn an_undo_frees_the_users_at_the_providers_and_keeps_other_bans_on_them() {
    let app = TestApp::start().await;
    app.ban(user_ban(1, &["join"], "permanent")).await;
    let (list, flags) =
        ("user\n1\n2\n", ["--privileges", "join", "--duration", "7d", "--actor", "ann"]);
    import(&app, list, &flags).await.ok();
    let denied = |user| app.denied(&Target::user(user));
    eventually("it is enforced", async || denied("2") == [Denied::JOIN; 2]).await;

    let planned = undo(&app, list, &[&flags[..], &["--dry-run"]].concat()).await;
    assert_eq!(planned.err, "Dry run. 2 rows: 2 to lift.\n");
    assert_eq!((planned.rules().len(), active_users(&app).await.len()), (2, 3));

    assert_eq!(undo(&app, list, &flags).await.ok(), "2 rows: 2 lifted.\n");
    assert_eq!(active_users(&app).await, ["1"]);
    eventually("it is released", async || denied("2") == [Denied::default(); 2]).await;
    assert_eq!(denied("1"), [Denied::JOIN; 2]);
    let lifted = &app.all("/v1/rules?user=2").await[0]["lifted"];
    assert_eq!([&lifted["actor"], &lifted["reason"]], ["ann", "import undone"]);
}

#[tokio::test]
async fn an_undo_leaves_a_rule_that_was_changed_since_and_is_safe_to_repeat() {
    let app = plain_app().await;
    let list = (1..=300).fold("user\n".to_owned(), |list, user| format!("{list}{user}\n"));
    import(&app, &list, FOR_GOOD).await.ok();
    app.change(&app.all("/v1/rules?user=7").await[0], json!({"duration": "1h"})).await;

    let said = undo(&app, &list, &["--privileges", "join", "--duration", "2d"]).await.ok();
    assert!(
        said.contains("0 lifted, 300 without an active rule. A row matches only with"),
        "{said}"
    );
    let said = undo(&app, &list, FOR_GOOD).await.ok();
    assert_eq!(said, "300 rows: 299 lifted, 1 changed since and left in force.\n");
    assert!(undo(&app, &list, FOR_GOOD).await.ok().starts_with("300 rows: 0 lifted"));
    assert_eq!(active_users(&app).await, ["7"]);
}
