//! Routine work reads the few rows that it needs, however large the tables are.

use crate::support::*;

/// Stops the gateway, since a server process reports what it has read when it ends.
async fn stop_and_count_rows_read(app: &mut TestApp, table: &str) -> i64 {
    app.stop().await;
    let connected =
        "pg_stat_activity WHERE datname = current_database() AND application_name = 'bangate'";
    app.database.until_count(connected, 0).await;
    let rows_read =
        "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables WHERE relname = $1";
    let query = sqlx::query_scalar(rows_read).bind(table);
    query.fetch_one(&mut app.database.connect().await).await.unwrap()
}

#[tokio::test]
async fn a_new_ban_is_followed_and_rechecked_without_reading_the_audit_trail_before_it() {
    let mut app = TestApp::setup().without("agora").without("zego").start().await;
    app.ban(user_ban(6, &["join"], "1h")).await;
    app.until_no_work().await;
    app.stop().await;
    let history = "INSERT INTO events (app_id, id, type, at, rule_number, data)
                       SELECT id, n, 'rule.lifted', now(), n, '{}' FROM apps, generate_series(2, 300000) n;
                   INSERT INTO rules (app_id, number, id, target, privileges, status, created_at, ended_at, metadata)
                       SELECT id, n, gen_random_uuid(), 'u1', 1, 'lifted', now(), now(), '{}'
                       FROM apps, generate_series(2, 10000) n;
                   UPDATE apps SET last_event = 300000, last_nonce = NULL; ANALYZE";
    app.database.execute(history).await;
    app.restart().await;
    let other = app.add_replica().await;
    app.ban(user_ban(7, &["join"], "1h")).await;
    eventually("the other replica knows", async || {
        other.api.get("/v1/check?user=7").await.expect(200)["allowed"]["join"] == false
    })
    .await;
    app.until_no_work().await;

    other.stop().await;
    let rows_read = stop_and_count_rows_read(&mut app, "events").await;
    assert!(rows_read < 1000, "{rows_read} events were read");
}

#[tokio::test]
async fn a_sweep_does_not_read_the_bans_on_standby() {
    const BANS: u64 = 3000;
    let setup = TestApp::setup().without("agora").zego("max_rules", 1);
    let mut app = setup.zego("presence_every", "'1s'").start().await;
    load_bans(&app, &Vec::from_iter(1..=BANS), &["join"]).await;
    app.post("/v1/joins", json!({"user": "ann", "room": "lobby"})).await.expect(200);
    app.until_no_work().await;
    app.database.execute("ANALYZE").await;
    let before = stop_and_count_rows_read(&mut app, "placements").await;

    let sweeps = |app: &TestApp| calls(&app.zego, "DescribeUserList");
    let earlier_sweeps = sweeps(&app);
    app.restart().await;
    eventually("the room is read", async || sweeps(&app) > earlier_sweeps).await;

    let rows_read = stop_and_count_rows_read(&mut app, "placements").await - before;
    assert!(rows_read < BANS as i64 / 2, "{rows_read} placements were read");
}

#[tokio::test]
async fn a_table_that_has_doubled_is_analysed_even_with_a_pool_of_one() {
    let app = TestApp::setup().set("database.max_connections", 1).start().await;
    load_bans(&app, &Vec::from_iter(1..=250), &["join"]).await;
    let analysed = "pg_stat_user_tables WHERE relname = 'rules' AND analyze_count > 0";
    app.database.until_count(analysed, 1).await;
}
