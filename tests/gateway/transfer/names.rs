//! Names that would most likely ban nobody.

use super::*;

#[tokio::test]
async fn a_user_column_of_addresses_stops_the_import() {
    for (content, flags) in [
        ("203.0.113.9,scanner\n2001:db8::/32,spam\n", &["--columns", "user,reason"][..]),
        ("user\n203.0.113.9\n", &[]),
        (r#"{"203.0.113.9": {}}"#, &["--keys", "user"]),
    ] {
        read_for_good(content, flags).await.fails_with(&["every user is an address", "=ip"]);
        let exact = [flags, &["--names", "exact"]].concat();
        assert_eq!(targets(content, &exact).await[0], "203.0.113.9");
    }
    let mixed = read_for_good("user\nkite77\n203.0.113.9\n", &[]).await;
    assert!(
        mixed.is_ok && mixed.err.contains("not that address: 1, from line 3."),
        "{}",
        mixed.err
    );
}

#[tokio::test]
async fn padding_around_a_name_is_shown_with_both_readings() {
    let in_json = |name: &str| json!([{"user": name}]).to_string();
    for (name, code, content) in [
        ("kite77 ", "U+0020", in_json("kite77 ")),
        ("\u{200b}kite77", "U+200B", in_json("\u{200b}kite77")),
        ("kite77\u{a0}", "U+00A0", in_json("kite77\u{a0}")),
        ("kite77\u{202c}", "U+202C", "user\nkite77\u{202c}\n".into()),
    ] {
        let run = read_for_good(&content, &[]).await;
        run.fails_with(&[code, "--names trimmed to read \"kite77\"", "--names exact"]);
        assert!(run.err.is_ascii(), "{}", run.err);
        assert_eq!(targets(&content, &["--names", "trimmed"]).await, ["kite77"]);
        assert_eq!(targets(&content, &["--names", "exact"]).await, [name]);
    }
    read_for_good(r#"{"user": "a", "room": " lobby"}"#, &[]).await.fails_with(&["room \" lobby\""]);
    assert_eq!(targets("user\n\u{200b}kite77\u{a0}\n", &[]).await, ["kite77"]);
}

#[tokio::test]
async fn an_export_or_a_listing_keeps_its_names_exactly() {
    for names in [&["kite77 ", "\u{200b}a", "b\u{200d}"][..], &["203.0.113.9"]] {
        let app = plain_app().await;
        load_bans(&app, names, &["join"]).await;
        let (csv, jsonl) = (export(&app, &[]).await, export(&app, &["--format", "jsonl"]).await);
        for list in [csv.ok(), jsonl.ok(), app.get("/v1/rules").await.text] {
            assert!(targets(&list, &[]).await.iter().rev().eq(names), "{list}");
        }
    }
}
