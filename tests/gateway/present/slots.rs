//! Old joins take only the slots that are free.

use super::kit::*;
use crate::guarantees::kit::submit;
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
