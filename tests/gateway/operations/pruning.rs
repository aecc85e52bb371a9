//! A gateway prunes when it starts, so each test stops it, ages the rows and starts it again.

use crate::support::*;

async fn status_of(app: &TestApp, rule: &Value) -> u16 {
    app.get(&format!("/v1/rules/{}", rule["id"].as_str().unwrap())).await.status
}

#[tokio::test]
async fn retention_leaves_no_trace_of_ended_rules_and_keeps_active_ones() {
    const USER: &str = "3141592653";
    const IP: &str = "203.0.113.7";
    let mut app = TestApp::setup().callbacks().set("retention", "'3d'").start().await;
    app.zego.with(|it, now| it.join("stage", USER, IP, now)).unwrap();
    eventually("the join is stored", async || !app.database.tables_naming(USER).await.is_empty())
        .await;
    let keyed = app.with_header("Idempotency-Key", "the-old-key");
    let on_user = keyed.ban(user_ban(USER, &["join"], "permanent")).await;
    let on_ip = json!({"target": {"ip": IP}, "privileges": ["join"], "duration": "1h"});
    let on_ip = app.ban(on_ip).await;
    let active = app.ban(user_ban(77, &["join"], "permanent")).await;
    // Seen in spite of the ban, which asks for a removal that belongs to no rule's target.
    let remote = app.zego.with(|it, now| it.rules_on(&Target::user(USER), now));
    app.zego.with(|it, now| {
        it.delete_rule(remote[0].id, now);
        it.join("backstage", USER, "203.0.113.8", now).unwrap();
    });
    eventually("the user is removed", async || !app.zego.with(|it, _| it.is_in("backstage", USER)))
        .await;
    let kick = json!({"target": {"user": USER, "room": "stage"}});
    app.waiting().post("/v1/kicks", kick).await.expect(202);
    app.lift(&on_user).await;
    app.lift(&on_ip).await;
    app.until_no_work().await;
    assert!(app.database.tables_naming(USER).await.len() > tables::HISTORY.len());
    let cursor = app.get("/v1/events?limit=1").await.expect(200)["next"].clone();

    app.restart_after("2 days").await;
    app.database.until_forgotten("the-old-key").await;
    assert_eq!(status_of(&app, &on_user).await, 200, "it is younger than the retention");

    app.restart_after("6 days").await;
    app.database.until_forgotten(USER).await;
    app.database.until_forgotten(IP).await;
    assert_eq!(status_of(&app, &on_user).await, 404);
    assert_eq!(app.reread(&active).await["status"], "active");
    assert_eq!(app.get("/v1/check?user=77").await.expect(200)["allowed"]["join"], false);

    let later = app.ban(user_ban(78, &["join"], "1h")).await;
    let created = format!("/v1/events?type=rule.created&after={}", cursor.as_str().unwrap());
    assert_eq!(app.get(&created).await.expect(200)["data"][0]["data"]["rule_id"], later["id"]);
}

#[tokio::test]
async fn without_retention_history_is_kept_and_only_working_state_goes() {
    const USER: &str = "3141592653";
    let mut app = TestApp::start().await;
    let rule = app.with_header("Idempotency-Key", USER).ban(user_ban(USER, &["join"], "1h")).await;
    app.lift(&rule).await;
    app.until_no_work().await;
    let events = app.all("/v1/events?limit=100").await.len();

    app.restart_after("10 years").await;
    eventually("only the history is left", async || {
        app.database.tables_naming(USER).await == tables::HISTORY
    })
    .await;
    let rule = app.reread(&rule).await;
    assert_eq!(rule["status"], "lifted");
    assert_eq!(rule["enforcement"]["zego"]["state"], "released");
    assert_eq!(app.all("/v1/events?limit=100").await.len(), events);
}

#[tokio::test]
async fn working_state_goes_at_its_age_however_much_there_is() {
    let mut app = TestApp::start().await;
    app.database
        .execute(
            "INSERT INTO idempotency_keys
             SELECT 1, 'gone ' || n, ''::bytea, '[]'::json, now() - interval '25h' FROM generate_series(1, 4500) n
             UNION ALL SELECT 1, 'kept 0', '', '[]', now() - interval '23h';
             INSERT INTO presence
             SELECT 1, 'room', fate, '', 0, present, now() - age::interval
             FROM (VALUES ('kept 1', false, '23h'), ('gone 1', false, '25h'),
                          ('kept 2', true, '6d'), ('gone 2', true, '8d')) v (fate, present, age);
             INSERT INTO stream_listings VALUES (1, 'kept 3', now()), (1, 'gone 3', now() - interval '2h')",
        )
        .await;
    app.restart().await;

    app.database.until_forgotten("gone ").await;
    for number in 0..=3 {
        assert_eq!(
            app.database.tables_naming(&format!("kept {number}")).await.len(),
            1,
            "{number}"
        );
    }
}

#[tokio::test]
async fn a_rule_outlives_the_retention_until_every_provider_has_released_it() {
    let mut app = TestApp::setup().set("retention", "'1d'").start().await;
    let released = app.ban(user_ban(1, &["join"], "permanent")).await;
    let stuck = app.ban(user_ban("3141592653", &["join"], "permanent")).await;
    app.lift(&released).await;
    app.agora.fail_all("DELETE", Fault::Status(503));
    app.delete(&format!("/v1/rules/{}", stuck["id"].as_str().unwrap())).await.expect(200);
    app.until_state(&stuck, "zego", "released").await;

    app.restart_after("2 days").await;
    eventually("the released rule is gone", async || status_of(&app, &released).await == 404).await;
    assert_eq!(app.reread(&stuck).await["enforcement"]["agora"]["state"], "releasing");

    app.agora.clear_faults();
    app.until_state(&stuck, "agora", "released").await;
    app.restart().await;
    eventually("the other is gone too", async || status_of(&app, &stuck).await == 404).await;
    app.restart_after("2 days").await;
    app.database.until_forgotten("3141592653").await;
}

#[tokio::test]
async fn a_removed_provider_is_forgotten_once_its_leases_are_over_and_can_come_back() {
    const ENDED: &str = "2718281828";
    const FOREIGN: &str = "1618033988";
    let mut app = TestApp::setup().set("retention", "'1d'").start().await;
    let ended = app
        .with_header("Idempotency-Key", "the-old-key")
        .ban(user_ban(ENDED, &["join"], "permanent"))
        .await;
    let active = app.ban(user_ban(77, &["join"], "permanent")).await;
    app.zego.with(|it, now| {
        it.add_foreign(Target::user(FOREIGN), Denied::JOIN, now + chrono::TimeDelta::hours(1), now)
    });
    app.post("/v1/providers/zego/reconcile", json!({})).await.expect(200);
    let with_zego = app.setup.clone();
    app.setup = with_zego.clone().without("zego");
    app.restart().await;
    app.lift(&ended).await;

    app.restart_after("24.5 hours").await;
    // The key shows that the gateway has pruned.
    app.database.until_forgotten("the-old-key").await;
    assert_eq!(app.database.count(tables::TARGETS_OF_REMOVED_PROVIDERS).await, 2);
    assert_eq!(app.database.tables_naming(FOREIGN).await, ["foreign_rules"]);

    app.restart_after("2 hours").await;
    app.database.until_forgotten(ENDED).await;
    app.database.until_forgotten(FOREIGN).await;

    // By now the leases would have run out.
    app.zego.with(|it, now| {
        it.live_rules(now).iter().for_each(|rule| assert!(it.delete_rule(rule.id, now)))
    });
    app.setup = with_zego;
    app.restart().await;
    app.until_state(&active, "zego", "enforced").await;
    assert_eq!(app.denied(&Target::user("77")), [Denied::JOIN; 2]);
    let pools = app.provider("zego").await["capacity"].clone();
    let used = pools.as_array().unwrap().iter().map(|pool| pool["used"].as_i64().unwrap());
    assert_eq!(used.sum::<i64>(), 1);
}
