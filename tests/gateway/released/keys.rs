//! Which key made a rule that is older than the field.

use chrono::TimeDelta;

use super::fixture::*;
use super::second_database::FIXTURE;
use crate::support::*;

#[tokio::test]
async fn an_older_rule_has_the_key_of_its_event_if_that_is_still_kept() {
    let mut app = TestApp::setup().without("agora").without("zego").prepare().await;
    FIXTURE.load(&app.database, TimeDelta::zero()).await;
    let of = |user| format!("type = 'rule.created' AND data -> 'target' ->> 'user' = '{user}'");
    app.database.execute(&format!("DELETE FROM events WHERE {}", of("ann"))).await;
    app.database.execute(&format!("UPDATE events SET key_name = 'bot' WHERE {}", of("bob"))).await;
    app.restart().await;

    let mut keys = Vec::new();
    for user in ["ann", "bob", "eve"] {
        keys.push(rule_on(&app, user).await["key"].take());
    }
    assert_eq!(keys, [Value::Null, json!("bot"), json!("admin")]);
    assert_eq!(app.get("/v1/rules/count?key=bot").await.expect(200)["count"], 1);
}
