//! Webhooks, against a real HTTP receiver.

mod delivery;
mod failures;
pub mod receiver;
mod slow;

use self::receiver::Receiver;
use crate::support::*;

/// Without providers, each ban is exactly one event.
fn setup_with(receiver: &Receiver) -> Setup {
    receiver.subscribe("audit", TestApp::setup().without("agora").without("zego"))
}

async fn ban_all(api: &Api, users: impl IntoIterator<Item = u32>) {
    let rules: Vec<_> = users.into_iter().map(|user| user_ban(user, &["join"], "1h")).collect();
    api.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
}

/// Waits until the entry of the endpoint `audit` meets the condition, and returns it.
async fn until_backlog(api: &Api, what: &str, condition: impl Fn(&Value) -> bool) -> Value {
    let mut entry = Value::Null;
    eventually(what, async || {
        entry = api.with_key(READ_KEY).get("/v1/webhooks").await.expect(200)["data"][0].take();
        entry["name"] == "audit" && condition(&entry)
    })
    .await;
    entry
}

async fn until_drained(api: &Api) -> Value {
    until_backlog(api, "nothing is pending", |entry| entry["pending"] == 0).await
}
