//! JSON as programs save it, and the listings of Agora, ZEGO and bangate.

use super::*;

#[tokio::test]
async fn arrays_and_indented_objects_are_read() {
    let (one, two) = (json!({"user": "1"}), json!({"target": {"user": 2}}));
    for content in [
        json!([one, two]).to_string(),
        format!("{:#}", json!([one, two])),
        format!("{one:#}\n{two:#}\n"),
        format!("// saved today\n{one}\n#{one}\n{two}\n"),
        format!("\u{feff}{:#}\r\n", json!({"rules": [one, two]})),
    ] {
        assert_eq!(targets(&content, &[]).await, ["1", "2"], "{content}");
    }
    assert_eq!(targets(r#"[1, "b"]"#, &["--columns", "user"]).await, ["1", "b"]);
    assert_eq!(targets(r#"["203.0.113.9"]"#, &[]).await, ["[203.0.113.9]"]);
    assert_eq!(
        targets(r#"{"cname": "", "uid": 0, "ip": "203.0.113.9"}"#, &[]).await,
        ["[203.0.113.9]"]
    );
    assert_eq!(targets("[TAG]ann\n", &["--columns", "user"]).await, ["[TAG]ann"]);
}

#[tokio::test]
async fn an_array_on_one_line_may_be_of_any_length() {
    let users: Vec<String> = (0..30_000).map(|number| format!("用户 {number}")).collect();
    let rules: Vec<Value> = users.iter().map(|user| json!({"user": user})).collect();
    assert_eq!(targets(json!(rules).to_string(), &[]).await, users);
}

#[tokio::test]
async fn doubtful_json_is_refused_at_its_line() {
    let long = json!([{"user": "1", "reason": "x".repeat(300_000)}]).to_string();
    let deep = format!(r#"{{"user": "1", "metadata": {}{}}}"#, "[".repeat(9000), "]".repeat(9000));
    for (content, cause) in [
        ("[\n{\"user\": \"1\"},\n{\n\"user\": 1.5\n}\n]", "line 3: user"),
        ("[\n{\"user\": \"1\"},\n", "line 2: is not valid JSON"),
        (r#"[{"uid": 0, "cname": "lobby"}]"#, "is no user"),
        (r#"[{"user": "1", "user": "2"}]"#, "second user column"),
        (r#"{"room": "lobby", "bans": [{"user": "1"}]}"#, "\"room\" is beside the list"),
        (r#"[["1", "spam"]]"#, "expected an object"),
        ("[1001]", "--columns user"),
        (r#"{"Code": 100000005, "Message": "signature error"}"#, "a reply that failed"),
        (
            r#"{"RuleType": 4, "RoomId": "a", "UserId": "", "ExpireTime": 3789000000}"#,
            "must not be empty",
        ),
        (&long, "longer than 256 KiB"),
        (&deep, "recursion limit"),
    ] {
        read_for_good(content, &[]).await.fails_with(&[cause]);
    }
}

#[tokio::test]
async fn agoras_listing_is_read() {
    let end = "2090-01-09T07:23:06Z";
    let rule = |uid: Value, cname: &str, ip: &str| {
        json!({
            "id": 1953, "appid": "4855", "uid": uid, "opid": 1406, "cname": cname, "ip": ip,
            "ts": "2090-01-09T07:23:06.000Z", "privileges": ["join_channel"], "createAt": end, "updateAt": end,
        })
    };
    let mut account = rule("-5".into(), "", "");
    account["str_uid"] = true.into();
    let rules = [
        rule(7.into(), "", ""),
        rule(0.into(), "lobby", ""),
        rule(0.into(), "", "203.0.113.9"),
        account,
        rule(7.into(), "lobby", "203.0.113.9"),
    ];
    let run = read(format!("{:#}", json!({"status": "success", "rules": rules})), &[]).await;
    assert!(run.err.contains("5 rows: 4 to create, 1 skipped."), "{}", run.err);
    let targets = [
        json!({"user": "7"}),
        json!({"room": "lobby"}),
        json!({"ip": "203.0.113.9"}),
        json!({"user": "-5"}),
    ];
    assert_eq!(
        run.rules(),
        targets.map(|it| json!({"target": it, "privileges": ["join"], "expires_at": end}))
    );
}

#[tokio::test]
async fn zegos_listings_are_read() {
    let reply = |list: Value| json!({"Code": 0, "Message": "success", "RequestId": "1", "Data": {"RuleList": list}});
    let rule = |rule_type: u8, room: &str, end: u32| json!({"RuleType": rule_type, "IP": "", "RoomId": room, "UserId": "ann", "DisabledPrivilegeList": [2], "ExpireTime": end});
    let replies =
        [json!([rule(3, "", 1_600_000_000)]), Value::Null, json!([rule(4, "a", 3_786_912_000)])];
    let run = read(replies.map(|list| reply(list).to_string()).concat(), &[]).await;
    assert!(run.err.contains("2 rows: 1 to create, 1 with an end in the past."), "{}", run.err);
    assert_eq!(
        run.rules(),
        [
            json!({"target": {"user": "ann", "room": "a"}, "privileges": ["publish_audio", "publish_video"], "expires_at": "2090-01-01T00:00:00Z"})
        ]
    );
}

#[tokio::test]
async fn bangates_own_pages_are_read_without_their_lifted_rules() {
    let app = TestApp::start().await;
    app.ban(user_ban(1, &["join"], "permanent")).await;
    app.lift(&app.ban(user_ban(2, &["join"], "7d")).await).await;

    let run = read(app.get("/v1/rules").await.text, &[]).await;
    assert!(run.err.contains("skipped, as the rule was lifted"), "{}", run.err);
    assert_eq!(run.rules(), [user_ban(1, &["join"], "permanent")]);
    let said = read(app.get("/v1/rules?limit=1").await.text, &[]).await.err;
    assert!(said.contains("the list goes on"), "{said}");
}

#[tokio::test]
async fn an_objects_only_array_of_rows_is_read() {
    let rows = json!([{"user": "1"}, {"user": "2"}]);
    for content in [
        json!({"ban_list": rows}),
        json!({"count": 2, "errors": [], "tags": ["a"], "metadata": {}, "ban_list": rows}),
        json!({"result": {"entries": rows}}),
        json!({"links": [{"href": "/"}], "data": rows}),
    ] {
        assert_eq!(targets(format!("{content:#}"), &[]).await, ["1", "2"], "{content}");
    }
    assert_eq!(targets(r#"{"ips": ["203.0.113.9"]}"#, &[]).await, ["[203.0.113.9]"]);
    let beside = json!({"ban_list": rows, "room": "lobby"}).to_string();
    read_for_good(beside, &[]).await.fails_with(&["\"room\" is beside the list"]);
}

#[tokio::test]
async fn one_of_several_arrays_must_be_chosen() {
    let admins: Value = (0..20_000).map(|user| json!({"user": user})).collect();
    for (name, rows, expected) in [
        ("ban_list", json!([{"user": "a"}]), &["a"][..]),
        ("bans", json!([{"user": "a"}]), &["a"]),
        ("ban_list", json!([]), &[]),
    ] {
        let content = json!({"admins": admins, name: rows}).to_string();
        read_for_good(&content, &[]).await.fails_with(&["\"admins\"", name, "--array"]);
        assert_eq!(targets(&content, &["--array", name]).await, expected);
        read_for_good(&content, &["--array", "other"]).await.fails_with(&["must be one of", name]);
    }
}

#[tokio::test]
async fn the_keys_of_an_object_can_be_the_targets() {
    let content = r#"{"kite77": {"reason": "spam"}, "user": {"user": "user"}, "wren": null}"#;
    let rules = read_for_good(content, &["--keys", "user"]).await.rules();
    assert_eq!(rules[0]["reason"], "spam");
    assert_eq!(targets(content, &["--keys", "user"]).await, ["kite77", "user", "wren"]);

    read_for_good("", &["--keys", "user"]).await.fails_with(&["the file is empty"]);
    read_for_good("user\na\n", &["--keys", "user"]).await.fails_with(&["are for JSON"]);

    let plain = r#"{"203.0.113.9": "scanner"}"#;
    read_for_good(plain, &["--keys", "ip"]).await.fails_with(&["unknown column \"value\""]);
    assert_eq!(targets(plain, &["--keys", "ip", "--map", "value=reason"]).await, ["[203.0.113.9]"]);

    let many: serde_json::Map<_, _> = (0..30_000).map(|it| (format!("u{it}"), json!({}))).collect();
    let nested = json!({"version": 1, "bans": many}).to_string();
    assert_eq!(targets(nested, &["--keys", "user", "--array", "bans"]).await.len(), 30_000);
    read_for_good(r#"{"bans": {}}"#, &["--keys", "user"]).await.fails_with(&["--array"]);
}
