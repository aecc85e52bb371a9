//! A second import makes no duplicates, and undoes nobody's decision.

use super::*;

/// As a day later.
async fn forget_idempotency_keys(app: &TestApp) {
    app.database.execute("DELETE FROM idempotency_keys").await;
}

#[tokio::test]
async fn a_list_saved_another_way_a_day_later_adds_only_its_new_rows() {
    let app = plain_app().await;
    let first = "user,privileges,duration,expires_at,reason,metadata\n\
                 1,join,7d,,\"垃圾\n信息\",\"{\"\"a\"\":1,\"\"b\"\":0.1}\"\n\
                 2,join,,2090-01-01T00:00:00.500Z,,\n\
                 3,join,permanent,,,\n\
                 3,join,permanent,,,\n";
    let said = import(&app, first, &[]).await.ok();
    assert_eq!(said, "4 rows: 3 created, 1 repeated in the file.\n");
    forget_idempotency_keys(&app).await;

    let second = "\u{feff}Reason;UID;Duration;Expires At;Metadata\r\n\
                  ;4;1h;;\r\n\
                  ;3;;;\r\n\
                  ;2;;2090-01-01 08:00+08:00;\r\n\
                  \"垃圾\r\n信息\";1;168h;;{\"b\": 0.1, \"a\": 1}\r\n";
    let said = import(&app, utf16(second, u16::to_le_bytes), FOR_GOOD).await.ok();
    assert_eq!(said, "4 rows: 1 created, 3 already there.\n");
    assert_eq!(app.database.count("rules").await, 4);
}

#[tokio::test]
async fn a_row_that_differs_in_any_part_is_a_rule_of_its_own() {
    let app = plain_app().await;
    let header = "user,room,privileges,duration,reason,actor,metadata";
    import(&app, format!("{header}\n1,,join,7d,,,\n"), &[]).await.ok();
    let others = "1,r,join,7d,,,\n1,,publish_audio,7d,,,\n1,,join,8d,,,\n1,,join,7d,x,,\n\
                  1,,join,7d,,x,\n1,,join,7d,,,{\"x\":1}\n";
    assert_eq!(import(&app, format!("{header}\n{others}"), &[]).await.ok(), "6 rows: 6 created.\n");
}

#[tokio::test]
async fn what_was_lifted_changed_or_has_expired_stays_so_until_it_is_reinstated() {
    let app = plain_app().await;
    let list = "user,privileges,duration\nlifted,join,7d\nchanged,join,7d\nbrief,join,1s\n";
    import(&app, list, &[]).await.ok();
    let rule_of = async |user| app.all(&format!("/v1/rules?user={user}")).await.remove(0);
    app.lift(&rule_of("lifted").await).await;
    app.change(&rule_of("changed").await, json!({"duration": "1h"})).await;
    app.change(&rule_of("changed").await, json!({"privileges": ["publish_audio"]})).await;
    eventually("it expires", async || rule_of("brief").await["status"] == "expired").await;

    let said = import(&app, list, &[]).await.ok();
    assert!(said.contains("0 created, 1 already there, 1 lifted since, 1 expired since"), "{said}");
    assert_eq!(app.database.count("rules").await, 3);

    let said = import(&app, list, &["--reinstate"]).await.ok();
    assert_eq!(said, "3 rows: 2 created, 1 already there.\n");
    assert_eq!(app.database.count("rules").await, 5);
}

#[tokio::test]
async fn the_very_same_request_can_reinstate_a_rule_again_and_again() {
    let app = plain_app().await;
    for _ in 0..3 {
        import(&app, "user\n1\n", &[FOR_GOOD, &["--reinstate"]].concat()).await.ok();
        let active = app.all("/v1/rules?status=active").await;
        assert_eq!(active.len(), 1);
        app.lift(&active[0]).await;
    }
}

#[tokio::test]
async fn two_imports_at_once_make_each_rule_once() {
    let app = plain_app().await;
    let users: String = (1..=2500).map(|user| format!("{user}\n")).collect();
    let list = format!("user\n{users}");
    let (one, other) = tokio::join!(import(&app, &list, FOR_GOOD), import(&app, &list, FOR_GOOD));
    assert!(one.is_ok && other.is_ok, "{}{}", one.err, other.err);
    assert_eq!(app.database.count("rules").await, 2500);

    forget_idempotency_keys(&app).await;
    let said = import(&app, &list, FOR_GOOD).await.ok();
    assert_eq!(said, "2500 rows: 0 created, 2500 already there.\n");
}
