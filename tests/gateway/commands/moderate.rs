//! `ban`, `lift`, `kick`, `check`, `list` and `completions`.

use super::*;
use crate::support::*;

#[tokio::test]
async fn a_ban_and_a_lift_wait_for_the_providers_and_show_their_states() {
    let app = TestApp::start().await;
    let said =
        run(&app, "ban --user 7 --room lobby --duration 1h --reason spam --actor ann --wait 30")
            .await
            .ok();
    assert!(said.contains("is active: join on user 7 in room lobby, until 20"), "{said}");
    assert_has_row(&said, &["agora", "enforced"]);
    assert_has_row(&said, &["zego", "enforced"]);
    assert_eq!(app.denied(&Target::room_user("lobby", "7")), [Denied::JOIN; 2]);

    let said =
        run(&app, "lift --user 7 --room lobby --reason appeal --actor bo --wait 30").await.ok();
    assert_has_row(&said, &["agora", "released"]);
    assert_eq!(app.live_rules(), [0, 0]);
    let rule = &app.all("/v1/rules?user=7").await[0];
    assert_eq!(
        [&rule["reason"], &rule["actor"], &rule["lifted"]["reason"], &rule["lifted"]["actor"]],
        ["spam", "ann", "appeal", "bo"]
    );

    let said = run(&app, "ban --user ann --permanent").await.ok();
    assert_has_row(&said, &["agora", "unsupported", "an", "Agora", "uid"]);
}

#[tokio::test]
async fn a_lift_by_id_ends_one_rule_and_says_that_another_still_applies() {
    let app = TestApp::start().await;
    let rule = json_of(&app, "ban --user 7 --permanent --privileges publish_audio").await;
    assert_eq!(rule["privileges"], json!(["publish_audio"]));
    run(&app, "ban --user 7 --duration 1h").await.ok();

    let lifted = run(&app, &format!("lift {}", rule["id"].as_str().unwrap())).await;
    assert!(lifted.err.contains("Other rules that still apply: 1."), "{}", lifted.err);
    assert_eq!(app.reread(&rule).await["status"], "lifted");
    assert!(run(&app, "lift --user 8").await.ok().starts_with("No active rule"));
}

#[tokio::test]
async fn a_lift_includes_a_users_rooms_only_when_asked() {
    let app = TestApp::start().await;
    for target in ["--user 7", "--user 7 --room a", "--user 7 --room b", "--user 8 --room a"] {
        run(&app, &format!("ban {target} --permanent --wait 0")).await.ok();
    }
    let count = async |line| json_of(&app, line).await["data"].as_array().unwrap().len();
    assert_eq!(count("lift --user 7").await, 1);
    assert_eq!(count("lift --user 7 --include-rooms").await, 2);
    assert_eq!(count("list").await, 1);
    for target in ["", "--room a", "--user 8 --room a"] {
        assert_eq!(run(&app, &format!("lift {target} --include-rooms")).await.code, Some(2));
    }
}

#[tokio::test]
async fn a_range_is_banned_checked_listed_and_lifted() {
    let app = TestApp::start().await;
    let said = run(&app, "ban --ip 203.0.113.0/24 --duration 1h").await.ok();
    assert_has_row(&said, &["zego", "enforced", "on", "sight"]);
    assert_eq!(run(&app, "check --ip 203.0.113.9").await.code, Some(1));
    assert!(run(&app, "list --ip 203.0.113.9").await.ok().contains("ip 203.0.113.0/24"));
    run(&app, "check --ip 203.0.113.0/24").await.fails_with(&["must be one address"]);
    run(&app, "lift --ip 203.0.113.9/24").await.fails_with(&["the network is 203.0.113.0/24"]);
    run(&app, "lift --ip 203.0.113.0/24").await.ok();
    assert_eq!(run(&app, "check --ip 203.0.113.9").await.code, Some(0));
}

#[tokio::test]
async fn a_kick_and_a_ban_take_the_users_id_at_a_provider() {
    let app = TestApp::start().await;
    app.agora.with(|it, now| it.join("lobby", "7", "203.0.113.7", now)).unwrap();
    run(&app, "kick --user ann --id agora=7 --wait 30").await.ok();
    assert!(!app.agora.with(|it, _| it.is_in("lobby", "7")));

    let said = run(&app, "ban --user ann --id agora=7 --permanent --wait 30").await.ok();
    assert_has_row(&said, &["agora", "enforced", "as", "7"]);
    assert_eq!(app.denied(&Target::user("7")), [Denied::JOIN, Denied::NOTHING]);
    run(&app, "kick --user ann --id agora=7 --id agora=8").await.fails_with(&["twice"]);
}

#[tokio::test]
async fn a_kick_removes_the_user_and_bans_nobody() {
    let app = TestApp::start().await;
    app.zego.with(|it, now| it.join("lobby", "7", "203.0.113.7", now)).unwrap();
    assert_has_row(
        &run(&app, "kick --user 7 --room lobby --wait 30").await.ok(),
        &["zego", "done"],
    );
    assert!(!app.zego.with(|it, _| it.is_in("lobby", "7")));
    assert_eq!(json_of(&app, "list --status all").await, json!({"data": []}));
}

#[tokio::test]
async fn check_answers_by_its_exit_code() {
    let app = TestApp::start().await;
    let rule = app.ban(user_ban(7, &["publish_video"], "permanent")).await;
    assert_eq!(run(&app, "check --user 8 --room lobby --ip 203.0.113.7").await.code, Some(0));

    let denied = run(&app, "check --user 7").await;
    assert_eq!(denied.code, Some(1));
    assert_has_row(&denied.out, &["join", "allowed"]);
    assert_has_row(&denied.out, &["publish_video", "denied"]);
    assert_has_row(&denied.out, &[rule["id"].as_str().unwrap(), "publish_video", "never"]);
    assert_eq!(json_of(&app, "check --user 7").await["allowed"]["publish_video"], false);

    for line in ["check", "check --ip nowhere", "check --user 7 --key not-a-key-of-this-app"] {
        assert_eq!(run(&app, line).await.code, Some(2), "{line}");
    }
}

#[tokio::test]
async fn list_follows_the_pages_and_filters() {
    let app = TestApp::setup().without("agora").without("zego").start().await;
    let rules: Vec<Value> = (1..=1000).map(|user| user_ban(user, &["join"], "7d")).collect();
    app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    for user in [1001, 1002] {
        app.ban(user_ban(user, &["join"], "7d")).await;
    }
    run(&app, "lift --user 5").await.ok();

    for (flags, count) in [
        ("", 1001),
        ("--status all", 1002),
        ("--limit 3", 3),
        ("--user 5", 0),
        ("--user 5 --status lifted", 1),
    ] {
        let listed = json_of(&app, &format!("list {flags}")).await;
        assert_eq!(listed["data"].as_array().unwrap().len(), count, "{flags}");
    }
    let table = run(&app, "list").await.ok();
    assert_eq!((table.lines().count(), table.matches("TARGET").count()), (1002, 1));
}

#[tokio::test]
async fn users_text_cannot_act_on_the_terminal() {
    let app = TestApp::start().await;
    let text = "\u{1b}[2J\u{9b}31m\r\n\u{7}\u{7f}\u{202e}";
    let mut rule = user_ban("用户\u{202e}", &["join"], "7d");
    (rule["reason"], rule["actor"]) = (text.into(), text.into());
    app.ban(rule).await;

    assert_eq!(json_of(&app, "list").await["data"][0]["reason"], text);
    assert!(run(&app, "list").await.ok().contains(r"user 用户\u{202e}"));
    for line in ["list", "list --json", "lift --user 用户\u{202e}"] {
        let said = run(&app, line).await.ok();
        let acts = |letter: char| letter == '\u{202e}' || (letter.is_control() && letter != '\n');
        assert!(said.contains("用户") && !said.contains(acts), "{said:?}");
    }
}

#[tokio::test]
async fn a_command_that_is_incomplete_or_refused_says_why_and_changes_nothing() {
    let app = TestApp::setup().set("apps.live.protected.users", "['9']").start().await;
    for (line, cause) in [
        ("ban --user 7", "--duration, --expires-at or --permanent"),
        ("ban --user 7 --duration 1h --permanent", "cannot be used with"),
        ("ban --user 7 --duration 60", "needs a unit"),
        ("ban --permanent", "give --user"),
        ("ban --user= --room lobby --permanent", "must not be empty"),
        ("ban --user 7 --ip 203.0.113.7 --permanent", "--ip alone"),
        ("ban --user 9 --permanent", "protected"),
        ("kick --user 9", "protected"),
        ("lift", "give --user"),
        ("list --state asleep", "/state: must be"),
    ] {
        run(&app, line).await.fails_with(&[cause]);
    }
    assert_eq!(app.database.count("events").await, 0);
}

#[tokio::test]
async fn bash_completes_commands_and_flags() {
    let script = Run::of(bangate().args(["completions", "bash"])).await.ok();
    let complete =
        "COMP_WORDS=(bangate ban --dur); COMP_CWORD=2; _bangate bangate --dur ban; echo $COMPREPLY";
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("{script}\n{complete}")).unwrap();
    assert_eq!(
        Run::of(tokio::process::Command::new("bash").arg(file.path())).await.ok(),
        "--duration\n"
    );
}
