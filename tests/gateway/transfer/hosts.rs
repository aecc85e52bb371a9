//! Labels, `except`, locks, messages, owners and references. No rule gets wider on its way.

use super::*;

/// Rules that differ from a plain ban, and from each other, in little but these fields.
fn rules() -> Vec<Value> {
    let room = json!({"room": "show"});
    let fields = [
        json!({"target": room}),
        json!({"target": room, "except": []}),
        json!({"target": room, "except": ["=1+1", "a,\"b\"", "c # d", "用户 "]}),
        json!({"target": room, "except": ["bo"]}),
        json!({"target": room, "lock": true}),
        json!({"target": room, "lock": true, "except": ["bo"]}),
        json!({"target": room, "owner": "-bo"}),
        json!({"target": room, "reference": "ticket # 1.5"}),
        json!({"target": room, "message": "=Sorry,\r\n\"you\" # there "}),
        json!({"target": {"room": "show", "labels": {"role": "guest"}}}),
        json!({"target": {"labels": {"device": "5.9E+08", "user": "@x"}}}),
        json!({"target": {"user": "ann", "labels": {"host": "bo # 1"}}}),
        json!({"target": {"ip": "203.0.113.0/24", "labels": {"host": "007"}}, "except": ["7"]}),
    ];
    let complete = |mut rule: Value| {
        (rule["privileges"], rule["permanent"]) = (json!(["join"]), true.into());
        rule
    };
    fields.map(complete).into()
}

async fn app_with_rules() -> TestApp {
    let app = plain_app().await;
    for rule in rules() {
        app.ban(rule).await;
    }
    app
}

async fn active_rules(app: &TestApp) -> Vec<String> {
    let fields = ["target", "privileges", "except", "lock", "message", "owner", "reference"];
    let rules = app.all("/v1/rules?status=active").await;
    let mut rules: Vec<_> =
        rules.iter().map(|it| json!(fields.map(|name| &it[name])).to_string()).collect();
    rules.sort();
    rules
}

#[tokio::test]
async fn every_field_comes_back_from_an_export_or_a_saved_listing() {
    let app = app_with_rules().await;
    let csv = export(&app, &[]).await.ok();
    let columns = ",metadata,labels.device,labels.host,labels.role,labels.user,except,lock,message,owner,reference";
    assert!(csv.lines().next().unwrap().ends_with(columns), "{csv}");
    for row in csv::Reader::from_reader(csv.as_bytes()).into_records() {
        assert!(!row.unwrap().iter().any(|cell| cell.starts_with(['=', '+', '-', '@'])), "{csv}");
    }
    for list in [csv, export(&app, &["--format=jsonl"]).await.ok(), app.get("/v1/rules").await.text]
    {
        assert_eq!(import(&app, &list, &[]).await.ok(), "13 rows: 0 created, 13 already there.\n");
        let other = plain_app().await;
        assert_eq!(import(&other, &list, &[]).await.ok(), "13 rows: 13 created.\n");
        assert_eq!(active_rules(&other).await, active_rules(&app).await);
    }
}

#[tokio::test]
async fn an_export_has_only_the_columns_that_its_rules_use() {
    let app = plain_app().await;
    import(&app, "user\n5\n", &[FOR_GOOD, &["--owner", "bo"]].concat()).await.ok();
    let header = "user,room,ip,privileges,duration,expires_at,permanent,reason,actor,metadata";
    assert_eq!(export(&app, &[]).await.ok(), format!("{header},owner\n5,,,join,,,true,,,,bo\n"));
}

#[tokio::test]
async fn the_exports_of_the_first_release_make_each_rule_once() {
    let app = plain_app().await;
    let (csv, jsonl) =
        (include_str!("fixtures/export-0.1.0.csv"), include_str!("fixtures/export-0.1.0.jsonl"));
    assert_eq!(import(&app, csv, &[]).await.ok(), "15 rows: 15 created.\n");
    for list in [csv, jsonl] {
        assert_eq!(import(&app, list, &[]).await.ok(), "15 rows: 0 created, 15 already there.\n");
    }
}

#[tokio::test]
#[ignore = "needs the last release's binary in BANGATE_RELEASED"]
async fn the_last_release_refuses_each_exported_rule_that_it_would_widen() {
    let app = app_with_rules().await;
    let released = || {
        let mut command = Command::new(released_binary());
        command.args(["import", "--dry-run"]).env_remove("BANGATE_KEY");
        command
    };
    let (csv, jsonl) = (export(&app, &[]).await.ok(), export(&app, &["--format=jsonl"]).await.ok());
    let (others, plain) = jsonl.trim_end().rsplit_once('\n').unwrap();
    assert_eq!(with_file(released(), plain, &[]).await.rules(), rules()[..1]);
    for list in others.lines().chain([&*csv]) {
        with_file(released(), list, &[]).await.fails_with(&["unknown column"]);
    }
}

#[tokio::test]
async fn the_fields_are_read_as_people_and_programs_write_them() {
    let expected = json!({
        "target": {"room": "a", "labels": {"role": "7"}}, "privileges": ["join"], "permanent": true,
        "except": ["8", "bo"], "message": "Shh # now", "reference": "ticket #12",
    });
    for (list, flags) in [
        (
            "Room;Labels.Role;Except;Lock;Message;Reference\r\na; 7 ;[8, \"bo\"];FALSE;Shh # now;ticket #12\r\n",
            &[][..],
        ),
        (
            "room\tRole\texcept\na\t7\t[\"bo\",\"8\"]\n",
            &["--map", "Role=labels.role", "--message", "Shh # now", "--reference", "ticket #12"],
        ),
        (
            r#"{"message": "ok", "rules": [{"room": "a", "labels": {"role": 7}, "except": [8, "bo"], "lock": false, "message": "Shh # now", "owner": null, "reference": "ticket #12"}]}"#,
            &[],
        ),
    ] {
        assert_eq!(
            read_for_good(list, flags).await.rules(),
            std::slice::from_ref(&expected),
            "{list}"
        );
    }
    let devices = read_for_good("labels.device\nd41\n", &[]).await.rules();
    assert_eq!(devices[0]["target"], json!({"labels": {"device": "d41"}}));
    // Other programs' tags narrow nothing.
    assert_eq!(targets("user,labels\nann,spam\n", &["--ignore-column", "labels"]).await, ["ann"]);
}

#[tokio::test]
async fn a_row_with_labels_and_no_user_is_pointed_out() {
    let run = read_for_good("user,labels.host\nann,bo\n,bo\n", &[]).await;
    let remark = "Rows that ban everyone who has their labels: 1, from line 3.";
    assert!(run.err.contains(remark), "{}", run.err);
}

#[tokio::test]
async fn a_row_that_would_lose_a_label_its_except_or_its_lock_is_refused() {
    const WIDER: &str = "--allow-wider";
    let (labeled, locked) = ("user,labels.host\nann,bo\n", "user,room,lock\n,a,true\n");
    for (list, flags, cause) in [
        (labeled, "--ignore-column labels.host", WIDER),
        (labeled, "--ignore-column labels", WIDER),
        (labeled, "--skip-header --columns user,-", WIDER),
        (labeled, "--skip-header --columns user,reason", WIDER),
        (labeled, "--skip-header --columns user", "has no name"),
        ("user,labels.device\nann,d41\n", "--ignore-column user", WIDER),
        ("room,labels.role\na,guest\nb,\n", "--skip-unreadable --where room=b", WIDER),
        ("user,labels.host\nann,bo\n,cy\n", "--skip-unreadable --where labels.host=cy", WIDER),
        (locked, "--ignore-column lock", WIDER),
        ("user,room,except\n,a,[]\n", "--ignore-column except", WIDER),
        ("user,room,lock\n,a\n", "", "has only 2 of the 3 cells"),
        ("user,reason,labels.host\nann,spam\n", "", "has only 2 of the 3 cells"),
        ("user,labels\nann,host:bo\n", "", "like labels.host"),
        ("user,labels\nann,host:bo\n", "--ignore-column labels", WIDER),
        (
            r#"{"target": {"user": "ann", "labels": {"host": "bo"}}}"#,
            "--ignore-column labels",
            WIDER,
        ),
        (r#"{"user": "ann", "labels": {}}"#, "", "must be an object like"),
        (r#"{"room": "a", "labels": ""}"#, "", "must be an object like"),
        (r#"{"room": "a", "except": ""}"#, "", "must be a JSON array of users"),
        (r#"{"user": "ann", "labels": ["host:bo"]}"#, "", "must be an object like"),
        (r#"{"user": "ann", "labels": {"host": null}}"#, "", "must not be empty"),
        (r#"{"ip": "203.0.113.7", "labels": {"host": ""}}"#, "", "must not be empty"),
        (r#"{"labels": {"host": "bo"}, "rules": [{"user": "ann"}]}"#, "", "is beside the list"),
        (r#"{"lock": true, "blocked": [{"room": "a"}]}"#, "", "is beside the list"),
    ] {
        let flags: Vec<&str> = flags.split_whitespace().collect();
        read_for_good(list, &flags).await.fails_with(&[cause]);
    }
    assert_eq!(targets(labeled, &["--ignore-column", "labels", WIDER]).await, ["ann"]);
}

#[tokio::test]
async fn a_field_that_the_api_would_refuse_is_refused_with_its_line() {
    let too_many = json!({"room": "a", "except": Vec::from_iter(1..=101)}).to_string();
    let nine: Value = (1..=9).map(|at| (format!("l{at}"), "x")).collect();
    for (list, cause) in [
        ("user,labels.my-host\nann,bo\n", "a-z, 0-9 and _"),
        ("user,labels.host,Labels.Host\nann,a,b\n", "is a second labels column"),
        ("labels.device\n5.9E+08\n", "a spreadsheet has rounded"),
        (&json!({"labels": nine}).to_string(), "at most 8 labels"),
        ("room,except\na,\"ann, bo\"\n", "must be a JSON array"),
        (r#"{"room": "a", "except": ["bo "]}"#, "--names trimmed"),
        (&too_many, "at most 100"),
        ("user,except\nann,[]\n", "without a user"),
        ("user,room,lock\nann,a,true\n", "a lock needs"),
        ("room,lock\na,maybe\n", "true or false"),
        (&format!("user,message\nann,{}\n", "é".repeat(129)), "256 bytes"),
    ] {
        read_for_good(list, &[]).await.fails_with(&["line ", cause]);
    }
}

#[tokio::test]
async fn an_undo_lifts_only_the_rule_of_each_row() {
    let app = app_with_rules().await;
    for (at, rule) in rules().into_iter().enumerate() {
        assert_eq!(import(&app, rule.to_string(), &["--undo"]).await.ok(), "1 row: 1 lifted.\n");
        assert_eq!(active_rules(&app).await.len(), 12 - at, "{rule}");
    }
}

#[tokio::test]
async fn a_second_import_does_not_undo_a_change_of_these_fields() {
    let app = plain_app().await;
    let list = "room,except,message,reference\na,[],Shh,\n";
    import(&app, list, FOR_GOOD).await.ok();
    let change = json!({"except": ["bo"], "message": "", "reference": "T-1"});
    app.change(&app.all("/v1/rules?room=a").await[0], change).await;
    assert_eq!(import(&app, list, FOR_GOOD).await.ok(), "1 row: 0 created, 1 already there.\n");
}

#[tokio::test]
async fn a_feed_changes_what_can_be_changed_and_replaces_the_rest() {
    let app = plain_app().await;
    let sync = async |rows: &str| {
        let list = format!("room,labels.role,except,lock,message,owner,reference\n{rows}");
        import(&app, list, &[FOR_GOOD, &["--sync", "feed"]].concat()).await.ok()
    };
    let first = "a,,,,,,\na,guest,,,,,\na,,,true,,,\na,,[1],,Shh,,T-1\na,,[2],,,,\na,,,,,bo,\n";
    assert_eq!(sync(first).await, "6 rows: 6 created.\n");
    assert_eq!(sync(first).await, "6 rows: 0 created, 6 already there.\n");

    let second = "a,guest,,,,,\na,,,true,,,\na,,[3],,,,T-2\na,,[2],,,,\na,,,,,cy,\n";
    let counts = "5 rows: 1 created, 1 updated, 3 already there. No longer listed: 2 lifted.\n";
    assert_eq!(sync(second).await, counts);
    let fresh = plain_app().await;
    let header = "room,labels.role,except,lock,message,owner,reference";
    import(&fresh, format!("{header}\n{second}"), FOR_GOOD).await.ok();
    assert_eq!(active_rules(&app).await, active_rules(&fresh).await);
}
