//! What a listener hears. The same scenarios run against the simulator and against a real server.

use bangate::simulator::livekit::{Joining, Media, Source};

use super::stage::*;
use crate::support::*;

const AUDIO: &[&str] = &["publish_audio"];
const BOTH: &[&str] = &["publish_audio", "publish_video"];

#[track_caller]
fn assert_state(rule: &Value, state: &str) {
    assert_eq!(rule["enforcement"]["livekit"]["state"], state, "{rule}");
}

#[tokio::test]
async fn a_banned_user_is_removed_each_time_until_the_lift() {
    let stage = Stage::start().await;
    let (ann, bob) = (stage.speaker("ann").await, stage.speaker("bob").await);

    let rule = stage.ban(user_ban("ann", &["join"], "1h")).await;
    assert_state(&rule, "enforced");
    assert_eq!(rule["enforcement"]["livekit"]["on_sight"], true);
    stage.until_out(&ann).await;

    let refreshed = stage.leave(ann).await;
    for token in [&token("ann", json!({})), &refreshed] {
        stage.until_out(&stage.connect("ann", token, Joining::Normally).await).await;
    }
    stage.until_received(&bob, Media::Audio, true).await;

    assert_state(&stage.lift(&rule).await, "released");
    stage.speak(&stage.connect("ann", &refreshed, Joining::Normally).await).await;
}

#[tokio::test]
async fn a_kick_removes_once_and_a_room_ban_empties_the_room() {
    let stage = Stage::start().await;
    let ann = stage.speaker("ann").await;
    let target = json!({"target": {"user": "ann", "room": ROOM}});
    assert!(stage.waiting().post("/v1/kicks", target).await.status < 300);
    stage.until_out(&ann).await;
    let ann = stage.speaker("ann").await;

    let rule = json!({"target": {"room": ROOM}, "privileges": ["join"], "duration": "1h"});
    assert_state(&stage.ban(rule).await, "enforced");
    stage.until_out(&ann).await;
    stage.until_out(&stage.join("bob", json!({})).await).await;
}

#[tokio::test]
async fn a_mute_leaves_the_video_and_holds_against_the_first_token() {
    let stage = Stage::start().await;
    let ann = stage.speaker("ann").await;
    assert!(stage.publish(&ann, CAMERA).await);

    assert_state(&stage.ban(user_ban("ann", AUDIO, "1h")).await, "enforced");
    stage.until_muted(&ann).await;
    stage.until_received(&ann, Media::Video, true).await;
    let permission = stage.permission(&ann).await;
    assert!(permission["can_subscribe"] == true && permission["can_publish_data"] == true);

    stage.leave(ann).await;
    stage.until_muted(&stage.join("ann", json!({})).await).await;
}

#[tokio::test]
async fn audio_that_is_declared_as_something_else_is_stopped() {
    let stage = Stage::start().await;
    let ann = stage.join("ann", json!({})).await;
    assert!(stage.publish(&ann, (Media::Audio, Source::Camera)).await);
    stage.until_received(&ann, Media::Audio, true).await;

    let rule = stage.ban(user_ban("ann", AUDIO, "1h")).await;
    stage.until_received(&ann, Media::Audio, false).await;
    assert!(stage.publish(&ann, (Media::Audio, Source::ScreenShare)).await);
    stage.until_allowed(&ann, Source::ScreenShare, false).await;
    stage.until_received(&ann, Media::Audio, false).await;
    for source in [Source::Camera, Source::Unknown] {
        stage.until_allowed(&ann, source, false).await;
    }

    stage.lift(&rule).await;
    assert_eq!(stage.permission(&ann).await["can_publish_sources"], json!([]));
    stage.speak(&ann).await;
}

#[tokio::test]
async fn a_narrowed_token_gets_its_voice_back_after_a_restart_and_a_lift() {
    let mut stage = Stage::start().await;
    let ann = stage.speaker("ann").await;
    let rule = stage.ban(user_ban("ann", BOTH, "1h")).await;
    stage.until_muted(&ann).await;
    let narrowed = stage.leave(ann).await;
    let ann = stage.connect("ann", &narrowed, Joining::Normally).await;
    stage.until_muted(&ann).await;
    let narrowed = stage.leave(ann).await;

    stage.app.restart().await;
    assert_state(&stage.lift(&rule).await, "released");
    let ann = stage.connect("ann", &narrowed, Joining::Normally).await;
    stage.until_allowed(&ann, Source::Microphone, true).await;
    stage.speak(&ann).await;
}

#[tokio::test]
async fn an_expiry_gives_back_what_the_token_had_and_no_more() {
    let stage = Stage::start().await;
    let ann = stage.join("ann", json!({"canPublishSources": ["microphone"]})).await;
    let granted = stage.permission(&ann).await;
    let rule = stage.ban(user_ban("ann", AUDIO, "1h")).await;
    stage.until_muted(&ann).await;
    stage.until_allowed(&ann, Source::Camera, false).await;

    stage.change(&rule, json!({"duration": "2s"})).await;
    stage.until_state(&rule, "livekit", "released").await;
    assert_eq!(stage.permission(&ann).await, granted);
    stage.speak(&ann).await;
}

#[tokio::test]
async fn a_viewer_never_becomes_a_speaker() {
    let stage = Stage::start().await;
    let viewer = json!({"canPublish": false});
    let always = stage.join("always", viewer.clone()).await;
    let returning = stage.join("returning", json!({})).await;
    let demoted = stage.join("demoted", json!({})).await;
    let rule = json!({"target": {"room": ROOM}, "privileges": BOTH, "duration": "1h"});
    let rule = stage.ban(rule).await;
    for client in [&returning, &demoted] {
        stage.until_allowed(client, Source::Camera, false).await;
    }
    // A join's webhook can start a second inspection, whose call would overwrite the changes below.
    stage.app.until_no_work().await;

    stage.leave(returning).await;
    let returning = stage.join("returning", viewer).await;
    let demotion = json!({"identity": "demoted", "permission": {"can_subscribe": true}});
    stage.call("UpdateParticipant", demotion).await.expect(200);

    assert_state(&stage.lift(&rule).await, "released");
    stage.app.until_no_work().await;
    for client in [always, returning, demoted] {
        assert_eq!(stage.permission(&client).await["can_publish"], false);
    }
}

#[tokio::test]
async fn a_second_connection_falls_under_its_owners_ban() {
    let stage = Stage::start().await;
    let first_token = token("ann", json!({}));
    let second = stage.connect("ann", &first_token, Joining::ToPublish("x")).await;
    stage.speak(&second).await;
    let namesake = stage.speaker("ann#1234").await;
    stage.post("/v1/joins", json!({"user": "ann#cam", "room": ROOM})).await.expect(200);
    let named = stage.join("ann#cam", json!({"canSubscribe": false})).await;

    let mute = stage.ban(user_ban("ann", AUDIO, "1h")).await;
    stage.until_muted(&second).await;
    stage.lift(&mute).await;
    stage.speak(&second).await;

    stage.ban(user_ban("ann", &["join"], "1h")).await;
    stage.until_out(&second).await;
    stage.until_out(&stage.connect("ann", &first_token, Joining::ToPublish("y#z")).await).await;
    stage.app.until_no_work().await;
    stage.until_received(&namesake, Media::Audio, true).await;
    stage.speak(&named).await;
}

#[tokio::test]
async fn polling_finds_a_client_that_never_connects_its_media() {
    let stage = Stage::start_with(setup().livekit("presence_every", "'1s'")).await;
    let bystander = stage.connect("bob", &token("bob", json!({})), Joining::WithoutMedia).await;
    stage.ban(user_ban("ann", &["join"], "1h")).await;
    stage
        .until_out(&stage.connect("ann", &token("ann", json!({})), Joining::WithoutMedia).await)
        .await;
    // The server drops such a client by itself after a minute, and this one came first.
    assert!(stage.is_in(&bystander).await);
}
