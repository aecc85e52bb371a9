//! What is meant for one provider stays there, and one that leaves takes nothing with it.

use bangate::simulator::agora;

use super::kit::*;
use crate::guarantees::kit::{ZEGO_SET, until_calls};
use crate::support::*;

#[tokio::test]
async fn a_drop_in_ban_on_an_agora_uid_reaches_agora_alone() {
    let setup = TestApp::setup().agora("same_user_ids", false);
    let app = setup.set("apps.live.compat.agora_app_id", json!(agora::APP_ID)).start().await;
    let ban =
        json!({"appid": agora::APP_ID, "uid": 31337, "time": 60, "privileges": ["join_channel"]});
    let request = app.client.post(format!("{}/dev/v1/kicking-rule", app.url));
    Answer::of(request.basic_auth("backend", Some(WRITE_KEY)).json(&ban)).await.expect(200);
    eventually("Agora has the ban", async || app.denied(&Target::user("31337"))[0].join).await;
    app.until_no_work().await;

    assert_eq!((app.live_rules(), calls(&app.zego, ZEGO_SET)), ([1, 0], 0));
    let zego = app.provider("zego").await;
    assert!(zego["capacity"].as_array().unwrap().iter().all(|pool| pool["used"] == 0), "{zego}");
}

#[tokio::test]
async fn a_kick_at_a_provider_that_has_left_the_settings_blocks_no_erasure() {
    let mut app = TestApp::start().await;
    app.zego.fail_all("KickoutUser", Fault::Status(500));
    let kick = json!({"target": {"room": STAGE, "user": "usr_ann"}});
    app.post("/v1/kicks", kick).await.expect(202);
    until_calls(&app.zego, "KickoutUser", 1).await;
    let erase = async |api: &Api| api.post("/v1/erasures", json!({"user": "usr_ann"})).await;
    erase(&app).await.expect(409);

    app.setup = app.setup.clone().without("zego");
    app.restart_after("1 hour").await;
    eventually("the erasure is accepted", async || erase(&app).await.status == 200).await;
    assert_eq!(app.database.tables_naming("usr_ann").await, [""; 0]);
}

#[tokio::test]
async fn a_drain_gives_back_what_was_taken_at_livekit() {
    let (mut app, server) = livekit_alone(TestApp::setup().livekit("presence_every", "'1h'")).await;
    enter(&server, STAGE, "ann");
    until_present(&app, 1).await;
    let rule = app.ban(user_ban("ann", &["publish_audio"], "7d")).await;
    until_may_speak(&server, "ann", false).await;
    app.until_no_work().await;
    server.stop_callbacks();

    app.setup = app.setup.clone().livekit("drain", true);
    app.restart().await;
    until_may_speak(&server, "ann", true).await;
    server.with(|it, now| it.publish_track(STAGE, "ann", MICROPHONE, now)).unwrap();
    assert_eq!(app.until_state(&rule, "livekit", "standby").await["status"], "active");
}
