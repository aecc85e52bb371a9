//! A failover to a server whose clock is behind.

use chrono::Utc;

use super::*;

#[tokio::test]
async fn a_ban_after_a_failover_to_a_slow_clock_starts_and_ends_on_time() {
    let mut app = TestApp::start().await;
    let earlier = app.ban(join_ban(1)).await;
    app.stop().await;
    app.database.shift_times("1 hour").await;
    app.restart().await;

    let rule = submit(&app, user_ban(2, &["join"], "10m")).await;
    assert!(time(&rule["expires_at"]) <= in_minutes(11), "{rule}");
    for provider in PROVIDERS {
        app.until_state(&rule, provider, "enforced").await;
    }
    app.lift(&rule).await;
    assert_eq!(app.denied(&user(2)), [Denied::NOTHING; 2]);

    // The later rule now has the earlier time.
    let ids = async |filter: &str, at: chrono::DateTime<Utc>| {
        let query = format!("/v1/rules?{filter}={}", at.format("%FT%TZ"));
        app.all(&query).await.iter().map(|rule| rule["id"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(ids("created_after", in_minutes(30)).await, [earlier["id"].clone()]);
    assert_eq!(ids("created_before", in_minutes(30)).await, [rule["id"].clone()]);
}
