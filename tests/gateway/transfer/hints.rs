//! The first message fits the file's values, and holds a command line that works.

use super::*;

/// Runs a dry run without flags, and then in a shell the command that it advises.
async fn follow_advice(content: &str) -> (String, Vec<Value>) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a host's list"), content).unwrap();
    let flags = ["import", "a host's list", "--dry-run"];
    let first = Run::of(bangate().current_dir(&folder).args(flags)).await;
    first.fails_with(&["This command would work"]);
    let advised = first.err.lines().find_map(|line| line.strip_prefix("  bangate ")).unwrap();
    let mut shell = Command::new("/bin/sh");
    shell.env_clear().current_dir(&folder);
    shell.args(["-c", &format!("\"$0\" {advised}"), env!("CARGO_BIN_EXE_bangate")]);
    let rules = Run::of(&mut shell).await.rules();
    (first.err, rules)
}

#[tokio::test]
async fn a_plain_list_of_addresses_takes_one_message() {
    let (said, rules) = follow_advice("203.0.113.9\n203.0.113.10\n203.0.113.11\n").await;
    assert_eq!(said.matches("has no privileges").count(), 1, "{said}");
    assert_eq!(rules.len(), 3);
    assert_eq!(
        rules[0],
        json!({"target": {"ip": "203.0.113.9"}, "privileges": ["join"], "duration": "604800s"})
    );
}

#[tokio::test]
async fn the_advised_command_fits_the_values() {
    let (ip, user) = (json!({"ip": "203.0.113.9"}), |name: &str| json!({"user": name}));
    for (content, target, reason) in [
        ("203.0.113.9,scanner\n", ip.clone(), Some("scanner")),
        ("203.0.113.9 port scan\n203.0.113.10 spam\n", ip.clone(), Some("port scan")),
        ("203.0.113.9:8080\n203.0.113.10:80\n", ip.clone(), None),
        ("1;203.0.113.9;scanner\n2;203.0.113.10;spam\n", ip.clone(), Some("scanner")),
        ("Address\n203.0.113.9\n", ip.clone(), None),
        (r#"{"203.0.113.9": {"reason": "scanner"}}"#, ip, Some("scanner")),
        ("Name,Note\nkite77,spam\n", user("kite77"), Some("spam")),
        ("1001,spam\n1002,abuse\n", user("1001"), Some("spam")),
        ("kite77,203.0.113.9,spam\n", user("kite77"), Some("spam")),
        ("kite77:spam\nheron:abuse\n", user("kite77"), Some("spam")),
        ("/ban kite77 spam and abuse\n/ban heron rude\n", user("kite77"), Some("spam and abuse")),
        ("76561190000000001:0\n", user("76561190000000001"), None),
        ("banid 0 STEAM_0:1:5\n", user("STEAM_0:1:5"), None),
        ("banid 0 STEAM_0:1:5\r\nbanid  0  STEAM_0:0:6 \r\n", user("STEAM_0:1:5"), None),
        ("76561190000000001:0 //cheat, bad\n", user("76561190000000001"), None),
        (
            "mod [SteamID 9] Banned:76561190000000001:0\n",
            user("76561190000000001"),
            Some("mod [SteamID 9] Banned"),
        ),
        ("Ann Lee:0\nBo Chen:0\n", user("Ann Lee"), None),
        ("589517928 # wallhack\n", user("589517928"), None),
        ("Ban list\n\nName,Note\nkite77,spam\n", user("kite77"), Some("spam")),
        (r#"{"players": {"kite77": {"reason": "spam"}}}"#, user("kite77"), Some("spam")),
        ("STEAM_0:1:5\nSTEAM_1:0:6\n", user("STEAM_0:1:5"), None),
        ("steam:110000100000001\nsteam:110000100000002\n", user("steam:110000100000001"), None),
        ("Ann Lee\nBo Chen\n", user("Ann Lee"), None),
        (r#"{"kite77": {"reason": "spam"}}"#, user("kite77"), Some("spam")),
        (r#"["kite77"]"#, user("kite77"), None),
    ] {
        let (said, rules) = follow_advice(content).await;
        assert_eq!((&rules[0]["target"], rules[0]["reason"].as_str()), (&target, reason), "{said}");
    }
}

#[tokio::test]
async fn a_hint_shows_the_first_row_as_it_would_be_read() {
    read_for_good("203.0.113.9,scanner\n", &[]).await.fails_with(&[
        r#"With --columns ip,reason, the first row is read as: ip "203.0.113.9", reason "scanner""#,
    ]);
    let ends = read_for_good("76561190000000001:0\n76561190000000002:1700000000\n", &[]).await;
    ends.fails_with(&["--delimiter : --columns user,-", "the times in column 2"]);
    let served = "kite77\t2021-01-22 16:53:42\tspam\t5 days\n";
    let (said, rules) = follow_advice(served).await;
    assert!(said.contains("--columns user,starts_at,reason,duration"), "{said}");
    assert_eq!(rules, [] as [Value; 0]);
}

#[tokio::test]
async fn no_command_is_advised_that_would_ban_the_wrong_rows() {
    for content in [
        "kite77,banned\nheron,unbanned\n",
        "deny 203.0.113.9;\n",
        "203.0.113.0\t203.0.113.255\t24\n",
    ] {
        let run = read(content, &[]).await;
        assert!(!run.is_ok && !run.err.contains("would work"), "{}", run.err);
    }
}

#[tokio::test]
async fn the_advised_command_holds_no_secret() {
    for flags in [&["--key", "hush"][..], &["--key=hush"], &["--url", "http://me:hush@127.0.0.1"]] {
        let run = read("203.0.113.9\n", flags).await;
        run.fails_with(&["bangate import", "with your --"]);
        assert!(!run.err.contains("hush"), "{}", run.err);
    }
}

#[tokio::test]
async fn a_line_of_several_cells_is_not_taken_for_one_name() {
    for (content, columns) in [
        ("76561190000000001:0\n", "user"),
        ("76561190000000001:0\n", "user,-"),
        ("76561190000000001\n76561190000000002:0\n76561190000000003:0\n", "user"),
        ("banid 0 STEAM_0:1:5\n", "user"),
    ] {
        read_for_good(content, &["--columns", columns]).await.fails_with(&["--delimiter"]);
    }
    let flags = ["--columns", "user", "--names", "exact"];
    assert_eq!(targets("Guest 12345\n", &flags).await, ["Guest 12345"]);
    assert_eq!(targets("Player 1\nPlayer 2\n", &flags[..2]).await, ["Player 1", "Player 2"]);
}

#[tokio::test]
async fn any_one_character_can_be_the_delimiter() {
    for (flag, between) in [(":", ":"), (" ", "   "), ("tab", "\t"), ("§", "§"), ("-", "-")] {
        let content = format!("user{between}room\na,b{between}lobby\n");
        assert_eq!(targets(content, &["--delimiter", flag]).await, ["a,b@lobby"], "{flag}");
    }
    read_for_good("a::b\n", &["--delimiter", "::"]).await.fails_with(&["one character"]);
    let flags = ["--delimiter", " ", "--columns", "-,user"];
    assert_eq!(targets("ban \"Ann Lee\"\nban 7 # a bot\n", &flags).await, ["Ann Lee", "7"]);
    read_for_good("ban Ann Lee\n", &flags).await.fails_with(&["column 3"]);
}
