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
