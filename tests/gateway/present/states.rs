//! A rule says `enforced` and a removal `done` only when all who are present have been dealt with.

use bangate::simulator::Server;

use bangate::simulator::livekit::{Joining, join_token};

use super::kit::*;
use crate::guarantees::kit::{submit, until_calls};
use crate::support::*;

fn refuse_kicks_from<S: Simulator>(zego: &Server<S>, room: String) {
    zego.inject(move |call| {
        let is_refused = call.action == "KickoutUser" && call.params("RoomId") == [room.as_str()];
        is_refused.then_some(Fault::Status(500))
    });
}

/// Starts a gateway with fewer slots than the range has joins. The oldest is user 1's, for the stage.
async fn with_more_joins_than_slots() -> TestApp {
    let app = zego_alone().zego("max_rules", 4).callbacks().start().await;
    send_join(&app, join_from_range(0, STAGE)).await;
    for number in 1..12 {
        send_join(&app, join_from_range(number, &old_room(number))).await;
    }
    app
}

async fn at_zego(api: &Api, rule: &Value) -> Value {
    api.reread(rule).await["enforcement"]["zego"].take()
}

#[tokio::test]
async fn a_range_is_pending_until_the_one_who_is_present_is_out() {
    let app = with_more_joins_than_slots().await;
    enter(&app.zego, STAGE, "1");
    until_present(&app, 1).await;
    refuse_kicks_from(&app.zego, STAGE.into());
    let rule = submit(&app, address_ban(RANGE, "join")).await;
    until_calls(&app.zego, "KickoutUser", 14).await;
    let enforcement = at_zego(&app, &rule).await;
    assert_eq!([&enforcement["state"], &enforcement["removal"]["outcome"]], ["pending"; 2]);

    app.zego.clear_faults();
    app.until_state(&rule, "zego", "enforced").await;
    assert!(app.zego.with(|it, _| !it.is_in(STAGE, "1")));
}

#[tokio::test]
async fn a_range_is_pending_again_while_a_latecomer_cannot_be_removed() {
    let app = with_more_joins_than_slots().await;
    let rule = submit(&app, address_ban(RANGE, "join")).await;
    app.until_no_work().await;
    assert_eq!(at_zego(&app, &rule).await["state"], "enforced");

    refuse_kicks_from(&app.zego, STAGE.into());
    let kicks = calls(&app.zego, "KickoutUser");
    enter(&app.zego, STAGE, "1");
    until_calls(&app.zego, "KickoutUser", kicks + 2).await;
    assert_eq!(at_zego(&app, &rule).await["state"], "pending");

    app.zego.clear_faults();
    app.until_state(&rule, "zego", "enforced").await;
    assert!(app.zego.with(|it, _| !it.is_in(STAGE, "1")));
}

#[tokio::test]
async fn an_old_join_holds_up_the_removal_but_not_the_state() {
    let app = with_more_joins_than_slots().await;
    enter(&app.zego, STAGE, "1");
    until_present(&app, 1).await;
    refuse_kicks_from(&app.zego, old_room(1));
    let rule = submit(&app, address_ban(RANGE, "join")).await;
    let enforced = app.until_state(&rule, "zego", "enforced").await;
    assert_eq!(enforced["enforcement"]["zego"]["removal"]["outcome"], "pending");

    app.zego.clear_faults();
    let is_done = async || at_zego(&app, &rule).await["removal"]["outcome"] == "done";
    eventually("the removal is done", is_done).await;
}

#[tokio::test]
async fn a_kick_and_a_mute_are_done_only_when_they_have_reached_every_connection() {
    let (app, server) = livekit_alone(TestApp::setup().livekit("presence_every", "'1h'")).await;
    server.stop_callbacks();
    let connections: Vec<_> = (0..60).map(|number| format!("ann#{number}")).collect();
    for id in &connections {
        let token = join_token(STAGE, id, json!({"canSubscribe": false}), chrono::Utc::now());
        server.with(|it, now| it.connect(&token, Joining::Normally, now)).unwrap();
    }
    let target = json!({"room": STAGE, "user": "ann"});

    let mute = json!({"target": target, "privileges": ["publish_audio"], "duration": "1h"});
    assert_eq!(app.ban(mute).await["enforcement"]["livekit"]["state"], "enforced");
    let may_speak = |id: &&String| server.with(|it, _| it.allows(STAGE, id, MICROPHONE.1));
    assert_eq!(connections.iter().filter(may_speak).count(), 0);

    let kick = app.waiting().post("/v1/kicks", json!({"target": target})).await.expect(202);
    assert_eq!(kick["providers"]["livekit"]["outcome"], "done");
    assert_eq!(server.with(|it, _| it.users_in(STAGE).len()), 0);
}
