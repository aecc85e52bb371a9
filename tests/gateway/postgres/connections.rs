//! The pool keeps to a server that takes writes, and leaves no query behind on it.

use futures_util::future::join_all;

use super::*;
use crate::operations::metrics::scrape_until;

const OURS: &str =
    "pg_stat_activity WHERE datname = current_database() AND application_name = 'bangate'";

#[tokio::test]
async fn writes_work_at_once_when_the_address_leaves_a_demoted_primary() {
    let (app, proxy) = behind_a_proxy(no_providers()).await;
    let data = app.database.data_directory().await;
    let promoted = app.database.stop_and_copy().await;
    std::fs::write(data.join("standby.signal"), "").unwrap();
    app.database.server().restart().await.unwrap();

    app.post("/v1/rules", join_ban(2)).await.expect(503);
    scrape_until(&app, "database_up", "", 0.0).await;
    assert_eq!(app.get("/v1/check?user=1").await.expect(200)["stale"], true);

    proxy.move_to(&promoted);
    for user in 3..20 {
        submit(&app, join_ban(user)).await;
    }
    scrape_until(&app, "database_up", "", 1.0).await;
}

#[tokio::test]
async fn connections_to_a_primary_that_turns_read_only_are_given_up() {
    let (app, proxy) = behind_a_proxy(no_providers()).await;
    let promoted = app.database.stop_and_copy().await;
    app.database.server().restart().await.unwrap();
    ban_when_possible(&app, 2).await;

    app.database.execute("ALTER SYSTEM SET default_transaction_read_only = on").await;
    app.database.execute("SELECT pg_reload_conf()").await;
    scrape_until(&app, "database_up", "", 0.0).await;
    proxy.move_to(&promoted);
    submit(&app, join_ban(3)).await;
}

#[tokio::test]
async fn requests_that_give_up_on_a_locked_table_leave_no_connections_behind() {
    let app = no_providers().set("database.max_connections", 8).start().await;
    let mut holder = app.database.connect().await;
    sqlx::raw_sql("BEGIN; LOCK TABLE rules").execute(&mut holder).await.unwrap();
    let clients = (0..8).map(async |_| {
        for _ in 0..4 {
            app.get("/v1/rules").await.expect(503);
        }
    });
    join_all(clients).await;
    let connected = app.database.count(OURS).await;
    assert!(connected <= 9, "{connected} connections, for a pool of 8 and the listener");

    drop(holder);
    ban_when_possible(&app, 1).await;
}

#[tokio::test]
async fn a_slow_query_ends_on_the_server_once_its_request_has_given_up() {
    let app = no_providers().start().await;
    let slow = "CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql
                AS 'BEGIN PERFORM pg_sleep(600); RETURN NULL; END';
                CREATE TRIGGER dawdle AFTER INSERT ON rules EXECUTE FUNCTION dawdle()";
    app.database.execute(slow).await;
    app.post("/v1/rules", join_ban(1)).await.expect(503);
    let sleeping = format!("{OURS} AND wait_event = 'PgSleep'");
    assert_eq!(app.database.count(&sleeping).await, 1);
    eventually("the query ends", async || app.database.count(&sleeping).await == 0).await;
}

#[tokio::test]
async fn a_start_waits_for_a_migration_that_outlasts_the_limits_on_queries() {
    let app = no_providers().prepare().await;
    let mut migrating = app.database.connect().await;
    let lock = "SELECT pg_advisory_lock(hashtext('bangate migrations'))";
    sqlx::raw_sql(lock).execute(&mut migrating).await.unwrap();
    let finishing = async {
        let waiting =
            format!("{OURS} AND state = 'active' AND query_start < now() - '16s'::interval");
        eventually("it has waited long", async || app.database.count(&waiting).await == 1).await;
        drop(migrating);
    };
    let (replica, ()) = tokio::join!(app.add_replica(), finishing);
    submit(&replica.api, join_ban(1)).await;
}
