//! Those who are present, or may be connecting, get the first calls. Each older join gets one later.

use std::ops::Range;

use super::kit::*;
use crate::guarantees::kit::{ban_all, join_ban, submit};
use crate::support::*;

const KICKS: &[&str] = &["KickoutUser"];
/// More rooms than [`slow_zego`] can be called about in six seconds.
const ROOMS: u32 = 130;

fn slow_zego() -> Setup {
    zego_alone().zego("kick_rate_limit", 20)
}

async fn join_old_rooms(api: &Api, user: &str, rooms: Range<u32>) {
    send_joins(api, rooms.map(|room| json!({"user": user, "room": old_room(room)}))).await;
}

async fn join_and_enter(app: &TestApp, user: &str, room: &str) {
    send_join(app, json!({"user": user, "room": room})).await;
    enter(&app.zego, room, user);
}

/// Waits until the rule's removal has ended as `done`, and checks that it did not go in circles.
async fn until_done<S: Simulator>(api: &Api, rule: &Value, name: &str, calls: &RoomCalls<'_, S>) {
    let mut enforcement = Value::Null;
    eventually("the removal ends", async || {
        enforcement = api.reread(rule).await["enforcement"][name].take();
        calls.assert_few_repeats();
        enforcement["removal"]["outcome"].as_str().is_some_and(|outcome| outcome != "pending")
    })
    .await;
    assert_eq!(enforcement["removal"]["outcome"], "done", "{enforcement}");
    api.until_state(rule, name, "enforced").await;
}

#[track_caller]
fn assert_all_tried<S: Simulator>(calls: &RoomCalls<S>) {
    let tried = calls.rooms();
    let missed: Vec<_> = (0..ROOMS).map(old_room).filter(|room| !tried.contains(room)).collect();
    assert_eq!(missed, [""; 0]);
}

#[tokio::test]
async fn a_user_is_removed_from_the_newest_of_many_rooms_first() {
    let app = slow_zego().start().await;
    join_old_rooms(&app, "7", 0..ROOMS).await;
    join_and_enter(&app, "7", STAGE).await;

    let calls = RoomCalls::record(&app.zego, KICKS);
    let rule = submit(&app, join_ban(7)).await;
    calls.until_out_first(&[(STAGE, "7")]).await;
    until_done(&app, &rule, "zego", &calls).await;
    assert_all_tried(&calls);
}

#[tokio::test]
async fn a_user_is_removed_first_from_the_room_that_a_callback_has_shown() {
    let app = slow_zego().callbacks().start().await;
    join_and_enter(&app, "7", STAGE).await;
    join_old_rooms(&app, "7", 0..ROOMS).await;
    until_present(&app, 1).await;

    let calls = RoomCalls::record(&app.zego, KICKS);
    let rule = submit(&app, join_ban(7)).await;
    calls.until_out_first(&[(STAGE, "7")]).await;
    until_done(&app, &rule, "zego", &calls).await;
}

#[tokio::test]
async fn two_users_with_many_rooms_are_both_removed_first() {
    let app = slow_zego().start().await;
    let people = [("stage-7", "7"), ("stage-8", "8")];
    for ((room, user), rooms) in people.into_iter().zip([0..ROOMS / 2, ROOMS / 2..ROOMS]) {
        join_old_rooms(&app, user, rooms).await;
        join_and_enter(&app, user, room).await;
    }

    let calls = RoomCalls::record(&app.zego, KICKS);
    let rules = ban_all(&app, 7..=8).await;
    calls.until_out_first(&people).await;
    for rule in &rules {
        until_done(&app, rule, "zego", &calls).await;
    }
    assert_all_tried(&calls);
}

#[tokio::test]
async fn a_kick_reaches_the_newest_of_many_rooms_first_and_ends_as_done() {
    let app = slow_zego().start().await;
    join_old_rooms(&app, "7", 0..ROOMS).await;
    join_and_enter(&app, "7", STAGE).await;

    let calls = RoomCalls::record(&app.zego, KICKS);
    let kick = app.post("/v1/kicks", json!({"target": {"user": "7"}})).await.expect(202);
    calls.until_out_first(&[(STAGE, "7")]).await;
    let (path, mut outcome) = (format!("/v1/kicks/{}", kick["id"].as_str().unwrap()), Value::Null);
    eventually("the kick ends", async || {
        outcome = app.get(&path).await.expect(200)["providers"]["zego"]["outcome"].take();
        calls.assert_few_repeats();
        outcome != "pending"
    })
    .await;
    assert_eq!(outcome, "done");
    assert_all_tried(&calls);
}

#[tokio::test]
async fn livekit_is_asked_about_each_of_many_rooms_once() {
    let setup = TestApp::setup().livekit("rate_limit", 16).livekit("presence_every", "'1h'");
    let (app, server) = livekit_alone(setup).await;
    join_old_rooms(&app, "7", 0..64).await;
    send_join(&app, json!({"user": "7", "room": STAGE})).await;
    enter(&server, STAGE, "7");
    until_present(&app, 1).await;

    let calls = RoomCalls::record(&server, &["RemoveParticipant", "ListParticipants"]);
    let rule = submit(&app, join_ban(7)).await;
    calls.until_out_first(&[(STAGE, "7")]).await;
    until_done(&app, &rule, "livekit", &calls).await;
}

#[tokio::test]
async fn the_newest_of_many_agora_uids_is_banned_with_the_first_calls() {
    let setup = TestApp::setup().without("zego").agora("same_user_ids", false);
    let app = setup.agora("rate_limit", 10).start().await;
    let join = |room: &str, uid| json!({"user": "ann", "room": room, "ids": {"agora": uid}});
    // The newest is in the middle, by name and by uid.
    let (uid, room) = (201, old_room(201));
    let others = (1..=401).filter(|&other| other != uid);
    send_joins(&app, others.map(|other| join(&old_room(other), other))).await;
    send_join(&app, join(&room, uid)).await;
    enter(&app.agora, &room, &uid.to_string());

    let calls = RoomCalls::record(&app.agora, &["POST"]);
    submit(&app, user_ban("ann", &["join"], "1h")).await;
    calls.until_out_first(&[(room, uid.to_string())]).await;
}

/// More joins than a rule makes background calls for.
const CROWD: u32 = 1500;

/// Sends a [`CROWD`] of joins from the range. Every 75th is for a room of its own, and is returned
/// as a room and a user.
async fn crowd_in_range(api: &Api) -> Vec<(String, String)> {
    let is_apart = |number: &u32| number % 75 == 37;
    let room = |number| match is_apart(&number) {
        true => format!("{STAGE}-{number}"),
        false => old_room(number % 100),
    };
    send_joins(api, (0..CROWD).map(|number| join_from_range(number, &room(number)))).await;
    (0..CROWD).filter(is_apart).map(|number| (room(number), (number + 1).to_string())).collect()
}

#[tokio::test]
async fn those_of_a_crowded_range_who_are_present_go_first() {
    let app = zego_alone().zego("kick_rate_limit", 50).callbacks().start().await;
    let present = crowd_in_range(&app).await;
    present.iter().for_each(|(room, user)| enter(&app.zego, room, user));
    until_present(&app, 20).await;

    let calls = RoomCalls::record(&app.zego, KICKS);
    let rule = submit(&app, address_ban(RANGE, "join")).await;
    calls.until_out_first(&present).await;
    app.until_state(&rule, "zego", "enforced").await;
}

/// Bans a crowded range, and then has the user of its oldest join turn up.
async fn assert_latecomer_is_removed(setup: Setup) {
    let app = setup.zego("kick_rate_limit", 50).start().await;
    send_join(&app, join_from_range(CROWD, STAGE)).await;
    crowd_in_range(&app).await;
    let rule = submit(&app, address_ban(RANGE, "join")).await;
    eventually("the rule says that it left someone out", async || {
        app.reread(&rule).await["enforcement"]["zego"]["error"]["code"] == "too_many_joins"
    })
    .await;

    let latecomer = (CROWD + 1).to_string();
    enter(&app.zego, STAGE, &latecomer);
    until_out(&app.zego, STAGE, &latecomer).await;
}

#[tokio::test]
async fn someone_whom_a_range_left_out_is_removed_when_a_callback_shows_them() {
    assert_latecomer_is_removed(zego_alone().callbacks().zego("presence_every", "'1h'")).await;
}

#[tokio::test]
async fn someone_whom_a_range_left_out_is_found_by_the_sweep() {
    assert_latecomer_is_removed(zego_alone().zego("presence_every", "'1s'")).await;
}
