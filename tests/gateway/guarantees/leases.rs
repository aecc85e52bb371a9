//! Leases: renewed in time, never past the ban, and claimed only while they run.

use bangate::simulator::Time;
use chrono::{TimeDelta, Utc};

use super::kit::*;
use crate::support::*;

fn lease_ends(app: &TestApp) -> [Time; 2] {
    [only_rule(&app.agora).expires_at, only_rule(&app.zego).expires_at]
}

#[tokio::test]
async fn no_gap_in_a_permanent_ban_over_three_leases() {
    let app = TestApp::setup().real_rates().both("lease", "'12s'").start().await;
    let rule = app.ban(user_ban(7, &["join"], "permanent")).await;
    let since = Utc::now();
    let until = since + TimeDelta::seconds(36);
    let is_covered = async || lease_ends(&app).iter().all(|&end| end > until);
    eventually("the renewals cover three leases", is_covered).await;

    assert_no_gap(&app, &user(7), Denied::JOIN, since, until);
    assert_eq!(states(&app.reread(&rule).await), ["enforced"; 2]);
    assert_eq!(calls(&app.agora, "POST"), 1);
    // A renewal comes 6 to 8 seconds into a lease, and is no event.
    for renewals in [calls(&app.agora, "PUT"), calls(&app.zego, ZEGO_SET) - 1] {
        assert!((3..=7).contains(&renewals), "{renewals} renewals");
    }
    assert_eq!(app.all("/v1/events?type=enforcement.changed").await.len(), 2);
}

#[tokio::test]
async fn fails_safe_a_lease_reaches_a_day_at_most_and_never_past_the_last_ban() {
    let app = TestApp::start().await;
    let assert_end_near = |end: Time| {
        for lease_end in lease_ends(&app) {
            assert!((lease_end - end).abs() < TimeDelta::seconds(5), "{lease_end} for {end}");
        }
    };
    let hour = app.ban(join_ban(7)).await;
    assert_end_near(time(&hour["expires_at"]));

    let week = app.ban(user_ban(7, &["join"], "7d")).await;
    assert_end_near(in_minutes(24 * 60));

    app.lift(&week).await;
    assert_end_near(time(&hour["expires_at"]));

    let shortened = app.change(&hour, json!({"duration": "2m"})).await;
    assert_end_near(time(&shortened["expires_at"]));
}

#[tokio::test]
async fn fails_safe_a_ban_ends_while_the_gateway_is_down() {
    let mut app = TestApp::start().await;
    let rule = app.ban(user_ban(7, &["join"], "12s")).await;
    app.stop().await;
    assert_eq!(app.live_rules(), [1, 1]);

    let latest = time(&rule["expires_at"]) + TimeDelta::seconds(3);
    let at_agora = app.agora.with(|it, _| it.live_rules(latest));
    assert_eq!((at_agora, app.zego.with(|it, _| it.live_rules(latest))), (vec![], vec![]));
}

#[tokio::test]
async fn honest_enforced_waits_for_the_providers_confirmation() {
    let app = TestApp::start().await;
    app.agora.fail_all("POST", Fault::ApplyThenHang);
    let rule = submit(&app, join_ban(7)).await;
    until_calls(&app.agora, "POST", 1).await;

    let rule = app.until_state(&rule, "zego", "enforced").await;
    assert_eq!(app.denied(&user(7)), [Denied::JOIN; 2]);
    assert_eq!(rule["enforcement"]["agora"], json!({"state": "pending"}));
    assert!(time(&rule["enforcement"]["zego"]["until"]) <= only_rule(&app.zego).expires_at);
}

#[tokio::test]
async fn honest_enforced_ends_with_a_lease_that_could_not_be_renewed() {
    let app = TestApp::setup().both("lease", "'10s'").start().await;
    let rule = app.ban(user_ban(7, &["join"], "permanent")).await;
    app.agora.go_down();
    app.zego.go_down();

    eventually("both leases have run out", async || app.live_rules() == [0, 0]).await;
    assert_eq!(states(&app.reread(&rule).await), ["pending"; 2]);

    app.agora.come_back().unwrap();
    app.zego.come_back().unwrap();
    until_all(&app, 1, "enforced").await;
    assert_eq!(app.denied(&user(7)), [Denied::JOIN; 2]);
}

#[tokio::test]
async fn honest_after_a_gateway_outage_longer_than_the_lease() {
    let mut app = TestApp::setup().both("lease", "'10s'").start().await;
    let rule = app.ban(user_ban(7, &["join"], "permanent")).await;
    app.stop().await;
    eventually("both leases have run out", async || app.live_rules() == [0, 0]).await;

    app.agora.fail_all("POST", Fault::Status(429));
    app.zego.fail_all(ZEGO_SET, Fault::zego_code(206));
    app.restart().await;
    assert_eq!(states(&app.reread(&rule).await), ["pending"; 2]);

    app.agora.clear_faults();
    app.zego.clear_faults();
    until_all(&app, 1, "enforced").await;
    assert_eq!(app.live_rules(), [1, 1]);
}
