//! Layouts and values as people write them: the right rule, or the line and the cause.

use super::*;

#[tokio::test]
async fn every_layout_gives_the_same_rules() {
    let expected = [
        json!({"target": {"user": "007", "room": "Lobby"}, "privileges": ["join"], "duration": "604800s", "reason": "a, b; \"c\""}),
        json!({"target": {"user": "8"}, "privileges": ["publish_audio", "publish_video"], "duration": "5400s"}),
    ];
    let clean = "user,room,privileges,duration,reason\n\
                 007,Lobby,join,7d,\"a, b; \"\"c\"\"\"\n\
                 8,,publish_audio publish_video,1h30m,\n";
    let header = clean.lines().next().unwrap();
    for content in [
        clean.to_owned(),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace('\n', ",,\n"),
        clean.trim_end_matches([',', '\n']).to_owned(),
        format!("Banned users,,,,\n\n{}\n,,,,\n  \n", clean.replace("\n8", "\n\n8")),
        clean.replace("\n8", &format!("\n\u{feff}{header}\n8")),
        "sep=;\nUserId;RoomId;Privileges;Duration;Reason\n\
         =\"007\";Lobby;JOIN;7 days;\"a, b; \"\"c\"\"\"\n\
         8;;Publish Audio, publish-video;90 min;\n"
            .into(),
        " UID \t cname\tPRIVILEGES\tduration\treason\n\
         '007\t Lobby\u{a0}\tjoin_channel\t7D\t \"a, b; \"\"c\"\"\" \n\
         8\t\tpublish_audio|publish_video\tPT90M\t\n"
            .into(),
        "UserId,RoomId,DisabledPrivilege[],EffectiveTime,reason\n\
         007,Lobby,1,604800,\"a, b; \"\"c\"\"\"\n8,,2,5400,\n"
            .into(),
        format!("{}\r\n\r\n{}", expected[0], expected[1]),
        r#"{"User": "007", "room": "Lobby", "privileges": "join", "duration": "7d", "reason": "a, b; \"c\""}
           {"uid": 8, "room": null, "privileges": ["Publish_Audio", "publish_video"], "time_in_seconds": 5400}"#
            .into(),
    ] {
        assert_eq!(read(&content, &[]).await.rules(), expected, "{content}");
    }
}

#[tokio::test]
async fn flags_fill_only_what_a_row_leaves_out() {
    let content = "user,ip,duration,actor,Notes\n1,,,,x\n,::ffff:192.0.2.1,1m,ann,y\n";
    let flags = ["--room", "r", "--actor", "bo", "--metadata", r#"{"a":1}"#];
    let flags = [FOR_GOOD, &flags, &["--ignore-column", "notes"]].concat();
    assert_eq!(
        read(content, &flags).await.rules(),
        [
            json!({"target": {"user": "1", "room": "r"}, "privileges": ["join"], "permanent": true, "actor": "bo", "metadata": {"a": 1}}),
            json!({"target": {"ip": "192.0.2.1"}, "privileges": ["join"], "duration": "60s", "actor": "ann", "metadata": {"a": 1}}),
        ]
    );
}

#[tokio::test]
async fn a_ban_on_a_whole_room_is_pointed_out() {
    let run = read("user,room\n1,lobby\n,stage\n", FOR_GOOD).await;
    assert!(run.err.contains("Rows that ban a whole room: 1, from line 3."), "{}", run.err);
    assert_eq!(run.rules()[1]["target"], json!({"room": "stage"}));
}

#[tokio::test]
async fn a_local_time_follows_summer_time_and_is_refused_where_it_occurs_twice() {
    let in_berlin = async |time: &str| {
        let mut command = bangate();
        command.env("TZ", "CET-1CEST,M3.5.0,M10.5.0/3");
        command.args(["import", "--dry-run", "--timezone", "local"]);
        with_file(command, format!("user,expires_at\n1,{time}\n"), FOR_GOOD).await
    };
    assert_eq!(
        in_berlin("2090-07-01 12:00").await.rules()[0]["expires_at"],
        "2090-07-01T10:00:00Z"
    );
    in_berlin("2090-10-29 02:30").await.fails_with(&["line 2", "clock change"]);
}

#[tokio::test]
async fn a_time_is_read_where_it_has_one_meaning() {
    let in_china = ["--timezone", "+08:00"];
    for (written, flags, meant) in [
        ("2090-02-01T18:00:00.250+08:00", &[][..], "2090-02-01T10:00:00.250Z"),
        ("2090-02-01 18:00:00+08", &[], "2090-02-01T10:00:00Z"),
        ("2090-02-01 18:00 -0330", &in_china, "2090-02-01T21:30:00Z"),
        ("2090-02-01 18:00:00 UTC", &[], "2090-02-01T18:00:00Z"),
        ("2090/2/1 18:00", &in_china, "2090-02-01T10:00:00Z"),
        ("2090年2月1日 18:00", &in_china, "2090-02-01T10:00:00Z"),
        ("2090-02-01", &["--timezone", "-05:00"], "2090-02-01T05:00:00Z"),
        ("31.01.2090 18:00", &in_china, "2090-01-31T10:00:00Z"),
        ("1/31/2090 6:00 PM", &in_china, "2090-01-31T10:00:00Z"),
        ("Wed, 01 Feb 2090 18:00:00 GMT", &[], "2090-02-01T18:00:00Z"),
        ("1-Feb-2090 18:00", &in_china, "2090-02-01T10:00:00Z"),
        ("01/02/2090 18:00Z", &["--date-order", "dmy"], "2090-02-01T18:00:00Z"),
        ("01/02/2090 18:00Z", &["--date-order", "mdy"], "2090-01-02T18:00:00Z"),
    ] {
        let content = format!("user,privileges,expires_at\n1,join,\"{written}\"\n");
        assert_eq!(read(content, flags).await.rules()[0]["expires_at"], meant, "{written}");
    }
}

#[tokio::test]
async fn every_doubtful_row_is_named_with_its_line_and_cause() {
    let rows = [
        ("5.9E+08,,,,", "a spreadsheet has rounded"),
        ("589517928.0,,,,", "formatted as a number"),
        ("\"589,517,928\",,,,", "formatted as a number"),
        ("５８９,,,,", "full-width digits"),
        ("1,,,31 Jan 2090 10:00 CST,", "must be a time like"),
        ("#N/A,,,,", "no value"),
        ("0,r,,,", "is no user"),
        (",,7d,,", "must name a user"),
        ("1", "only 1 of the 5 cells"),
        ("1,,,,,spam", "column 6, which has no name"),
        ("1,,60,,", "needs a unit"),
        ("1,,1M,,", "months or minutes"),
        ("1,,7d,2090-01-31T00:00:00Z,", "two ends"),
        ("1,,,01/02/2090 10:00Z,", "--date-order"),
        ("1,,,2090-01-31 10:00,", "--timezone"),
        ("1,,,31/01/90 10:00Z,", "four digits"),
        ("1,,,2090-02-30 10:00Z,", "not a day"),
        ("1,,,2090-01-31 10:00 CST,", "must be a time like"),
        ("1,,,47514.75,", "bare number"),
        ("1,,,,[1]", "must be a JSON object"),
        (r#"1,,,,"{""a"":1,""a"":2}""#, "twice"),
        (r#"1,,,,"{""a"":123456789012345678901}""#, "too large"),
    ];
    let content: String = rows.iter().map(|(row, _)| format!("{row}\n")).collect();
    let run = read(format!("uid,room,duration,expires_at,metadata\n{content}"), FOR_GOOD).await;
    run.fails_with(&["nothing was imported", "22 of 22 rows"]);
    for (((_, cause), said), line) in rows.iter().zip(run.err.lines()).zip(2..) {
        assert!(said.starts_with(&format!("line {line}: ")) && said.contains(cause), "{said}");
    }
}

#[tokio::test]
async fn a_file_whose_shape_is_doubtful_is_refused() {
    for (content, cause) in [
        ("usr,room\n1,lobby\n", "line 1: unknown column \"usr\""),
        ("user,uid\n1,2\n", "line 1: \"uid\" is a second user column"),
        ("1\n2\n", "line 1: there is no header"),
        ("user,reason\n1,\"open\n2,lost\n", "line 2: has a quote that is not closed"),
        ("user,reason\n1,\"open\n2,\"lost\n", "line 2: has a quote that is not closed"),
        ("user,reason\n1,\"two\nlines\"\n5.9E+08,\n", "line 4: user"),
        ("room,reason,user\nlobby,spam\n", "line 2: has only 2 of the 3 cells"),
        ("user,permanent\n1,no\n", "line 2: is not permanent"),
        (r#"{"user": "", "room": "lobby"}"#, "line 1: user \"\" must not be empty"),
        (r#"{"user": 5.9e8}"#, "must be a string or a whole number"),
        (r#"{"user": "1", "target": {"user": "2"}}"#, "second user column"),
        ("", "line 1: the file is empty"),
        ("{\"user\": \"1\"}\n{\"user\": \"2", "line 2: is not valid JSON"),
    ] {
        let run = read(content, FOR_GOOD).await;
        run.fails_with(&[cause]);
        assert_eq!(run.out, "");
    }
    read("user\n1\n", &["--permanent"]).await.fails_with(&["line 2", "--privileges"]);
    read("user\n1\n", &["--privileges", "join"]).await.fails_with(&["line 2", "--duration"]);
}

#[tokio::test]
async fn a_negative_uid_is_its_unsigned_value_and_a_negative_user_is_itself() {
    assert_eq!(
        targets("uid\n-1294967294\n-2147483649\n", &[]).await,
        ["3000000002", "-2147483649"]
    );
    assert_eq!(targets(r#"{"uid": -1294967294}"#, &[]).await, ["3000000002"]);
    assert_eq!(targets("user\n-1294967294\n", &[]).await, ["-1294967294"]);
}

#[tokio::test]
async fn an_address_of_no_client_is_skipped_and_reported() {
    let run = read_for_good("127.0.0.1\n203.0.113.20\n0.0.0.0\n::1\n", &[]).await;
    assert!(
        run.err.contains("line 1: skipped, as 127.0.0.1 is no client's address"),
        "{}",
        run.err
    );
    assert!(run.err.contains("4 rows: 1 to create, 3 skipped."), "{}", run.err);
    assert_eq!(run.rules()[0]["target"], json!({"ip": "203.0.113.20"}));
}

#[tokio::test]
async fn a_range_of_one_is_its_address_and_a_wider_one_is_refused_as_a_range() {
    assert_eq!(
        targets("203.0.113.20/32\n2001:db8::1/128\n", &[]).await,
        ["[203.0.113.20]", "[2001:db8::1]"]
    );
}

#[tokio::test]
async fn crowdsec_decisions_are_read() {
    let content = "id,source,ip,reason,expiration\n\
                   1,crowdsec,Ip:203.0.113.10,ssh-bf,3h59m50.9s\n\
                   2,crowdsec,Ip:203.0.113.11,ssh-bf,-1h2m3.456789s\n";
    let run = read_for_good(content, &["--ignore-column", "id,source"]).await;
    assert!(run.err.contains("1 with an end in the past"), "{}", run.err);
    assert_eq!(
        run.rules(),
        [
            json!({"target": {"ip": "203.0.113.10"}, "privileges": ["join"], "duration": "14391s", "reason": "ssh-bf"})
        ]
    );
}

#[tokio::test]
async fn forever_is_an_end_under_any_heading() {
    for heading in ["duration", "expires", "end", "ExpireTime", "time_in_seconds", "permanent"] {
        let rules = read(format!("user,{heading}\n1,Forever\n"), &["--privileges", "join"]).await;
        assert_eq!(rules.rules(), [user_ban(1, &["join"], "permanent")], "{heading}");
    }
}

#[tokio::test]
async fn between_tabs_a_cell_may_start_with_a_quotation() {
    let content = "user\treason\n1\t\"go away\" and then left\n2\t\"a\tb \"\"c\"\"\"\n";
    let rules = read_for_good(content, &[]).await.rules();
    assert_eq!(
        [&rules[0]["reason"], &rules[1]["reason"]],
        ["\"go away\" and then left", "a\tb \"c\""]
    );
}
