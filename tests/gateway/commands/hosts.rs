//! Labels, `except`, locks, messages and owners in the shell, and `joins`.

use super::*;
use crate::support::*;

async fn join(app: &TestApp, user: &str, room: &str, labels: Value) -> Value {
    let body = json!({"user": user, "room": room, "ip": "203.0.113.7", "labels": labels});
    app.post("/v1/joins", body).await.expect(200)
}

#[tokio::test]
async fn a_ban_with_labels_is_checked_shown_and_lifted_with_them() {
    let app = TestApp::start().await;
    let ban = "ban --user 7 --label host=bo --label tier:a=b --permanent --message Blocked --owner bo --reference T-1";
    let (covers, details) =
        ("user 7 with host=bo tier=a=b", "key=backend owner=bo reference=T-1 message=Blocked");
    assert_says(&run(&app, ban).await.ok(), &[covers, details]);
    assert_says(&run(&app, "list --label host=bo").await.ok(), &[covers, details]);
    let rule = &app.all("/v1/rules?user=7").await[0];
    assert_eq!(rule["target"], json!({"user": "7", "labels": {"host": "bo", "tier": "a=b"}}));

    assert_eq!(run(&app, "check --user 7 --label host=bo").await.code, Some(0));
    let denied = run(&app, "check --user 7 --label host=bo --label tier=a=b").await;
    assert_eq!(denied.code, Some(1), "{}", denied.err);
    assert_has_row(&denied.out, &[rule["id"].as_str().unwrap(), "join", "never", "Blocked"]);

    assert!(run(&app, "lift --user 7").await.ok().starts_with("No active rule"));
    let said = run(&app, "lift --user 7 --label host=bo --label tier=a=b").await.ok();
    assert_says(&said, &["is lifted", covers]);
}

#[tokio::test]
async fn a_device_is_found_by_its_joins_and_kicked() {
    let app = TestApp::start().await;
    for (user, device) in [("7", "d41"), ("8", "d41"), ("9", "d42")] {
        join(&app, user, "lobby", json!({"device": device})).await;
        app.zego.with(|it, now| it.join("lobby", user, "203.0.113.7", now)).unwrap();
    }
    assert_has_row(
        &run(&app, "joins --user 7").await.ok(),
        &["7", "lobby", "203.0.113.7", "device=d41"],
    );
    for (flags, users) in [
        ("--label device=d41", json!(["8", "7"])),
        ("--filter label=device=d42", json!(["9"])),
        ("--ip 203.0.113.0/24 --limit 2", json!(["9", "8"])),
        ("--room elsewhere", json!([])),
    ] {
        let joins = json_of(&app, &format!("joins {flags}")).await;
        let found: Value =
            joins["data"].as_array().unwrap().iter().map(|it| it["user"].clone()).collect();
        assert_eq!(found, users, "{flags}");
    }

    let said = run(&app, "kick --label device=d41 --message Bye --wait 30").await.ok();
    assert_says(&said, &["of anyone with device=d41"]);
    let inside = ["7", "8", "9"].map(|user| app.zego.with(|it, _| it.is_in("lobby", user)));
    assert_eq!(inside, [false, false, true]);
    assert_eq!(app.all("/v1/events?type=kick.requested").await[0]["data"]["message"], "Bye");
}

#[tokio::test]
async fn no_rule_with_except_or_a_lock_looks_like_a_ban_of_the_room() {
    let app = TestApp::start().await;
    for (flags, except, covers) in [
        (
            r#"--room a --except 1,2 --except ["x,y"]"#,
            json!(["1", "2", "x,y"]),
            r#"room a except 1, 2, "x,y""#,
        ),
        ("--room b --except []", json!([]), "room b except []"),
        ("--room c --except 1,2,3,4", json!(["1", "2", "3", "4"]), "room c except 1, 2, 3"),
        ("--room d --lock", json!(null), "newcomers to room d (lock)"),
        ("--room e --lock --except 1", json!(["1"]), "newcomers to room e (lock) except 1"),
    ] {
        assert_says(&run(&app, &format!("ban {flags} --duration 1h")).await.ok(), &[covers]);
        let rule = &app.get("/v1/rules?limit=1").await.expect(200)["data"][0];
        assert_eq!((&rule["except"], rule["lock"] == true), (&except, flags.contains("--lock")));
        let room = rule["target"]["room"].as_str().unwrap();
        for line in ["list", "events"] {
            let said = run(&app, &format!("{line} --filter room={room}")).await.ok();
            let mentions = said.matches(&format!("room {room}")).count();
            assert_eq!((mentions, said.matches(covers).count()), (1, 1), "{said}");
        }
    }
    assert_says(&run(&app, "list --room c").await.ok(), &["except 1, 2, 3 and 1 more"]);
}

#[tokio::test]
async fn an_owners_lift_leaves_the_rules_of_others() {
    let app = TestApp::start().await;
    let mute = "ban --user 7 --privileges publish_audio --permanent --wait 0";
    let platforms = json_of(&app, mute).await;
    let hosts = json_of(&app, &format!("{mute} --owner bo")).await;

    let by_id = format!("lift {} --owner bo", platforms["id"].as_str().unwrap());
    run(&app, &by_id).await.fails_with(&["was not lifted", "owner"]);
    let lifted = run(&app, "lift --user 7 --owner bo").await;
    assert_says(&lifted.err, &["may not lift them: 1."]);
    assert_says(&run(&app, "lift --user 7 --owner bo").await.ok(), &["No rule was lifted"]);
    assert_eq!(app.reread(&hosts).await["status"], "lifted");
    assert_eq!(app.reread(&platforms).await["status"], "active");
}

#[tokio::test]
async fn a_name_that_was_probably_pasted_wrong_is_banned_with_a_warning() {
    let app = TestApp::setup().without("agora").without("zego").start().await;
    for (flags, warning) in [
        (&["--user", "203.0.113.9"][..], "looks like an address"),
        (&["--user", "[2001:db8::9]:443"], "give --ip"),
        (&["--user", "ann "], r#"(U+0020), so it is not "ann""#),
        (&["--user", "\u{200b}ann"], "U+200B"),
        (&["--user", "an\u{200b}n"], r#"(U+200B), so it is not "ann""#),
        (&["--room", "open\u{a0}mic"], r#"(U+00A0), so it is not "open mic""#),
        (&["--label", "host=bo\u{feff}"], "the label host"),
        (&["--room", "a", "--except", "bo\u{a0}"], "the spared user"),
        (&["--user", "می\u{200c}خواهم", "--room", "open mic"], ""),
    ] {
        let run = Run::of(command("ban", &app.url, WRITE_KEY).arg("--permanent").args(flags)).await;
        assert!(run.is_ok && run.err.contains(warning), "{flags:?}: {}", run.err);
        assert_eq!(run.err.starts_with("warning: "), !warning.is_empty(), "{}", run.err);
    }
    assert_eq!(app.all("/v1/rules?user=ann%20").await.len(), 1);
}

#[tokio::test]
async fn labels_and_messages_cannot_act_on_the_terminal() {
    let app = TestApp::start().await;
    let (name, text) = ("标签\u{202e}", "标签\u{1b}[2J\u{9b}31m\r\n\u{202e}");
    join(&app, "7", "lobby", json!({"host": name})).await;
    let rule = json!({
        "target": {"labels": {"host": name}}, "privileges": ["join"], "permanent": true,
        "except": [name], "message": text, "owner": name, "reference": name,
    });
    app.change(&app.ban(rule).await, json!({"message": format!("{text}!")})).await;

    let label = format!("--label host={name}");
    let check = format!("check --user 7 {label}");
    for line in
        ["list", "events", "joins --user 7", "count --by owner", &check, &format!("lift {label}")]
    {
        for flag in
            ["", "--json"].into_iter().filter(|it| it.is_empty() || !line.starts_with("lift"))
        {
            let said = run(&app, &format!("{line} {flag}")).await.out;
            let acts =
                |letter: char| letter == '\u{202e}' || (letter.is_control() && letter != '\n');
            assert!(said.contains("标签") && !said.contains(acts), "{line} {flag}: {said:?}");
        }
    }
}

#[tokio::test]
async fn a_flag_that_would_widen_a_ban_or_does_not_fit_it_is_refused() {
    let app = TestApp::start().await;
    let nine: String = (1..=9).map(|at| format!(" --label l{at}=x")).collect();
    let users: Vec<String> = (0..101).map(|user| user.to_string()).collect();
    for (flags, cause) in [
        ("--user 7 --label host=", "must not be empty"),
        ("--user 7 --label host", "like host=bo"),
        ("--user 7 --label Host=bo", "a-z"),
        ("--label host=a --label host=b", "given twice"),
        (&nine, "at most 8"),
        ("--room a --except=", "write []"),
        ("--room a --except [ann]", "JSON array"),
        (&format!("--room a --except {}", users.join(",")), "100"),
        ("--user 7 --except 8", "without a user"),
        ("--user 7 --room a --lock", "a lock needs"),
        ("--room a --lock --privileges publish_audio", "a lock needs"),
        (&format!("--user 7 --message {}", "x".repeat(257)), "256 bytes"),
    ] {
        run(&app, &format!("ban --permanent {flags}")).await.fails_with(&[cause]);
    }
    run(&app, "joins").await.fails_with(&["give --user"]);
    assert_eq!(app.database.count("events").await, 0);
}
