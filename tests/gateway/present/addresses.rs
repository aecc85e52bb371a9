//! One token that is used from many addresses keeps the latest few, and pushes out no other join.

use bangate::simulator::livekit::join_token;
use chrono::Utc;
use futures_util::{StreamExt, stream};

use super::kit::*;
use super::tables;
use crate::support::*;

/// For each provider, room and ID.
const MOST_ADDRESSES: i64 = 16;
/// More than the joins that are kept for one user.
const ADDRESSES: u32 = 1020;

#[tokio::test]
async fn a_token_at_many_addresses_pushes_out_no_other_join() {
    let (app, server) = livekit_alone(TestApp::setup().livekit("same_user_ids", false)).await;
    for (room, id) in [("foyer", "guest-1"), (STAGE, "guest-2")] {
        send_join(&app, json!({"user": "ann", "room": room, "ids": {"livekit": id}})).await;
    }
    let uri = format!("/rtc?access_token={}", join_token(STAGE, "guest-2", json!({}), Utc::now()));
    let pass_gate = async |number| {
        let request = app.client.get(format!("{}/v1/gate/livekit", app.url));
        let request = request.header("Bangate-Key", READ_KEY).header("X-Forwarded-Uri", &uri);
        Answer::of(request.header("X-Forwarded-For", address(number))).await.expect(204);
    };
    stream::iter(0..ADDRESSES).map(pass_gate).buffered(10).count().await;
    pass_gate(ADDRESSES).await;
    let addresses = app.database.count(&tables::joins_with_an_address(STAGE)).await;

    enter(&server, "foyer", "guest-1");
    enter(&server, STAGE, "guest-2");
    until_present(&app, 2).await;
    app.ban(address_ban(&address(ADDRESSES), "join")).await;
    until_out(&server, STAGE, "guest-2").await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    app.until_no_work().await;
    assert_eq!(server.with(|it, _| it.users_in("foyer")), [""; 0]);
    assert!(addresses <= MOST_ADDRESSES, "{addresses} addresses were kept");
}

#[tokio::test]
async fn a_user_with_many_addresses_in_many_rooms_is_found_in_the_newest() {
    let app = zego_alone().start().await;
    let join = |n: u32| json!({"user": "ann", "room": old_room(n / 8), "ip": address(n % 8)});
    send_joins(&app, (0..300 * 8).map(join)).await;
    send_join(&app, json!({"user": "ann", "room": STAGE})).await;
    enter(&app.zego, STAGE, "ann");
    app.post("/v1/rules", user_ban("ann", &["join"], "1h")).await.expect(201);
    until_out(&app.zego, STAGE, "ann").await;
}
