//! A change whose step always fails is tried alone, and then less and less often.

use std::time::{Duration, Instant};

use futures_util::future::{join, join_all};
use sqlx::Executor;

use super::tables;
use crate::guarantees::kit::{join_ban, submit};
use crate::operations::metrics::Scrape;
use crate::support::*;

const CURSED: u32 = 13;

async fn assert_failure_is_counted(api: &Api) {
    let count = Scrape::of(api).await.sum("failed_changes_total", "app=live");
    assert!(count >= Some(1.0), "{count:?} failed changes were counted");
}

#[tokio::test]
async fn a_request_that_cannot_be_stored_fails_no_other_in_its_commit() {
    let app = TestApp::setup().without("zego").start().await;
    tables::refuse_rules_on(&app.database, CURSED).await;
    // The requests pile up behind the lock, and so share a commit.
    let mut blocker = app.database.connect().await;
    blocker.execute(tables::HOLD_THE_APP).await.unwrap();
    let ban = async |user| (user, app.post("/v1/rules", join_ban(user)).await.status);
    let unblock = async {
        app.database.until_someone_waits_for(&mut blocker).await;
        app.get("/v1/rules").await.expect(200);
        blocker.execute("COMMIT").await.unwrap();
    };
    let (answers, ()) = join(join_all((1..=20).map(ban)), unblock).await;

    let failed = answers.iter().filter(|(_, status)| *status != 201).map(|(user, _)| *user);
    assert_eq!(failed.collect::<Vec<_>>(), [CURSED]);
    assert_failure_is_counted(&app).await;
}

#[tokio::test]
async fn a_result_that_cannot_be_stored_backs_off_and_is_stored_once_it_can_be() {
    const BACKED_OFF: Duration = Duration::from_millis(1500);
    const MOST_ATTEMPTS: i64 = 20;
    let app = TestApp::setup().without("zego").agora("timeout", "'5s'").start().await;
    tables::refuse_enforcing(&app.database, CURSED).await;
    let cursed = submit(&app, join_ban(CURSED)).await;

    let (mut attempts, mut latest_at) = (0, Instant::now());
    eventually("the attempts are far apart", async || {
        let count = tables::refusals(&app.database).await;
        assert!(count <= MOST_ATTEMPTS, "it was tried {count} times without a rest");
        if count > attempts {
            (attempts, latest_at) = (count, Instant::now());
        }
        attempts > 0 && latest_at.elapsed() > BACKED_OFF
    })
    .await;
    assert_failure_is_counted(&app).await;
    assert_eq!(app.ban(join_ban(14)).await["enforcement"]["agora"]["state"], "enforced");

    tables::stop_refusing(&app.database).await;
    app.until_state(&cursed, "agora", "enforced").await;
}

#[tokio::test]
async fn a_rule_whose_expiry_cannot_be_stored_holds_up_no_other_expiry() {
    let app = TestApp::setup().without("zego").start().await;
    tables::refuse_changing(&app.database, CURSED).await;
    let rules = [12, CURSED, 14].map(|user| user_ban(user, &["join"], "1s"));
    app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    let expired = async || {
        let events = app.all("/v1/events?limit=100").await;
        events.iter().filter(|event| event["type"] == "rule.expired").count()
    };
    eventually("the other two have expired", async || expired().await == 2).await;
    assert_failure_is_counted(&app).await;
}
