//! Old joins take only the slots that are free, and those who are present wait for none.

use bangate::simulator::Fault;

use super::kit::*;
use crate::guarantees::kit::{join_ban, submit};
use crate::support::*;

#[tokio::test]
async fn an_address_with_many_old_joins_evicts_a_handful_at_most() {
    const HELD: usize = 150;
    let app = zego_alone().start().await;
    let users = || (0..HELD).map(|number| format!("troll-{number}"));
    let ban = |user| json!({"target": {"room": STAGE, "user": user}, "privileges": ["join"], "duration": "7d"});
    let batch = json!({"rules": users().map(ban).collect::<Value>()});
    app.post("/v1/rules/batch", batch).await.expect(200);
    let is_held = |room: &str, user: &str| app.denied(&Target::room_user(room, user))[1].join;
    let held = || users().filter(|user| is_held(STAGE, user)).count();
    eventually("each ban has a slot", async || held() == HELD).await;

    let join =
        |n: u32| json!({"user": format!("guest-{n}"), "room": old_room(n), "ip": address(0)});
    send_joins(&app, (0..299).map(join)).await;
    send_join(&app, join(299)).await;
    submit(&app, address_ban(&address(0), "join")).await;
    eventually("the newest join has a slot", async || is_held(&old_room(299), "guest-299")).await;
    app.until_no_work().await;

    assert!(HELD - held() <= 5, "{} bans lost their slots", HELD - held());
}

#[tokio::test]
async fn someone_who_is_present_does_not_stay_until_a_slot_is_free() {
    let app = TestApp::setup().without("zego").agora("max_rules", 1).start().await;
    app.ban(join_ban(1)).await;
    // So the slot is never freed.
    app.agora.fail_all("DELETE", Fault::Hang);
    enter(&app.agora, STAGE, "2");
    // A callback could cross the ban, and remove them by itself.
    app.get(&format!("/v1/presence?room={STAGE}")).await.expect(200);
    until_present(&app, 1).await;

    let rule = submit(&app, join_ban(2)).await;
    until_out(&app.agora, STAGE, "2").await;
    let rule = app.get(&format!("/v1/rules/{}", rule["id"].as_str().unwrap())).await.expect(200);
    assert_eq!(rule["enforcement"]["agora"]["state"], "pending");
}
