//! Trouble at Postgres: switchovers, failovers that lose commits, and queries that do not end.

mod clock;
mod connections;
mod history;

use crate::guarantees::kit::*;
use crate::support::*;

fn no_providers() -> Setup {
    TestApp::setup().without("agora").without("zego")
}

async fn behind_a_proxy(setup: Setup) -> (TestApp, Proxy) {
    let mut app = setup.own_postgres().prepare().await;
    let proxy = Proxy::to(&app.database).await;
    app.setup = proxy.route(&app.setup);
    app.restart().await;
    (app, proxy)
}

/// Repeats the ban until the database takes it.
async fn ban_when_possible(api: &Api, user: u32) -> Value {
    let (api, mut rule) = (api.with_header("Idempotency-Key", &user.to_string()), Value::Null);
    eventually("a ban is accepted", async || {
        rule = api.post("/v1/rules", join_ban(user)).await.body;
        rule["id"].is_string()
    })
    .await;
    rule
}
