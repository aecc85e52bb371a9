//! `--filter` in `list`, `count`, `events` and `lift`.

use actix_web::{HttpRequest, HttpResponse, HttpServer, web};

use super::*;
use crate::support::*;

async fn app_with_rules() -> TestApp {
    let app = TestApp::setup().without("agora").without("zego").start().await;
    for flags in [
        "--user 1 --actor ann --owner bo --reference T-1 --reason Spam-links",
        "--user 2 --actor ann --label host=bo --label role=guest",
        "--user 3 --actor cy --label host=bo --owner bo",
        "--ip 203.0.113.7",
        "--ip 203.0.113.0/24",
        "--user 4 --actor ann",
    ] {
        run(&app, &format!("ban --permanent {flags}")).await.ok();
    }
    run(&app, "lift --user 4 --actor cy --reason appeal").await.ok();
    app
}

#[tokio::test]
async fn list_and_count_find_the_same_rules() {
    let app = app_with_rules().await;
    for (flags, count) in [
        ("", 5),
        ("--filter status=all", 6),
        ("--filter status=lifted --filter actor=ann", 1),
        ("--filter key=admin", 0),
        ("--filter owner=bo", 2),
        ("--filter reference=T-1", 1),
        ("--filter text=spam", 1),
        ("--filter within=203.0.0.0/16", 2),
        ("--filter label=host:bo", 2),
        ("--filter label=host=bo --label role=guest", 1),
        ("--filter created_before=2020-01-01T00:00:00+08:00", 0),
    ] {
        let listed = json_of(&app, &format!("list {flags}")).await;
        assert_eq!(listed["data"].as_array().unwrap().len(), count, "{flags}");
        assert_eq!(
            run(&app, &format!("count {flags}")).await.ok(),
            format!("{count}\n"),
            "{flags}"
        );
    }
    let table = run(&app, "count --by actor").await.ok();
    for row in [["ann", "2"], ["cy", "1"], ["(none)", "2"], ["(total)", "5"]] {
        assert_has_row(&table, &row);
    }
    let by_key = json!({"count": 5, "groups": [{"value": "backend", "count": 5}]});
    assert_eq!(json_of(&app, "count --by key").await, by_key);
}

#[tokio::test]
async fn events_give_a_history_in_either_order_and_across_pages() {
    let app = app_with_rules().await;
    let table = run(&app, "events --filter actor=cy").await.ok();
    let rows: Vec<&str> = table.lines().skip(1).collect();
    assert_eq!(rows.len(), 2, "{table}");
    assert_says(rows[0], &["rule.lifted", "backend", "join on user 4", "appeal"]);
    assert_says(rows[1], &["rule.created", "join on user 3 with host=bo", "owner=bo"]);

    // One page exactly, and then one event more.
    for (users, total) in [(100..1093, 1000), (1093..1094, 1001)] {
        load_bans(&app, &Vec::from_iter(users), &["join"]).await;
        for (flags, mut expected) in [("--order oldest", 1), ("", total)] {
            let events = json_of(&app, &format!("events {flags}")).await;
            assert_eq!(events["data"].as_array().unwrap().len() as i64, total);
            for event in events["data"].as_array().unwrap() {
                assert_eq!(event["id"], expected.to_string());
                expected += if flags.is_empty() { -1 } else { 1 };
            }
        }
    }
    assert_eq!(run(&app, "events --limit 2").await.ok().lines().count(), 3);
}

#[tokio::test]
async fn a_lift_by_filter_lifts_just_what_it_has_counted() {
    let app = app_with_rules().await;
    for (flags, count) in [
        ("--filter ip=203.0.113.7", 1),
        ("--filter ip=203.0.113.7 --filter within=203.0.0.0/16", 0),
        ("--filter label=host=bo --owner bo", 1),
        ("--filter label=host=bo --filter label=role=guest --actor di --reason undo", 1),
    ] {
        let lifted = run(&app, &format!("lift {flags} --yes")).await;
        assert_says(&lifted.err, &[&format!("match: {count}.")]);
        assert_eq!(lifted.ok(), format!("Rules lifted: {count}.\n"));
    }
    let active = app.all("/v1/rules?status=active").await;
    let targets: Value = active.iter().map(|rule| rule["target"].clone()).collect();
    assert_eq!(targets, json!([{"ip": "203.0.113.0/24"}, {"user": "1"}]));
    let lift = &app.all("/v1/rules?user=2").await[0]["lifted"];
    assert_eq!([&lift["actor"], &lift["reason"]], ["di", "undo"]);
}

#[tokio::test]
async fn a_lift_by_filter_that_is_in_any_doubt_lifts_nothing() {
    let app = app_with_rules().await;
    run(&app, "lift --filter actor=ann").await.fails_with(&["match: 2.", "give --yes"]);
    for (flags, cause) in [
        ("--filter key=", "has no value"),
        ("--filter key", "like key=bot"),
        ("--filter actr=ann", "is not one of"),
        ("--filter actor=ann --filter actor=cy", "given twice"),
        ("--filter status=active", "every rule"),
        ("--filter actor=ann --filter status=all", "only active rules"),
        ("--filter actor=ann --filter limit=1", "is no filter"),
        ("--filter actor=ann --filter created_after=yesterday", "RFC 3339"),
        ("--filter actor=ann --user 1", "cannot be used with"),
        ("", "give --user"),
    ] {
        run(&app, &format!("lift {flags} --yes")).await.fails_with(&[cause]);
    }
    assert_eq!(run(&app, "count").await.ok(), "5\n");
}

/// The terminal comes from util-linux's `script`.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn at_a_terminal_a_lift_asks_and_lifts_no_more_than_it_has_shown() {
    use std::process::Stdio;

    use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};

    let app = app_with_rules().await;
    for (answer, bans_meanwhile, outcome, left) in [
        ("\n", false, "nothing was lifted", "2\n"),
        ("y\n", true, "more than at_most", "3\n"),
        ("y\n", false, "Rules lifted: 3.", "0\n"),
    ] {
        let mut script = Command::new("script");
        script
            .args(["-qc", r#""$PROGRAM" lift --filter actor=ann"#, "/dev/null"])
            .kill_on_drop(true);
        script.env("SHELL", "/bin/sh").env("PROGRAM", present_binary());
        script.env("BANGATE_URL", &app.url).env("BANGATE_KEY", WRITE_KEY);
        let mut child = script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut screen, mut question) = (BufReader::new(child.stdout.take().unwrap()), Vec::new());
        screen.read_until(b']', &mut question).await.unwrap();
        assert_says(&String::from_utf8(question).unwrap(), &["Active rules that match: ", "[y/N]"]);
        if bans_meanwhile {
            run(&app, "ban --user 5 --actor ann --permanent").await.ok();
        }
        child.stdin.as_mut().unwrap().write_all(answer.as_bytes()).await.unwrap();
        let mut said = String::new();
        screen.read_to_string(&mut said).await.unwrap();
        assert_says(&said, &[outcome]);
        assert_eq!(run(&app, "count --filter actor=ann").await.ok(), left);
    }
}

/// A real search runs out of time only among very many rules, so this one answers in parts at once.
#[tokio::test]
async fn a_search_that_is_incomplete_is_followed_to_its_end() {
    let answer = async |request: HttpRequest| {
        let group = |value: &str, count| json!({"value": value, "count": count});
        HttpResponse::Ok().json(match (request.path(), request.query_string().contains("after=on")) {
            ("/v1/rules", false) => json!({"data": [], "incomplete": true, "next": "on"}),
            ("/v1/rules", true) => json!({"data": [{"id": "found"}], "next": null}),
            (_, false) => json!({"count": 5, "groups": [group("a", 3), group("b", 2)], "incomplete": true, "next": "on"}),
            (_, true) => json!({"count": 6, "groups": [group("b", 2)]}),
        })
    };
    let server = HttpServer::new(move || actix_web::App::new().default_service(web::to(answer)));
    let server = server.workers(1).disable_signals().bind("127.0.0.1:0").unwrap();
    let api = Api::new(server.addrs()[0]);
    tokio::spawn(server.run());

    assert_eq!(json_of(&api, "list --filter text=x").await, json!({"data": [{"id": "found"}]}));
    let table = run(&api, "count --filter text=x --by key").await.ok();
    let words: Vec<&str> = table.split_whitespace().collect();
    assert_eq!(words.join(" "), "KEY RULES b 4 a 3 (others) 4 (total) 11");
}
