//! Files without a header, with other headings, and with columns to leave out.

use super::*;

#[tokio::test]
async fn a_list_of_addresses_needs_no_header() {
    for content in [
        "# feed\n203.0.113.20\n",
        "# Blocks by ip, user or room\n#\n203.0.113.20\t# scanner\n#203.0.113.21\n",
        "; feed\n203.0.113.20/32 ; SBL1\n",
        "#ip,reason\n203.0.113.20,scanner\n",
        "# feed\n# IP\treason\n#\n203.0.113.20\tscanner\n",
    ] {
        assert_eq!(targets(content, &[]).await, ["[203.0.113.20]"], "{content}");
    }
}

#[tokio::test]
async fn any_other_list_without_a_header_takes_its_columns_from_a_flag() {
    for (content, columns, expected) in [
        ("1001\n1002\n", "user", &["1001", "1002"][..]),
        ("alpha\nchannel\nbravo\n", "user", &["alpha", "channel", "bravo"]),
        ("Ann Lee\nchannel\nbravo\n", "user", &["Ann Lee", "channel", "bravo"]),
        ("# channel\nalpha\n", "user", &["alpha"]),
        ("alpha,a\nchannel,b\nbravo,c\n", "user,reason", &["alpha", "channel", "bravo"]),
        ("1\t2011-03-03\ta, b, c\n", "user,-,reason", &["1"]),
        ("203.0.113.20\t10\n", "ip,-", &["[203.0.113.20]"]),
    ] {
        read_for_good(content, &[]).await.fails_with(&["there is no header", "--columns"]);
        assert_eq!(targets(content, &["--columns", columns]).await, expected);
    }
}

#[tokio::test]
async fn named_columns_ban_neither_a_header_nor_a_whole_row() {
    assert_eq!(targets("UserId,reason\n1,a\n", &["--columns", "user,reason"]).await, ["1"]);
    assert_eq!(targets("alpha\nuser\n", &["--columns", "user"]).await, ["alpha", "user"]);
    read_for_good("1;spam\n", &["--columns", "user"]).await.fails_with(&["column 2"]);
}

#[tokio::test]
async fn common_headings_are_known_and_others_are_mapped() {
    assert_eq!(targets("username,channel\nalpha,lobby\n", &[]).await, ["alpha@lobby"]);
    assert_eq!(targets("Banned users\nuser\nalpha\n", &[]).await, ["alpha"]);
    assert_eq!(targets("Bans\n\"\"\nuser\nalpha\n", &[]).await, ["alpha"]);
    let content = "Player,channel\nalpha,lobby\n";
    read_for_good(content, &[]).await.fails_with(&["unknown column \"Player\"", "--map"]);
    assert_eq!(targets(content, &["--map", "player=user"]).await, ["alpha@lobby"]);
    let flags = ["--map", "Player=user", "--map", "Lobby=room"];
    assert_eq!(targets("Player;Lobby\nalpha;main\n", &flags).await, ["alpha@main"]);
}

#[tokio::test]
async fn leaving_a_column_out_widens_no_ban_unasked() {
    for (content, flag, value, wider) in [
        ("username,channel\nalpha,lobby\n", "--ignore-column", "username", "@lobby"),
        ("Player,channel\nalpha,lobby\n", "--ignore-column", "Player", "@lobby"),
        ("uid,username,channel\n,alpha,lobby\n", "--ignore-column", "username", "@lobby"),
        (r#"{"who": "alpha", "room": "lobby"}"#, "--ignore-column", "who", "@lobby"),
        ("alpha,lobby\n", "--columns", "-,room", "@lobby"),
        ("user,channel\nalpha,lobby\n", "--ignore-column", "channel", "alpha"),
    ] {
        read_for_good(content, &[flag, value]).await.fails_with(&["would ban", "--allow-wider"]);
        assert_eq!(targets(content, &[flag, value, "--allow-wider"]).await, [wider]);
    }
    assert_eq!(
        targets("room,notes\nlobby,scam\n", &["--ignore-column", "notes"]).await,
        ["@lobby"]
    );
}

#[tokio::test]
async fn a_first_row_that_looks_like_a_header_is_decided_by_a_flag() {
    for (header, rows, columns) in [
        ("Name,Note", "kite77,spam\n", "user,reason"),
        ("Twitch Username", "kite\n", "user"),
        ("SteamID64", "76561190000000001\n", "user"),
        ("Culprit,Reason", "kite,spam\n", "user,reason"),
        ("Kennung", "1001\n", "user"),
        ("wer,seit", "kite,2021-01-22\n", "user,-"),
        ("Wer,Warum", "kite77,spam\n", "user,reason"),
    ] {
        let (content, name) = (format!("{header}\n{rows}"), |row: &'static str| {
            row.split([',', '\n']).next().unwrap()
        });
        let run = read_for_good(&content, &["--columns", columns]).await;
        run.fails_with(&["line 1", "looks like a header", "--skip-header", "--no-header"]);
        assert_eq!(targets(&content, &["--columns", columns, "--skip-header"]).await, [name(rows)]);
        let kept = targets(&content, &["--columns", columns, "--no-header"]).await;
        assert_eq!(kept, [name(header), name(rows)]);
    }
    let flags = ["--columns", "user", "--skip-header"];
    read_for_good("Our list\nName\na\n", &flags).await.fails_with(&["line 2", "a header too"]);
    assert_eq!(targets("Name\nnick\n", &flags).await, ["nick"]);
    let joined = "# saved today\nName,Note\na,spam\nName,Note\nb,spam\n";
    read_for_good(joined, &["--columns", "user,reason"]).await.fails_with(&["--skip-header"]);
    assert_eq!(targets(joined, &["--columns", "user,reason", "--skip-header"]).await, ["a", "b"]);
    assert_eq!(targets("user\na\n", &["--columns", "user", "--no-header"]).await, ["user", "a"]);
}

#[tokio::test]
async fn a_first_row_like_the_others_is_a_ban() {
    for (content, columns) in [
        ("user1\nuser2\n", "user"),
        ("kite,name\nheron,spam\n", "user,reason"),
        ("kite,spam,moderator\nheron,spam,ann\n", "user,reason,actor"),
        ("kite,permanent\nheron,5 days\n", "user,duration"),
    ] {
        assert_eq!(targets(content, &["--columns", columns]).await.len(), 2, "{content}");
    }
}
