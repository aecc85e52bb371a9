//! Files in which only some rows are bans, or can be read at all.

use super::*;

const CROWDSEC: &str = "\
id,source,ip,reason,action,country,as,events_count,expiration,simulated,alert_id
1,crowdsec,Ip:203.0.113.10,ssh-bf,ban,DE,64496,6,3h59m,false,1
2,crowdsec,Ip:203.0.113.11,http-probing,captcha,FR,64497,11,3h58m,false,2
3,crowdsec,Ip:203.0.113.12,ssh-bf,ban,US,64498,7,3h57m,true,3
";
const ASIDES: [&str; 2] = ["--ignore-column", "id,source,country,as,events_count,alert_id"];
const SKIP: &[&str] = &["--skip-unreadable"];

#[tokio::test]
async fn where_chooses_the_rows_and_its_columns_need_no_other_flag() {
    let flags = [&ASIDES[..], &["--where", "action=ban", "--where", "simulated!=TRUE"]].concat();
    assert_eq!(targets(CROWDSEC, &flags).await, ["[203.0.113.10]"]);
    let said = read_for_good(CROWDSEC, &flags).await.err;
    assert!(said.contains("3 rows: 1 to create, 2 left out by --where."), "{said}");

    for (content, flags, expected) in [
        ("user,is\na,ban\nb,mute\nc,warn\n", "--where is=ban --where is=mute", &["a", "b"][..]),
        ("user,lifted_on\na,\nb,2021-01-22\n", "--where lifted_on=", &["a"]),
        ("user,ban_reason\na,spam\nb,rude\n", "--where reason=spam", &["a"]),
        ("room,status\nlobby,closed\nstage,open\n", "--where status=closed", &["@lobby"]),
        ("a,ban\nb,warn\n", "--columns user,kind --where kind=ban", &["a"]),
        ("Who,Kind\na,ban\nb,warn\n", "--columns user,- --skip-header --where kind=ban", &["a"]),
        (r#"[{"user": "a", "on": true}, {"user": "", "on": false}]"#, "--where on=true", &["a"]),
        (r#"{"user": "a"} {"type": "metadata", "size": 1}"#, "--where type!=metadata", &["a"]),
    ] {
        let flags: Vec<&str> = flags.split(' ').collect();
        assert_eq!(targets(content, &flags).await, expected, "{content}");
    }
}

#[tokio::test]
async fn a_condition_on_no_column_is_refused() {
    for content in ["user\na\n", r#"{"user": "a"}"#] {
        let run = read_for_good(content, &["--where", "simulatd!=true"]).await;
        run.fails_with(&["\"simulatd\", but there is no such column"]);
    }
    read_for_good("user\na\n", &["--where", "user==a"]).await.fails_with(&["action=ban"]);
}

#[tokio::test]
async fn leaving_out_what_tells_bans_from_other_rows_stops_the_import() {
    let crowdsec = format!("{} action,simulated {}", ASIDES[0], ASIDES.join(" "));
    let with_action = format!("{crowdsec} --where action=ban");
    for (content, flags, cause, count) in [
        (CROWDSEC, &*crowdsec, r#""action" holds "ban", "captcha""#, 3),
        (CROWDSEC, &with_action, r#""simulated" holds "false", "true""#, 2),
        ("user,isActive\na,1\nb,0\n", "--ignore-column isActive", "isActive", 2),
        ("user,unbanned_at\na,\nb,2021-01-22\n", "--ignore-column unbanned_at", "unbanned_at", 2),
        ("user,action\na,captcha\n", "--ignore-column action", "captcha", 1),
        (r#"{"a": true, "b": false}"#, "--keys user --ignore-column value", "value", 2),
        ("a,banned\nb,pardoned\n", "--columns user,-", "column 2", 2),
        (
            r#"{"user": "a"} {"user": "b", "revoked": true}"#,
            "--ignore-column revoked",
            "revoked",
            2,
        ),
    ] {
        let flags: Vec<&str> = flags.split(' ').collect();
        read_for_good(content, &flags).await.fails_with(&[cause, "--where", "--all-rows"]);
        assert_eq!(targets(content, &[&flags[..], &["--all-rows"]].concat()).await.len(), count);
    }
    let alike = "user,status,last_active\na,banned,2021-01-22\nb,Banned,2021-01-23\n";
    assert_eq!(targets(alike, &["--ignore-column", "status,last_active"]).await, ["a", "b"]);
}

#[tokio::test]
async fn one_unreadable_row_among_thousands_is_skipped_on_request() {
    let app = plain_app().await;
    let row = |user| if user == 700 { ",spam\n".into() } else { format!("{user},spam\n") };
    let list = format!("user,reason\n{}", (1..=2000).map(row).collect::<String>());
    import(&app, &list, FOR_GOOD).await.fails_with(&["line 701", "--skip-unreadable"]);

    let run = import(&app, &list, &[FOR_GOOD, SKIP].concat()).await;
    assert!(run.err.starts_with("line 701: must name a user"), "{}", run.err);
    assert_eq!(run.ok(), "2000 rows: 1999 created, 1 skipped as unreadable.\n");
    assert_eq!(app.database.count("rules").await, 1999);
}

#[tokio::test]
async fn json_that_is_no_ban_is_skipped_on_request() {
    for last in [r#"{"type": "metadata", "records": 1}"#, r#"{"cidr": "203.0."#] {
        let content = format!("{{\"cidr\": \"203.0.113.0/24\", \"rir\": \"ripencc\"}}\n{last}\n");
        read_for_good(&content, &["--ignore-column", "rir"]).await.fails_with(&["line 2"]);
        let flags = ["--ignore-column", "rir", "--skip-unreadable"];
        assert_eq!(targets(&content, &flags).await, ["[203.0.113.0/24]"]);
        assert!(read_for_good(&content, &flags).await.err.starts_with("line 2: "));
    }
    assert_eq!(targets(r#"[null, {"user": ""}, {"user": "a"}]"#, SKIP).await, ["a"]);
}

#[tokio::test]
async fn skipping_widens_no_row() {
    for content in [
        "user,room\na,lobby\n,stage\n",
        "user,room\na,lobby\nb,#REF!\n",
        r#"[{"user": "a", "room": "lobby"}, {"user": null, "room": "stage"}]"#,
        r#"[{"user": "a", "room": "lobby"}, {"usr": "b", "room": "stage"}]"#,
    ] {
        assert_eq!(targets(content, SKIP).await, ["a@lobby"], "{content}");
    }
}

#[tokio::test]
async fn every_skipped_row_is_listed_and_a_file_without_a_readable_one_fails() {
    let unreadable = format!("user\n{}", "NULL\n".repeat(51));
    let run = read_for_good(format!("{unreadable}a\n"), SKIP).await;
    assert_eq!((run.err.matches("a mark for no value").count(), run.is_ok), (51, true));
    let run = read_for_good(unreadable, SKIP).await;
    run.fails_with(&["51 of 51 rows cannot be read"]);
    assert_eq!(run.err.matches("a mark for no value").count(), 50);
}
