//! Writes whose answer is lost.

use chrono::{TimeDelta, Utc};
use futures_util::future::join_all;

use crate::guarantees::kit::*;
use crate::support::*;

#[tokio::test]
async fn a_create_whose_answer_is_lost_is_adopted_from_the_listing() {
    let app = TestApp::setup().without("zego").agora("timeout", "'3s'").start().await;
    let faults = [Fault::ApplyThen504, Fault::ApplyThenDrop, Fault::ApplyThenHang];
    for (number, fault) in (1..).zip(faults) {
        app.agora.fail_next("POST", 1, fault);
        let rule = app.ban(join_ban(number)).await;

        let id = only_rule(&app.agora).id.to_string();
        assert_eq!(rule["enforcement"]["agora"]["remote_ids"], json!([id]), "{rule}");
        assert_eq!(calls(&app.agora, "POST"), u64::from(number));
        app.lift(&rule).await;
    }
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn no_leftovers_of_creates_that_land_after_a_retry_or_after_the_lift() {
    let app = TestApp::setup().without("zego").start().await;
    let mut rules = Vec::new();
    for number in [1, 2] {
        app.agora.fail_next("POST", 1, Fault::Hold);
        rules.push(app.ban(join_ban(number)).await);
    }
    app.lift(&rules[1]).await;
    assert_eq!(app.agora.release_held(), 2);
    assert_eq!(app.live_rules(), [3, 0]);

    let counts = reconcile(&app, "agora").await;
    assert!(counts["duplicates"] == 1 && counts["foreign"] == 0, "{counts}");
    eventually("the late rules are deleted", async || app.live_rules() == [1, 0]).await;
    assert_eq!(only_rule(&app.agora).target, user(1));
}

#[tokio::test]
async fn the_ban_comes_first_when_the_listing_fails_too() {
    let app = TestApp::setup().without("zego").start().await;
    app.agora.fail_all("GET", Fault::Status(503));
    app.agora.fail_next("POST", 1, Fault::ApplyThen504);

    assert_eq!(states(&app.ban(join_ban(7)).await)[0], "enforced");
    assert_eq!(app.live_rules(), [2, 0]);
    app.agora.clear_faults();
    eventually("the duplicate is deleted", async || app.live_rules() == [1, 0]).await;
}

#[tokio::test]
async fn not_ours_an_older_foreign_rule_is_not_taken_for_an_unconfirmed_create() {
    let app = TestApp::setup().without("zego").start().await;
    reconcile(&app, "agora").await;
    // No listing has shown it yet, and only its age tells it from ours.
    let foreign = app.agora.with(|it, now| {
        it.add_foreign(user(7), Denied::JOIN, in_minutes(60), now - TimeDelta::seconds(30))
    });
    app.agora.fail_next("POST", 1, Fault::Status(504));

    let rule = app.ban(join_ban(7)).await;
    assert_eq!(app.live_rules(), [2, 0]);
    app.lift(&rule).await;
    assert_eq!(only_rule(&app.agora).id, foreign);
}

#[tokio::test]
async fn writes_that_land_late_at_zego_are_put_right() {
    let app = TestApp::setup().without("agora").start().await;
    let mut rules = Vec::new();
    for number in [1, 2] {
        app.zego.fail_next(ZEGO_SET, 1, Fault::Hold);
        rules.push(app.ban(join_ban(number)).await);
    }
    app.ban(user_ban(1, &["publish_audio", "publish_video"], "1h")).await;
    app.lift(&rules[1]).await;
    let unbanned = app.ban(join_ban(3)).await;
    app.zego.fail_next("DelForbidUserRule", 1, Fault::Hold);
    app.lift(&unbanned).await;
    app.ban(join_ban(3)).await;
    let held = || [1, 2, 3].map(|number| app.denied(&user(number))[1]);
    assert_eq!(app.zego.release_held(), 3);
    assert_eq!(held(), [Denied::JOIN, Denied::JOIN, Denied::NOTHING]);

    assert_eq!(reconcile(&app, "zego").await["foreign"], 0);
    let wanted = [Denied::ALL, Denied::NOTHING, Denied::JOIN];
    eventually("the late writes are undone", async || held() == wanted).await;
}

#[tokio::test]
async fn forty_bans_hold_and_leave_nothing_with_half_of_creates_504_and_a_third_unlisted() {
    let setup = TestApp::setup().without("zego").agora("reconcile_every", "'1s'");
    let app = setup.start().await;
    app.agora.with(|it, _| it.config.listing_loss = 1.0 / 3.0);
    let mut faults = [Some(Fault::ApplyThen504), None, Some(Fault::Status(504)), None]
        .into_iter()
        .chain([Some(Fault::ApplyLate(std::time::Duration::from_secs(2))), None])
        .cycle();
    app.agora.inject(move |call| (call.action == "POST").then(|| faults.next()?).flatten());

    join_all((1..=40).map(|number| submit(&app, join_ban(number)))).await;
    let rules = until_all(&app, 40, "enforced").await;
    let (since, listings) = (Utc::now(), calls(&app.agora, "GET"));
    until_calls(&app.agora, "GET", listings + 5).await;
    for number in 1..=40 {
        let gap = app.agora.with(|it, now| it.first_gap(&user(number), Denied::JOIN, since, now));
        assert_eq!(gap, None, "user {number}");
    }

    for rule in &rules {
        withdraw(&app, rule).await;
    }
    until_all(&app, 40, "released").await;
    let is_empty = async || app.agora.held() == 0 && app.live_rules() == [0, 0];
    eventually("nothing is left", is_empty).await;
}
