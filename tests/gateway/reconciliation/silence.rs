//! Connections to Postgres that go silent without being closed, as in a failover.

use crate::guarantees::kit::*;
use crate::support::*;

/// Few enough that the background loops are sure to get stuck on all of them.
const CONNECTIONS: usize = 3;

async fn behind_a_proxy() -> (TestApp, Proxy) {
    let setup = TestApp::setup().own_postgres().set("database.max_connections", CONNECTIONS);
    let mut app = setup.prepare().await;
    let proxy = Proxy::to(&app.database).await;
    app.setup = proxy.route(&app.setup);
    app.restart().await;
    app.ban(join_ban(1)).await;
    (app, proxy)
}

async fn until_bans_work_again(app: &TestApp) {
    let api = app.with_header("Idempotency-Key", "after-the-failover");
    let is_accepted = async || api.post("/v1/rules", join_ban(2)).await.status == 201;
    eventually("rules are accepted again", is_accepted).await;
    until_all(app, 2, "enforced").await;
}

#[tokio::test]
async fn the_gateway_carries_on_after_its_connections_to_postgres_go_silent() {
    let (app, proxy) = behind_a_proxy().await;
    proxy.silence_connections();
    let since = chrono::Utc::now().to_rfc3339();
    until_bans_work_again(&app).await;
    let listeners = format!(
        "pg_stat_activity WHERE backend_start > '{since}' AND query ~ '^(LISTEN|SELECT .listening)'"
    );
    app.database.until_count(&listeners, 1).await;
}

#[tokio::test]
async fn connections_that_go_silent_on_their_way_back_to_the_pool_are_replaced() {
    let (app, proxy) = behind_a_proxy().await;
    proxy.lose_pings(CONNECTIONS);
    eventually("the whole pool is silent", async || proxy.pings_to_lose() == 0).await;
    until_bans_work_again(&app).await;
}
