//! A duration counts from the row's start, if it has one.

use chrono::{SubsecRound, TimeDelta, Utc};

use super::*;

const IN_UTC: [&str; 4] = ["--privileges", "join", "--timezone", "UTC"];

#[tokio::test]
async fn a_served_ban_is_skipped_and_a_running_one_gets_what_is_left() {
    let (app, start) = (plain_app().await, Utc::now().trunc_subsecs(0) - TimeDelta::days(2));
    let list = format!(
        "kite77\t2021-01-22 16:53:42\tspam\t5 days\nheron\t{}\tspam\t5 days\n\
         wren\t1611334422\tspam\tpermanent\n",
        start.naive_utc()
    );
    let flags = [&IN_UTC[..], &["--columns", "user,starts_at,reason,duration"]].concat();
    let said = import(&app, &list, &flags).await.ok();
    assert_eq!(said, "3 rows: 2 created, 1 with an end in the past.\n");
    let end = app.all("/v1/rules?user=heron").await[0]["expires_at"].clone();
    assert_eq!(end.as_str().unwrap().parse(), Ok(start + TimeDelta::days(5)));
    assert!(import(&app, &list, &flags).await.ok().contains("0 created, 2 already there"));
}

#[tokio::test]
async fn the_duration_of_the_flag_counts_from_the_start_too() {
    let flags = [&IN_UTC[..], &["--duration", "36500d"]].concat();
    let rules = read("user,banned_at\na,2001-01-01\n", &flags).await.rules();
    assert_eq!(rules[0]["expires_at"], "2100-12-08T00:00:00Z");
}

#[tokio::test]
async fn a_start_in_the_future_or_beside_the_time_left_is_refused() {
    let future = read("user,starts_at,duration\na,2090-01-01,5d\n", &IN_UTC).await;
    future.fails_with(&["line 2: starts_at \"2090-01-01\" is in the future"]);
    let left = read("user,starts_at,expires\na,2021-01-01,5d\n", &IN_UTC).await;
    left.fails_with(&["may count from it or from now"]);
}

#[tokio::test]
async fn the_summary_warns_of_durations_that_start_again() {
    let said = async |content: &str, flags: &[&str]| {
        let run = read_for_good(content, flags).await;
        assert!(run.is_ok, "{}", run.err);
        run.err
    };
    let warned = said("a\t2021-01-22 16:53:42\t5 days\n", &["--columns", "user,-,duration"]).await;
    assert!(
        warned.contains("\"column 2\" are left out") && warned.contains("starts_at"),
        "{warned}"
    );
    let empty = said("user,starts_at,duration\na,,5d\n", &[]).await;
    assert!(empty.contains("Rows without a start, whose duration counts from now: 1."), "{empty}");
    let quiet = said("a\t2021-01-22 16:53:42\n", &["--columns", "user,-"]).await;
    assert!(!quiet.contains("from now"), "{quiet}");
}
