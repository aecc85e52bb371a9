//! Filters and cursors.

use super::*;

#[tokio::test]
async fn each_filter_finds_its_rules_newest_first_on_any_page_size() {
    let app = TestApp::start().await;
    let mut rules = Vec::new();
    for fields in [
        json!({"target": {"user": "7"}, "actor": "mod-1"}),
        json!({"target": {"user": "7", "room": "a&b+c"}, "actor": "mod-2"}),
        json!({"target": {"room": "a&b+c"}, "actor": "mod-1"}),
        json!({"target": {"ip": "203.0.113.7"}, "duration": "1s"}),
        json!({"target": {"user": "Alice"}}),
    ] {
        rules.push(app.ban(rule_with(fields)).await);
    }
    app.lift(&rules[0]).await;
    for provider in ["agora", "zego"] {
        app.until_state(&rules[3], provider, "released").await;
    }
    let created = |index: usize| rules[index]["created_at"].as_str().unwrap();
    let in_beijing = chrono::DateTime::parse_from_rfc3339(created(2))
        .unwrap()
        .with_timezone(&chrono::FixedOffset::east_opt(8 * 3600).unwrap());

    let cases: [(&str, &[usize]); 19] = [
        ("", &[4, 3, 2, 1, 0]),
        ("user=7", &[1, 0]),
        ("user=alice", &[]),
        ("room=a%26b%2Bc", &[2, 1]),
        ("room=a%26b%2Bc&user=7", &[1]),
        ("ip=::ffff:203.0.113.7", &[3]),
        ("actor=mod-1", &[2, 0]),
        ("actor=mod-1&status=active", &[2]),
        ("status=active", &[4, 2, 1]),
        ("status=expired", &[3]),
        ("status=lifted", &[0]),
        ("state=released", &[3, 0]),
        ("state=enforced", &[4, 2, 1]),
        ("state=enforced&provider=agora", &[2, 1]),
        ("state=unsupported&provider=zego", &[]),
        ("provider=zego&user=7", &[1, 0]),
        (&format!("created_after={}", in_beijing.to_rfc3339()), &[4, 3]),
        (&format!("created_after={}&created_before={}", created(0), created(3)), &[2, 1]),
        (
            "created_after=0000-01-01T00:00:00Z&created_before=9999-01-01T00:00:00Z",
            &[4, 3, 2, 1, 0],
        ),
    ];
    for (filter, expected) in cases {
        for limit in [1, 100] {
            let found = app.all(&format!("/v1/rules?limit={limit}&{filter}")).await;
            let expected = expected.iter().map(|&index| &rules[index]);
            assert_eq!(column(&found, "/id"), column(expected, "/id"), "{filter}, by {limit}");
        }
    }

    // The SQL is put together from the filters, so each has to meet each other.
    let singles = cases.iter().filter(|(filter, _)| filter.matches('=').count() == 1);
    let singles: Vec<_> =
        singles.copied().chain([("provider=zego", &[4, 3, 2, 1, 0][..])]).collect();
    for (position, (one, in_one)) in singles.iter().enumerate() {
        for (other, in_other) in &singles[..position] {
            if one.split('=').next() != other.split('=').next() {
                let found = app.all(&format!("/v1/rules?{one}&{other}")).await;
                let both = in_one.iter().filter(|index| in_other.contains(index));
                let expected = column(both.map(|&index| &rules[index]), "/id");
                assert_eq!(column(&found, "/id"), expected, "{one}&{other}");
            }
        }
    }
}

#[tokio::test]
async fn a_cursor_is_not_moved_by_new_rules() {
    let app = alone().start().await;
    let rules: Vec<_> = (0..200).map(|user| user_ban(user, &["join"], "1h")).collect();
    app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    let first = app.get("/v1/rules").await.expect(200);
    app.ban(rule_with(json!({}))).await;
    let second =
        app.get(&format!("/v1/rules?after={}", first["next"].as_str().unwrap())).await.expect(200);

    assert_eq!((data(&first).len(), &second["next"]), (100, &Value::Null));
    let listed = data(&first).iter().chain(data(&second));
    assert_eq!(column(listed, "/target"), column(rules.iter().rev(), "/target"));
}
