//! A join outlasts `join_ttl` while its person is in the room, or can return with a refreshed token.

use bangate::simulator::livekit::{Joining, Source};
use bangate::simulator::{LiveKit, Server};

use super::kit::*;
use crate::guarantees::kit::{submit, until_calls};
use crate::support::*;

fn short_tokens() -> Setup {
    TestApp::setup().set("apps.live.join_ttl", "'2s'").livekit("presence_every", "'1s'")
}

/// Puts Ann on the stage, with a join from the first address.
async fn seat_ann<S: Simulator>(api: &Api, server: &Server<S>) {
    enter(server, STAGE, "ann");
    until_present(api, 1).await;
    send_join(api, json!({"user": "ann", "room": STAGE, "ip": address(0)})).await;
}

/// Waits until a join that nobody uses has ended, so that every earlier one is past `join_ttl` too.
async fn outlast_the_tokens(app: &TestApp) {
    send_join(app, json!({"user": "passer-by", "room": "foyer"})).await;
    app.database.until_forgotten("passer-by").await;
}

/// Checks that Ann is muted after the gateway has had several looks at the room.
async fn assert_stays_muted(app: &TestApp, server: &Server<LiveKit>) {
    until_calls(server, "ListRooms", calls(server, "ListRooms") + 2).await;
    app.until_no_work().await;
    let state =
        server.with(|it, _| (it.is_in(STAGE, "ann"), it.allows(STAGE, "ann", Source::Microphone)));
    assert_eq!(state, (true, false), "(is in the room, may speak)");
}

async fn with_anns_address_muted() -> (TestApp, Server<LiveKit>, Value) {
    let (app, server) = livekit_alone(short_tokens()).await;
    seat_ann(&app, &server).await;
    let rule = submit(&app, address_ban(&address(0), "publish_audio")).await;
    until_may_speak(&server, "ann", false).await;
    (app, server, rule)
}

#[tokio::test]
async fn a_muted_address_stays_muted_at_livekit_after_its_join_ttl() {
    let (app, server, rule) = with_anns_address_muted().await;
    outlast_the_tokens(&app).await;
    assert_stays_muted(&app, &server).await;
    app.until_state(&rule, "livekit", "enforced").await;

    app.lift(&rule).await;
    until_may_speak(&server, "ann", true).await;
}

#[tokio::test]
async fn a_muted_address_is_still_muted_when_it_returns_with_a_refreshed_token() {
    let (app, server, _) = with_anns_address_muted().await;
    server.with(|it, now| it.leave(STAGE, "ann", now));
    until_present(&app, 0).await;
    outlast_the_tokens(&app).await;

    let refreshed = server.with(|it, _| it.refreshed_token(STAGE, "ann")).unwrap();
    server.with(|it, now| it.connect(&refreshed, Joining::Normally, now)).unwrap();
    assert_stays_muted(&app, &server).await;
}

async fn assert_late_ban_finds_ann<S: Simulator>(app: &TestApp, server: &Server<S>) {
    seat_ann(app, server).await;
    outlast_the_tokens(app).await;
    app.ban(address_ban(&address(0), "join")).await;
    app.until_no_work().await;
    assert_eq!(server.with(|it, _| it.users_in(STAGE)), [""; 0]);
}

#[tokio::test]
async fn a_ban_finds_someone_who_has_outstayed_their_token_at_livekit() {
    let (app, server) = livekit_alone(short_tokens()).await;
    assert_late_ban_finds_ann(&app, &server).await;
}

#[tokio::test]
async fn a_ban_finds_someone_who_has_outstayed_their_token_at_zego() {
    let app = short_tokens().without("agora").callbacks().start().await;
    assert_late_ban_finds_ann(&app, &app.zego).await;
}
