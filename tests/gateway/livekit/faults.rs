//! What only the simulator can stage: lost webhooks, many rooms, failing calls and old records.

use bangate::simulator::livekit::{Joining, Media, Source};
use bangate::simulator::{LiveKit, Server};

use super::stage::*;
use crate::support::*;

fn polled() -> Setup {
    setup().livekit("presence_every", "'1s'")
}

fn speak(server: &Server<LiveKit>, room: &str, user: &str) {
    server.with(|it, now| {
        it.join(room, user, "", now).unwrap();
        it.publish_track(room, user, MICROPHONE, now).unwrap();
    });
}

async fn until_silent(server: &Server<LiveKit>, user: &str) {
    let is_silent = async || server.with(|it, _| !it.sends(ROOM, user, Media::Audio));
    eventually(&format!("{user} is silent"), is_silent).await;
}

async fn until_audible(server: &Server<LiveKit>, user: &str) {
    let may_speak =
        async || server.with(|it, now| it.publish_track(ROOM, user, MICROPHONE, now).is_ok());
    eventually(&format!("{user} may speak"), may_speak).await;
}

#[tokio::test]
async fn without_webhooks_polling_mutes_and_restores() {
    let (app, server) = simulated(polled()).await;
    speak(&server, ROOM, "ann");
    let rule = app.ban(user_ban("ann", &["publish_audio"], "1h")).await;
    until_silent(&server, "ann").await;
    server.with(|it, now| it.leave(ROOM, "ann", now));
    assert_eq!(app.lift(&rule).await["enforcement"]["livekit"]["state"], "released");

    let narrowed = server.with(|it, _| it.refreshed_token(ROOM, "ann")).unwrap();
    server.with(|it, now| it.connect(&narrowed, Joining::Normally, now)).unwrap();
    until_audible(&server, "ann").await;
}

#[tokio::test]
async fn audio_that_is_declared_as_video_from_a_camera_is_stopped() {
    let (app, server) = simulated(setup()).await;
    server.with(|it, now| {
        for (user, media) in [("ann", Media::Audio), ("bob", Media::Video)] {
            it.join(ROOM, user, "", now).unwrap();
            it.publish_track_as(ROOM, user, (media, Source::Camera), Media::Video, now).unwrap();
        }
    });
    let rule = json!({"target": {"room": ROOM}, "privileges": ["publish_audio"], "duration": "1h"});
    assert_eq!(app.ban(rule).await["enforcement"]["livekit"]["state"], "enforced");
    server.with(|it, _| {
        assert!(!it.sends(ROOM, "ann", Media::Audio));
        assert!(it.sends(ROOM, "bob", Media::Video));
    });
}

#[tokio::test]
async fn a_raid_is_removed_from_every_room_and_nobody_else() {
    let (app, server) = simulated(polled()).await;
    let room = |seat: usize| format!("room-{}", seat % 30);
    for seat in 0..120 {
        speak(&server, &room(seat), &format!("guest-{seat}"));
    }
    let raid = (0..90).map(|seat| user_ban(format!("guest-{seat}"), &["join"], "1h"));
    app.post("/v1/rules/batch", json!({"rules": Value::from_iter(raid)})).await.expect(200);
    eventually("the raid is out", async || server.with(|it, _| it.removals().len() == 90)).await;
    app.until_no_work().await;
    for seat in 90..120 {
        assert_eq!(server.with(|it, _| it.users_in(&room(seat))), [format!("guest-{seat}")]);
    }
}

#[tokio::test]
async fn a_ban_finds_one_in_a_room_of_ten_thousand() {
    let (app, server) = simulated(setup()).await;
    server.with(|it, now| {
        let joining = |seat| (token(&format!("guest-{seat}"), json!({})), Joining::WithoutMedia);
        for (token, how) in (0..10_000).map(joining) {
            it.connect(&token, how, now).unwrap();
        }
    });
    speak(&server, ROOM, "zoe");
    let target = json!({"user": "zoe", "room": ROOM});
    app.ban(json!({"target": target, "privileges": ["publish_audio"], "duration": "1h"})).await;
    until_silent(&server, "zoe").await;
}

#[tokio::test]
async fn what_is_taken_is_stored_before_the_call_and_goes_with_an_erasure() {
    let (mut app, server) = simulated(setup().livekit("timeout", "'2s'")).await;
    server.deliver_callbacks_to(&webhook_url(&app)).unwrap();
    speak(&server, ROOM, "usr_ann");
    let token = token("usr_ann", json!({}));
    server.with(|it, now| it.connect(&token, Joining::ToPublish("x"), now)).unwrap();
    app.database.until_count("presence", 3).await;

    server.fail_all("UpdateParticipant", Fault::ApplyThenHang);
    let rule =
        app.post("/v1/rules", user_ban("usr_ann", &["publish_audio"], "1h")).await.expect(201);
    eventually("both calls are out", async || {
        server.with(|it, _| it.calls("UpdateParticipant") > 1)
    })
    .await;
    assert_eq!(app.database.count("restrictions").await, 2);
    server.stop_callbacks();
    app.stop().await;

    server.clear_faults();
    server.fail_all("UpdateParticipant", Fault::Status(500));
    app.restart().await;
    let lifted = app.delete(&format!("/v1/rules/{}", rule["id"].as_str().unwrap())).await;
    assert_eq!(lifted.expect(200)["enforcement"]["livekit"]["state"], "releasing");
    app.post("/v1/erasures", json!({"user": "usr_ann"})).await.expect(409);
    server.clear_faults();
    app.until_state(&rule, "livekit", "released").await;
    for connection in ["usr_ann", "usr_ann#x"] {
        server.with(|it, now| it.publish_track(ROOM, connection, MICROPHONE, now)).unwrap();
    }

    app.until_no_work().await;
    app.post("/v1/erasures", json!({"user": "usr_ann"})).await.expect(200);
    assert_eq!(app.database.tables_naming("usr_ann").await, [""; 0]);
}

#[tokio::test]
async fn a_restriction_goes_once_no_narrowed_token_can_be_live_and_polling_stops() {
    let (mut app, server) = simulated(polled().set("apps.live.join_ttl", "'1h'")).await;
    speak(&server, ROOM, "ann");
    let rule = app.ban(user_ban("ann", &["publish_audio"], "1h")).await;
    until_silent(&server, "ann").await;
    app.lift(&rule).await;
    assert_eq!(
        app.database.count("restrictions WHERE expires_at > now() + interval '1 hour'").await,
        1
    );

    app.restart_after("3 hours").await;
    app.database.until_count("restrictions", 0).await;
    app.database.until_count("jobs WHERE kind = 'sweep'", 0).await;
}

#[tokio::test]
async fn a_ban_is_pending_with_the_cause_while_livekit_cannot_be_seen() {
    let beside_zego = polled().zego("kind", "'zego'");
    let (app, server) = simulated(beside_zego.livekit("max_name_bytes", 8)).await;
    let long = app.ban(user_ban("nine-byte", &["publish_audio"], "1h")).await;
    assert_eq!(long["enforcement"]["livekit"]["state"], "unsupported");
    assert_eq!(app.lift(&long).await["enforcement"]["livekit"]["state"], "released");

    let rule = app.ban(user_ban("ann", &["join"], "1h")).await;
    server.go_down();
    speak(&server, ROOM, "ann");
    let pending = app.until_state(&rule, "livekit", "pending").await;
    assert!(pending["enforcement"]["livekit"]["error"]["code"].is_string(), "{pending}");
    server.come_back().unwrap();
    until_silent(&server, "ann").await;
    app.until_state(&rule, "livekit", "enforced").await;
}

#[tokio::test]
async fn a_ban_follows_a_join_to_its_id_and_a_change_gives_back_at_once() {
    let (app, server) = simulated(setup().livekit("same_user_ids", false)).await;
    let join = json!({"user": "usr_1", "room": ROOM, "ids": {"livekit": "guest-7"}});
    app.post("/v1/joins", join).await.expect(200);
    for identity in ["guest-7", "usr_1"] {
        speak(&server, ROOM, identity);
    }
    let rule = app.ban(user_ban("usr_1", &["publish_audio", "publish_video"], "1h")).await;
    let heard = |identity| server.with(|it, _| it.sends(ROOM, identity, Media::Audio));
    assert_eq!([heard("guest-7"), heard("usr_1")], [false, true]);
    let present = app.get(&format!("/v1/presence?room={ROOM}")).await.expect(200);
    assert_eq!(present["data"][0]["user"], "usr_1");

    app.change(&rule, json!({"privileges": ["publish_video"]})).await;
    server.with(|it, now| {
        assert!(it.publish_track(ROOM, "guest-7", MICROPHONE, now).is_ok());
        assert!(it.publish_track(ROOM, "guest-7", CAMERA, now).is_err());
    });
}
