//! An export is safe to open, and imports back to the same rules.

use super::*;

async fn add_awkward_rules(app: &TestApp) {
    let names = [
        "=1+1", "-5", "@home", "'=x", "'Tis", "'7", " padded ", "007", "5.9E+08", "NULL",
        "a,\"b\"", "用户",
    ];
    let metadata = json!({"=": ["=x", 18446744073709551615_u64, 1.5, null], "é": {"\n": "\\\""}});
    for name in names {
        let rule = json!({
            "target": {"user": name, "room": name}, "privileges": ["join", "publish_video"],
            "duration": "7d", "reason": format!("{name}\r\n\t{name}"), "actor": name, "metadata": metadata,
        });
        app.ban(rule).await;
    }
    let target = json!({"ip": "2001:db8::1"});
    app.ban(json!({"target": target, "privileges": ["join"], "permanent": true, "reason": ""}))
        .await;
}

async fn active_rules(app: &TestApp) -> Vec<String> {
    let fields = ["target", "privileges", "expires_at", "reason", "actor", "metadata"];
    let rules = app.all("/v1/rules?status=active").await;
    let describe = |rule: &Value| {
        let mut parts = fields.map(|field| rule[field].clone());
        // The API takes times to the millisecond.
        let end = parts[2].as_str().map(|at| chrono::DateTime::parse_from_rfc3339(at).unwrap());
        parts[2] = end.map(|at| at.timestamp_millis()).into();
        json!(parts).to_string()
    };
    let mut rules: Vec<String> = rules.iter().map(describe).collect();
    rules.sort();
    rules
}

#[tokio::test]
async fn an_export_gives_another_app_the_same_rules_and_its_own_app_none() {
    let app = plain_app().await;
    add_awkward_rules(&app).await;
    app.lift(&app.ban(user_ban("pardoned", &["join"], "7d")).await).await;

    for flags in [&["--bom"][..], &["--format", "jsonl"]] {
        let exported = export(&app, flags).await.ok();
        let said = import(&app, &exported, &[]).await.ok();
        assert_eq!(said, "13 rows: 0 created, 13 already there.\n");

        let other = plain_app().await;
        assert_eq!(import(&other, &exported, &[]).await.ok(), "13 rows: 13 created.\n");
        assert_eq!(active_rules(&other).await, active_rules(&app).await);
    }
}

#[tokio::test]
async fn no_exported_cell_starts_a_formula() {
    let app = plain_app().await;
    let header = "user,room,ip,privileges,duration,expires_at,permanent,reason,actor,metadata\n";
    assert_eq!(export(&app, &[]).await.ok(), header);
    add_awkward_rules(&app).await;

    let exported = export(&app, &[]).await.ok();
    let rows: Vec<_> = csv::Reader::from_reader(exported.as_bytes()).into_records().collect();
    let cells: Vec<&str> = rows.iter().flat_map(|row| row.as_ref().unwrap()).collect();
    assert!(cells.contains(&"'=1+1") && cells.contains(&"007"), "{cells:?}");
    assert!(!cells.iter().any(|it| it.trim_start().starts_with(['=', '+', '-', '@'])), "{cells:?}");
}

#[tokio::test]
async fn a_failed_export_leaves_the_last_one_in_place() {
    let app = plain_app().await;
    app.ban(user_ban(1, &["join"], "permanent")).await;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bans.jsonl");
    let flags = ["--output", path.to_str().unwrap()];

    let counted = export(&app, &[&flags[..], &["--dry-run"]].concat()).await;
    assert_eq!((counted.err.as_str(), path.exists()), ("Active rules to export: 1.\n", false));
    export(&app, &flags).await.ok();
    let refused = Run::of(command("export", &app.url, "not-a-key-of-this-app").args(flags)).await;
    refused.fails_with(&["was not written", "does not know this API key"]);

    let expected = "{\"user\":\"1\",\"privileges\":[\"join\"],\"permanent\":true}\n";
    assert_eq!(std::fs::read_to_string(&path).unwrap(), expected);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

/// The expected rules are what release 0.1.0 itself read from these files.
#[tokio::test]
async fn an_export_of_the_first_release_reads_as_it_did() {
    let expected = include_str!("fixtures/export-0.1.0.rules.jsonl");
    let csv = include_str!("fixtures/export-0.1.0.csv");
    for export in [csv, &format!("\u{feff}{csv}"), include_str!("fixtures/export-0.1.0.jsonl")] {
        assert_eq!(read(export, &[]).await.ok(), expected);
    }
}
