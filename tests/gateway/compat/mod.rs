//! The drop-in routes, called as the providers' own clients call them.

mod agora;
mod forward;
mod zego;

use crate::support::*;

const AGORA_APP_ID: &str = "4855aaaaaaaaaaaaaaaaaaaaaaaaeae2";
const ZEGO_APP_ID: u32 = 777;
const OTHER_APPS_KEY: &str = "another-apps-secret";

/// Both routes on, the user 99 protected, and a second app with neither route.
fn setup() -> Setup {
    TestApp::setup()
        .set("apps.live.compat.agora_app_id", format!("'{AGORA_APP_ID}'"))
        .set("apps.live.compat.zego_app_id", ZEGO_APP_ID)
        .set("apps.live.protected.users", "['99']")
        .set("apps.other.keys.other", format!("{{ secret = '{OTHER_APPS_KEY}', role = 'admin' }}"))
}

async fn active_rules(api: &Api) -> Vec<Value> {
    api.all("/v1/rules?status=active").await
}

async fn kicked_targets(api: &Api) -> Vec<Value> {
    let events = api.all("/v1/events?type=kick.requested").await;
    events.iter().map(|event| event["data"]["target"].clone()).collect()
}

async fn until_denied(app: &TestApp, target: &Target, denied: Denied) {
    let what = format!("both providers deny {target:?} {denied:?}");
    eventually(&what, async || app.denied(target) == [denied; 2]).await;
}

fn unix_millis(time: &Value) -> i64 {
    chrono::DateTime::parse_from_rfc3339(time.as_str().unwrap()).unwrap().timestamp_millis()
}

fn length_in_seconds(rule: &Value) -> i64 {
    (unix_millis(&rule["expires_at"]) - unix_millis(&rule["created_at"])) / 1000
}

#[tokio::test]
async fn the_routes_are_off_until_an_app_switches_them_on() {
    let app = TestApp::start().await;
    for path in ["/dev/v1/kicking-rule?appid=x", "/?Action=DescribeForbidUserRules"] {
        let problem = app.get(path).await.expect(404);
        assert!(problem["detail"].as_str().unwrap().contains("compat."), "{problem}");
    }
}
