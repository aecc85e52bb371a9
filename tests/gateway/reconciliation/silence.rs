//! Connections to Postgres that go silent without being closed, as in a failover.

use crate::guarantees::kit::*;
use crate::support::*;

#[tokio::test]
async fn the_gateway_carries_on_after_its_connections_to_postgres_go_silent() {
    // Few enough that the background loops are sure to get stuck on all of them.
    let setup = TestApp::setup().own_postgres().set("database.max_connections", 3);
    let mut app = setup.prepare().await;
    let proxy = Proxy::to(&app.database).await;
    app.setup = proxy.route(&app.setup);
    app.restart().await;
    app.ban(join_ban(1)).await;
    // A connection that is reconciling, or on its way back to the pool, takes longer to replace.
    // Just after a start and a ban, that can be all three.
    app.until_no_work().await;
    app.database.until_count("jobs WHERE fence IS NOT NULL OR due_at <= now()", 0).await;

    proxy.silence_connections();
    let api = app.with_header("Idempotency-Key", "after-the-failover");
    let is_accepted = async || api.post("/v1/rules", join_ban(2)).await.status == 201;
    eventually("rules are accepted again", is_accepted).await;
    until_all(&app, 2, "enforced").await;
}
