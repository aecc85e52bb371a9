//! Steps, claims and calls that are held up at a lock, so that something else can happen in between.

use bangate::simulator::Time;
use chrono::{TimeDelta, Utc};
use sqlx::{AssertSqlSafe, Executor, PgConnection};

use crate::guarantees::kit::*;
use crate::support::*;

#[tokio::test]
async fn a_change_does_not_fail_with_an_attempt_at_the_lock_that_began_before_it() {
    let app = TestApp::setup().without("zego").start().await;
    app.until_reconciled().await;
    app.until_no_work().await;
    let mut blocker = app.database.connect().await;
    blocker.execute("BEGIN; SELECT FROM apps FOR UPDATE").await.unwrap();
    let post = |user| {
        let api = app.replica().api.clone();
        tokio::spawn(async move { api.post("/v1/rules", join_ban(user)).await })
    };
    let earlier = post(1);
    app.database.until_someone_waits_for(&mut blocker).await;
    let later = post(2);
    // Nothing shows that it is queued, but it needs less time than a read.
    app.get("/v1/rules").await.expect(200);

    let cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event_type = 'Lock'";
    app.database.execute(cancel).await;
    earlier.await.unwrap().expect(503);
    blocker.execute("ROLLBACK").await.unwrap();
    later.await.unwrap().expect(201);
}

/// Starts a reconciliation, and returns once it has listed and waits for a lock on `table`.
async fn reconcile_until_blocked_on(app: &TestApp, table: &str) -> PgConnection {
    app.until_no_work().await;
    // Asking for it takes a step, which needs every table. So it is first held at its rate limit.
    let (mut at_permit, mut blocker) = (app.database.connect().await, app.database.connect().await);
    at_permit.execute("BEGIN; LOCK TABLE budgets").await.unwrap();
    let api = app.replica().api.clone();
    tokio::spawn(async move { api.post("/v1/providers/agora/reconcile", json!({})).await });
    app.database.until_someone_waits_for(&mut at_permit).await;
    blocker.execute(AssertSqlSafe(format!("BEGIN; LOCK TABLE {table}"))).await.unwrap();
    at_permit.execute("COMMIT").await.unwrap();
    app.database.until_someone_waits_for(&mut blocker).await;
    blocker
}

#[tokio::test]
async fn a_job_cannot_be_taken_over_between_the_check_of_its_fence_and_the_commit() {
    let app = TestApp::setup().without("zego").start().await;
    app.until_reconciled().await;
    assert_eq!(app.database.count(tables::UNLOCKED_RECONCILIATIONS).await, 1);
    let _blocker = reconcile_until_blocked_on(&app, tables::READ_AFTER_THE_FENCE).await;
    assert_eq!(app.database.count(tables::UNLOCKED_RECONCILIATIONS).await, 0);
}

#[tokio::test]
async fn a_reconciliation_that_was_taken_over_stores_nothing_of_its_listing() {
    let app = TestApp::setup().without("zego").agora("timeout", "'3s'").start().await;
    app.until_reconciled().await;
    add_foreign(&app.agora, user(7), Denied::JOIN);
    let listings = calls(&app.agora, "GET");
    let mut blocker = reconcile_until_blocked_on(&app, "foreign_rules").await;
    assert_eq!(calls(&app.agora, "GET"), listings + 1);

    // No later listing succeeds.
    app.agora.fail_all("GET", Fault::Status(503));
    blocker.execute(tables::TAKE_OVER_RECONCILIATION).await.unwrap();
    blocker.execute("COMMIT").await.unwrap();
    until_calls(&app.agora, "GET", listings + 2).await;
    assert!(app.all("/v1/providers/agora/foreign?limit=1000").await.is_empty());
}

#[tokio::test]
async fn a_reconciliation_serves_a_request_that_came_while_its_claim_was_on_the_way() {
    let app = TestApp::setup().without("zego").start().await;
    app.until_reconciled().await;
    let mut blocker = app.database.connect().await;
    blocker.execute("BEGIN; LOCK TABLE jobs").await.unwrap();
    app.database.until_count(tables::BLOCKED_CLAIMS, 1).await;
    let asking = sqlx::query_scalar(tables::ASK_FOR_A_DUE_RECONCILIATION);
    let asked_at: Time = asking.fetch_one(&mut blocker).await.unwrap();
    blocker.execute("COMMIT").await.unwrap();

    app.until_reconciled().await;
    let started_at = time(&app.provider("agora").await["last_reconciliation"]["at"]);
    // A caller waits for a run that began after its request, and no other run is coming.
    assert!(started_at >= asked_at, "it began at {started_at}, and was asked for at {asked_at}");
}

#[tokio::test]
async fn a_removal_that_the_database_delays_after_its_permit_puts_off_the_next() {
    let app = TestApp::setup().without("agora").start().await;
    app.until_reconciled().await;
    app.until_no_work().await;
    let kick = async |user| {
        app.post("/v1/kicks", json!({"target": {"room": "lobby", "user": user}})).await.expect(202);
    };
    let (mut at_permit, mut blocker) = (app.database.connect().await, app.database.connect().await);
    at_permit.execute(tables::HOLD_REMOVAL_PERMITS).await.unwrap();
    kick("ann").await;
    app.database.until_someone_waits_for(&mut at_permit).await;
    blocker.execute("BEGIN; LOCK TABLE kicks").await.unwrap();
    at_permit.execute("COMMIT").await.unwrap();
    app.database.until_someone_waits_for(&mut blocker).await;
    let delay = TimeDelta::seconds(1);
    until_time(Utc::now() + delay).await;
    let unblocked_at = Utc::now();
    blocker.execute("COMMIT").await.unwrap();
    app.until_no_work().await;

    kick("bob").await;
    until_calls(&app.zego, "KickoutUser", 2).await;
    // The gateway knows the database's clock only roughly.
    let earliest = unblocked_at + delay - TimeDelta::milliseconds(100);
    assert!(arrivals(&app.zego, "KickoutUser")[1] >= earliest);
}
