//! A user's IDs at the providers, as columns and in JSON.

use super::*;

#[tokio::test]
async fn ids_are_read_from_a_column_for_each_provider_or_from_json() {
    let expected = json!({"agora": "7", "zego": "z7"});
    for (list, flags) in [
        ("user,ids.agora,ids.zego\nann,7,z7\n", &[][..]),
        ("\"IDs.Zego\";User;\" ids.agora \"\r\nz7;ann; 7\r\n", &[]),
        ("user,uid,ids.zego\nann,7,z7\n", &["--map", "uid=ids.agora"]),
        ("ann,7,z7\n", &["--columns", "user,ids.agora,ids.zego"]),
        (r#"{"target": {"user": "ann"}, "ids": {"agora": 7, "zego": "z7", "old": null}}"#, &[]),
    ] {
        assert_eq!(read_for_good(list, flags).await.rules()[0]["ids"], expected, "{list}");
    }
    for (list, flags) in [
        ("user,ids.agora\nann,\n", &[][..]),
        (r#"{"user": "ann", "ids": null}"#, &[]),
        (r#"{"user": "ann", "ids": {"agora": 7}}"#, &["--ignore-column", "ids"]),
    ] {
        assert_eq!(read_for_good(list, flags).await.rules()[0].get("ids"), None, "{list}");
    }
}

#[tokio::test]
async fn an_id_that_is_damaged_doubled_or_nobodys_is_refused() {
    for (list, flags, cause) in [
        ("user,ids.agora\nann,5.9E+08\n", &[][..], "ids.agora \"5.9E+08\" is a number that"),
        ("user,ids.agora,IDS.AGORA\nann,1,2\n", &[], "is a second ids column"),
        ("user,room,ids.agora\n,lobby,7\n", &[], "but no user"),
        ("user,room,ids.agora\n,lobby,7\n", &["--ignore-column", "ids"], "the whole room"),
    ] {
        read_for_good(list, flags).await.fails_with(&[cause]);
    }
    let app = TestApp::start().await;
    let refused = import(&app, "user,ids.twilio\nann,7\n", FOR_GOOD).await;
    refused.fails_with(&["line 2", "is not a provider of this app"]);
}

#[tokio::test]
async fn an_imported_id_reaches_its_provider_and_is_part_of_what_a_row_means() {
    let app = TestApp::start().await;
    let (first, second) = ("user,ids.agora\nann,7\n", "user,ids.agora\nann,8\n");
    assert_eq!(import(&app, first, FOR_GOOD).await.ok(), "1 row: 1 created.\n");
    assert_eq!(import(&app, first, FOR_GOOD).await.ok(), "1 row: 0 created, 1 already there.\n");
    assert_eq!(import(&app, second, FOR_GOOD).await.ok(), "1 row: 1 created.\n");
    let at_agora = || ["7", "8"].map(|id| app.denied(&Target::user(id))[0]);
    eventually("both are banned", async || at_agora() == [Denied::JOIN; 2]).await;

    let undone = import(&app, first, &[FOR_GOOD, &["--undo"]].concat()).await;
    assert_eq!(undone.ok(), "1 row: 1 lifted.\n");
    eventually("one is free", async || at_agora() == [Denied::NOTHING, Denied::JOIN]).await;
}

#[tokio::test]
async fn a_rule_whose_id_repeats_its_user_also_matches_a_row_without_it() {
    let app = TestApp::start().await;
    import(&app, "user,ids.agora\n7,7\n8,9\n", FOR_GOOD).await.ok();
    let said = import(&app, "user\n7\n8\n", FOR_GOOD).await.ok();
    assert_eq!(said, "2 rows: 1 created, 1 already there.\n");
}

#[tokio::test]
async fn an_export_has_a_column_for_each_provider_at_which_some_rule_has_an_id() {
    let app = TestApp::start().await;
    let header = "user,room,ip,privileges,duration,expires_at,permanent,reason,actor,metadata";
    import(&app, "user\n5\n", FOR_GOOD).await.ok();
    assert_eq!(export(&app, &[]).await.ok(), format!("{header}\n5,,,join,,,true,,,\n"));

    import(&app, "user,ids.zego,ids.agora\nann,'=z,\nbob,,7\n", FOR_GOOD).await.ok();
    let rows = "bob,,,join,,,true,,,,7,\nann,,,join,,,true,,,,,'=z\n5,,,join,,,true,,,,,\n";
    assert_eq!(export(&app, &[]).await.ok(), format!("{header},ids.agora,ids.zego\n{rows}"));
    let page = app.get("/v1/rules").await.expect(200).to_string();
    for list in [export(&app, &[]).await.ok(), export(&app, &["--format=jsonl"]).await.ok(), page] {
        assert_eq!(import(&app, &list, &[]).await.ok(), "3 rows: 0 created, 3 already there.\n");
    }
}

#[tokio::test]
async fn an_import_reads_past_the_events_of_someone_who_was_erased() {
    let app = plain_app().await;
    let rule = app.ban(user_ban("ann", &["join"], "1h")).await;
    app.change(&rule, json!({"duration": "2h"})).await;
    app.lift(&rule).await;
    app.post("/v1/erasures", json!({"user": "ann"})).await.expect(200);
    assert_eq!(import(&app, "user\nbob\n", FOR_GOOD).await.ok(), "1 row: 1 created.\n");
}
