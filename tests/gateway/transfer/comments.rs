//! Comments and totals are never banned, and a name that looks like one is never dropped in silence.

use super::*;

#[tokio::test]
async fn comments_are_left_out_and_counted() {
    let content =
        "user\n# cheaters, \"mostly\n1002 # wallhack, aimbot\n; old\n// older\nann ; rude\n####\n";
    assert_eq!(targets(content, &[]).await, ["1002", "ann"]);
    let said = read_for_good(content, &[]).await.err;
    assert!(said.contains("2 rows: 2 to create. 6 comments were left out."), "{said}");
}

#[tokio::test]
async fn a_mark_in_free_text_or_inside_a_name_is_no_comment() {
    let rules = read_for_good("user,reason\nann#1234,see ticket # 12\n", &[]).await.rules();
    assert_eq!(rules[0]["target"]["user"], "ann#1234");
    assert_eq!(rules[0]["reason"], "see ticket # 12");
    assert_eq!(targets("user;room\n;lobby\n", &[]).await, ["@lobby"]);
}

#[tokio::test]
async fn text_that_may_be_a_name_or_a_comment_is_decided_by_a_flag() {
    for (content, as_comment, as_name) in [
        ("user,reason\n1001,spam\n#1003,pardoned\n", &["1001"][..], &["1001", "#1003"][..]),
        ("user,reason\n1001,spam\n\"#1003\",pardoned\n", &["1001"], &["1001", "#1003"]),
        ("room\nlobby\n#general\n", &["@lobby"], &["@lobby", "@#general"]),
        ("user\n1\nPlayer #2\n", &["1", "Player"], &["1", "Player #2"]),
        ("user\n1\nTotal: 7\n", &["1"], &["1", "Total: 7"]),
        ("user;room\n1;a\n; cheaters\n", &["1@a"], &["1@a", "@cheaters"]),
    ] {
        read_for_good(content, &[]).await.fails_with(&[
            "line 3",
            "--comments all",
            "--comments none",
        ]);
        assert_eq!(targets(content, &["--comments", "all"]).await, as_comment);
        assert_eq!(targets(content, &["--comments", "none"]).await, as_name);
    }
}

#[tokio::test]
async fn a_line_that_counts_the_rows_above_it_is_no_row() {
    for total in ["Total: 2", "Total,2", "Total bans: 2,", "(2 rows)", "合计：2"] {
        assert_eq!(targets(format!("user,reason\n1,a\n2,b\n{total}\n"), &[]).await, ["1", "2"]);
    }
    assert_eq!(targets("user\n1\n2\nTotal: 2\ntotal\n", &[]).await, ["1", "2", "total"]);
}

#[tokio::test]
async fn an_export_that_was_edited_can_have_comments_too() {
    let header = "user,room,ip,privileges,duration,expires_at,permanent,reason,actor,metadata";
    let content = format!("{header}\n# pardoned:\n#1,,,join,,,true,,,\n2,,,join,,,true,,,\n");
    let said = read(&content, &[]).await.err;
    assert!(said.contains("line 3: \"#1\" is read as a name, as in any export"), "{said}");
    assert_eq!(targets(&content, &["--comments", "all"]).await, ["2"]);
    read(format!("{header}\n#1,,,join,7d,,,,,\n"), &[]).await.fails_with(&["--comments"]);
}

#[tokio::test]
async fn a_count_in_other_words_is_a_total_or_a_stop() {
    for total in
        ["2 rows", "2 rows in set (0.00 sec)", "2 banned users", "Number of bans: 2", "共2条"]
    {
        assert_eq!(targets(format!("user\na\nb\n{total}\n"), &[]).await, ["a", "b"], "{total}");
    }
    assert_eq!(targets(" user \n------\n a\n b\n(2 rows)\n", &[]).await, ["a", "b"]);
    assert_eq!(targets("```csv\n| user |\n|---|\n| a |\n```\n", &[]).await, ["a"]);
    for total in ["3 rows", "2 Zeilen"] {
        let run = read_for_good(format!("user\na\nb\n{total}\n"), &[]).await;
        run.fails_with(&["line 4", "--comments all"]);
    }
    assert_eq!(targets("user,reason\n50 Cent,a\n1,names\n", &[]).await, ["50 Cent", "1"]);
}
