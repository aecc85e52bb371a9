//! What the providers hold for overlapping rules, and that nothing is left of ended ones.

use bangate::simulator::zego::SecondSet;
use chrono::{TimeDelta, Utc};

use super::kit::*;
use crate::support::*;

#[tokio::test]
async fn union_of_overlapping_rules_is_held_and_a_lift_weakens_no_other() {
    let app = TestApp::start().await;
    let join = app.ban(user_ban(7, &["join"], "1h")).await;
    let audio = app.ban(user_ban(7, &["publish_audio"], "2h")).await;
    let audio_again = app.ban(user_ban(7, &["publish_audio"], "permanent")).await;
    let since = Utc::now();
    let video = app.ban(user_ban(7, &["publish_video"], "3h")).await;
    assert_eq!(app.denied(&user(7)), [Denied::ALL; 2]);

    app.lift(&audio_again).await;
    assert_eq!(app.denied(&user(7)), [Denied::ALL; 2]);
    app.lift(&join).await;
    assert_eq!(app.denied(&user(7)), [Denied::PUBLISH; 2]);
    app.lift(&video).await;
    assert_eq!(app.denied(&user(7)), [Denied::AUDIO, Denied::PUBLISH]);
    let audio = app.reread(&audio).await;
    assert_eq!(states(&audio), ["enforced"; 2]);
    assert_eq!(audio["enforcement"]["zego"]["widened"], true);
    assert_no_gap(&app, &user(7), Denied::AUDIO, since, Utc::now());

    app.lift(&audio).await;
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn union_narrows_without_a_gap_when_the_shorter_rule_expires() {
    let app = TestApp::start().await;
    app.ban(user_ban(7, &["publish_audio"], "1h")).await;
    let since = Utc::now();
    let short = app.ban(user_ban(7, &["join", "publish_video"], "6s")).await;
    let enforced_at = Utc::now();
    assert_eq!(states(&short), ["enforced"; 2]);

    eventually("only the longer rule is held", async || {
        app.denied(&user(7)) == [Denied::AUDIO, Denied::PUBLISH]
    })
    .await;
    assert_no_gap(&app, &user(7), Denied::ALL, enforced_at, time(&short["expires_at"]));
    assert_no_gap(&app, &user(7), Denied::AUDIO, since, Utc::now());
}

#[tokio::test]
async fn union_is_reached_on_a_zego_that_adds_privileges_instead_of_replacing_them() {
    let app = TestApp::setup().without("agora").start().await;
    app.zego.with(|it, _| it.quirks.second_set = SecondSet::Adds);
    let join = app.ban(join_ban(7)).await;
    let publish = app.ban(user_ban(7, &["publish_audio", "publish_video"], "1h")).await;

    assert_eq!(states(&app.lift(&join).await)[1], "released");
    app.until_state(&publish, "zego", "enforced").await;
    eventually("ZEGO has narrowed", async || app.denied(&user(7))[1] == Denied::PUBLISH).await;
}

#[tokio::test]
async fn no_gap_opens_while_privileges_and_ends_are_changed() {
    let app = TestApp::start().await;
    let rule = app.ban(user_ban(7, &["publish_audio"], "1h")).await;
    let since = Utc::now();
    for (change, at_agora) in [
        (json!({"privileges": ["publish_audio", "publish_video"]}), Denied::PUBLISH),
        (json!({"permanent": true}), Denied::PUBLISH),
        (json!({"privileges": ["join", "publish_audio"]}), Denied::JOIN | Denied::AUDIO),
        (json!({"duration": "5m", "privileges": ["publish_audio"]}), Denied::AUDIO),
    ] {
        let changed = app.change(&rule, change).await;
        assert_eq!(states(&changed), ["enforced"; 2], "{changed}");
        assert_eq!(app.denied(&user(7)), [at_agora, at_agora | Denied::PUBLISH]);
    }
    assert_no_gap(&app, &user(7), Denied::AUDIO, since, Utc::now());
}

#[tokio::test]
async fn no_gap_opens_while_the_replacing_rule_cannot_be_made() {
    let app = TestApp::start().await;
    let rule = app.ban(user_ban(7, &["publish_audio", "publish_video"], "1h")).await;
    let since = Utc::now();
    app.agora.fail_next("POST", 3, Fault::Status(429));

    app.change(&rule, json!({"privileges": ["publish_audio"]})).await;
    eventually("Agora has narrowed", async || app.denied(&user(7))[0] == Denied::AUDIO).await;
    assert_eq!(calls(&app.agora, "POST"), 5);
    assert_no_gap(&app, &user(7), Denied::AUDIO, since, Utc::now());
}

#[tokio::test]
async fn no_leftovers_of_a_3_second_ban_although_agora_rounds_up_to_10() {
    let app = TestApp::start().await;
    let rule = app.ban(user_ban(7, &["join"], "3s")).await;
    let end = time(&rule["expires_at"]);
    for provider in PROVIDERS {
        app.until_state(&rule, provider, "released").await;
    }

    assert_eq!(app.reread(&rule).await["status"], "expired");
    assert_eq!(app.live_rules(), [0, 0]);
    let (made, deleted) = (arrivals(&app.agora, "POST")[0], arrivals(&app.agora, "DELETE")[0]);
    assert!(end <= deleted && deleted < made + TimeDelta::seconds(7), "{end} {deleted}");
    let made_at_both = made.max(arrivals(&app.zego, ZEGO_SET)[0]);
    assert_no_gap(&app, &user(7), Denied::JOIN, made_at_both, end);
}

#[tokio::test]
async fn no_leftovers_when_a_rule_is_lifted_while_its_create_is_under_way() {
    let app = TestApp::start().await;
    let slow = Fault::Delay(std::time::Duration::from_secs(2));
    app.agora.fail_next("POST", 1, slow.clone());
    app.zego.fail_next(ZEGO_SET, 1, slow);
    let rule = submit(&app, join_ban(7)).await;
    until_calls(&app.agora, "POST", 1).await;
    until_calls(&app.zego, ZEGO_SET, 1).await;

    assert_eq!(states(&app.lift(&rule).await), ["released"; 2]);
    assert_eq!((calls(&app.agora, "DELETE"), calls(&app.zego, "DelForbidUserRule")), (1, 1));
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn no_leftovers_when_deletes_fail_or_lose_their_answers() {
    let app = TestApp::start().await;
    let rule = app.ban(join_ban(7)).await;
    for fault in [Fault::Status(504), Fault::Drop, Fault::ApplyThen504] {
        app.agora.fail_next("DELETE", 1, fault.clone());
        app.zego.fail_next("DelForbidUserRule", 1, fault);
    }

    assert_eq!(states(&app.lift(&rule).await), ["released"; 2]);
    assert_eq!(app.live_rules(), [0, 0]);
}
