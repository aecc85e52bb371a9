//! A full disk shows in the metric that its alert reads.

use super::metrics::{Scrape, scrape_until};
use crate::support::*;

/// Has the tables of rules and of joins refuse new rows with this error.
fn refuse_rows(condition: &str) -> String {
    format!(
        "CREATE OR REPLACE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql
             AS 'BEGIN RAISE {condition}; END';
         DROP TRIGGER IF EXISTS refuse ON rules; DROP TRIGGER IF EXISTS refuse ON joins;
         CREATE TRIGGER refuse BEFORE INSERT ON rules FOR EACH ROW EXECUTE FUNCTION refuse();
         CREATE TRIGGER refuse BEFORE INSERT ON joins FOR EACH ROW EXECUTE FUNCTION refuse()"
    )
}

#[tokio::test]
async fn writes_that_find_the_disk_full_are_counted_and_other_failures_are_not() {
    let app = TestApp::start().await;
    let count = async || Scrape::of(&app).await.sum("database_full_errors_total", "").unwrap();
    let ban = async || app.post("/v1/rules", user_ban(7, &["join"], "1h")).await;
    app.database.execute(&refuse_rows("division_by_zero")).await;
    ban().await.expect(503);
    assert_eq!(count().await, 0.0);

    app.database.execute(&refuse_rows("disk_full")).await;
    ban().await.expect(503);
    let after_the_ban = count().await;
    assert!(after_the_ban > 0.0);
    app.post("/v1/joins", json!({"user": "7", "room": "lobby"})).await.expect(503);
    assert!(count().await > after_the_ban);
    // The other alerts still have their figures.
    scrape_until(&app, "backlog", "provider=agora", 0.0).await;
}
