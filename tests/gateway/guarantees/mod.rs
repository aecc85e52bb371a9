//! Each guarantee, without faults at the providers.

use crate::support::*;

#[tokio::test]
async fn agoras_own_example_is_enforced_on_both_providers_and_gone_after_a_lift() {
    let app = TestApp::setup().real_rates().start().await;
    let target = Target::room_user("channel1", "589517928");

    let rule = app.ban(json!({"target": {"user": 589517928, "room": "channel1"}, "privileges": ["join"], "duration": "60m"})).await;
    assert_eq!(rule["enforcement"]["agora"]["state"], "enforced", "{rule}");
    assert_eq!(rule["enforcement"]["zego"]["state"], "enforced", "{rule}");
    assert_eq!(app.denied(&target), [Denied::JOIN; 2]);

    let rule = app.lift(&rule).await;
    assert_eq!(
        rule["enforcement"],
        json!({"agora": {"state": "released"}, "zego": {"state": "released"}})
    );
    assert_eq!(app.live_rules(), [0, 0]);
}
