//! A gateway prunes when it starts, so each test stops it, ages the rows and starts it again.

use crate::support::*;

/// Moves every time in the database back, as if the gateway had been off for so long.
async fn restart_after(app: &mut TestApp, interval: &str) {
    app.stop().await;
    let ageing = format!(
        "DO $$ DECLARE c record; BEGIN
             FOR c IN SELECT table_name t, column_name n FROM information_schema.columns
                      WHERE table_schema = 'public' AND udt_name = 'timestamptz' LOOP
                 EXECUTE format('UPDATE %I SET %2$I = %2$I - interval ''{interval}''', c.t, c.n);
             END LOOP;
         END $$"
    );
    app.database.execute(&ageing).await;
    app.restart().await;
}

async fn until_count(app: &TestApp, rows: &str, count: i64) {
    let what = format!("there are {count} of {rows}");
    eventually(&what, async || app.database.count(rows).await == count).await;
}

/// Asks the catalogue, so that a table added later is searched too.
async fn tables_naming(app: &TestApp, text: &str) -> Vec<String> {
    let tables = sqlx::query_scalar::<_, String>(
        "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public' ORDER BY 1",
    );
    let mut found = Vec::new();
    for table in tables.fetch_all(&mut app.database.connect().await).await.unwrap() {
        if app.database.count(&format!("{table} t WHERE strpos(t::text, '{text}') > 0")).await > 0 {
            found.push(table);
        }
    }
    found
}

async fn until_forgotten(app: &TestApp, text: &str) {
    let what = format!("no table names {text}");
    eventually(&what, async || tables_naming(app, text).await.is_empty()).await;
}

async fn until_at_rest(app: &TestApp, targets_in_force: i64) {
    until_count(app, "placements WHERE vacant_since IS NULL", targets_in_force).await;
    until_count(app, "removals WHERE due_at IS NOT NULL", 0).await;
}

async fn status_of(app: &TestApp, rule: &Value) -> u16 {
    app.get(&format!("/v1/rules/{}", rule["id"].as_str().unwrap())).await.status
}

#[tokio::test]
async fn retention_leaves_no_trace_of_ended_rules_and_keeps_active_ones() {
    const USER: &str = "3141592653";
    const IP: &str = "203.0.113.7";
    let mut app = TestApp::setup().callbacks().set("retention", "'3d'").start().await;
    app.zego.with(|it, now| it.join("stage", USER, IP, now)).unwrap();
    until_count(&app, "presence WHERE present", 1).await;
    let keyed = app.with_header("Idempotency-Key", USER);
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
    until_count(&app, "removals WHERE target LIKE '%backstage%'", 1).await;
    let kick = json!({"target": {"user": USER, "room": "stage"}});
    app.waiting().post("/v1/kicks", kick).await.expect(202);
    app.lift(&on_user).await;
    app.lift(&on_ip).await;
    until_at_rest(&app, 2).await;
    assert!(tables_naming(&app, USER).await.len() >= 8);
    let cursor = app.get("/v1/events?limit=1").await.expect(200)["next"].clone();

    restart_after(&mut app, "2 days").await;
    until_count(&app, "idempotency_keys", 0).await;
    assert_eq!(status_of(&app, &on_user).await, 200, "it is younger than the retention");

    restart_after(&mut app, "6 days").await;
    until_forgotten(&app, USER).await;
    until_forgotten(&app, IP).await;
    assert_eq!(status_of(&app, &on_user).await, 404);
    assert_eq!(app.reread(&active).await["status"], "active");
    assert_eq!(app.get("/v1/check?user=77").await.expect(200)["allowed"]["join"], false);

    let later = app.ban(user_ban(78, &["join"], "1h")).await;
    let created = format!("/v1/events?type=rule.created&after={}", cursor.as_str().unwrap());
    assert_eq!(app.get(&created).await.expect(200)["data"][0]["data"]["rule_id"], later["id"]);
}

#[tokio::test]
async fn without_retention_history_is_kept_and_only_working_state_goes() {
    let mut app = TestApp::start().await;
    let rule = app.with_header("Idempotency-Key", "old").ban(user_ban(7, &["join"], "1h")).await;
    app.lift(&rule).await;
    until_at_rest(&app, 0).await;
    let events = app.database.count("events").await;

    restart_after(&mut app, "10 years").await;
    for table in ["idempotency_keys", "placements", "removals"] {
        until_count(&app, table, 0).await;
    }
    let rule = app.reread(&rule).await;
    assert_eq!(rule["status"], "lifted");
    assert_eq!(rule["enforcement"]["zego"]["state"], "released");
    assert_eq!(app.database.count("events").await, events);
}

#[tokio::test]
async fn working_state_goes_at_its_age_however_much_there_is() {
    let mut app = TestApp::start().await;
    app.database
        .execute(
            "INSERT INTO idempotency_keys
             SELECT 1, n::text, '', '[]', now() - CASE WHEN n = 0 THEN interval '23h' ELSE interval '25h' END
             FROM generate_series(0, 4500) n;
             INSERT INTO presence
             SELECT 1, 'room', fate, '', 0, present, now() - age::interval
             FROM (VALUES ('kept 1', false, '23h'), ('gone 1', false, '25h'),
                          ('kept 2', true, '6d'), ('gone 2', true, '8d')) v (fate, present, age);
             INSERT INTO stream_listings VALUES (1, 'kept', now()), (1, 'gone', now() - interval '2h');
             INSERT INTO removals (provider_id, target, requested_at)
             VALUES (1, '?kept', now()), (1, '?gone', now() - interval '2h')",
        )
        .await;
    app.restart().await;

    for (table, kept, count) in [
        ("idempotency_keys", "key = '0'", 1),
        ("presence", "user_id LIKE 'kept%'", 2),
        ("stream_listings", "room = 'kept'", 1),
        ("removals", "target = '?kept'", 1),
    ] {
        until_count(&app, table, count).await;
        assert_eq!(app.database.count(&format!("{table} WHERE {kept}")).await, count);
    }
}

#[tokio::test]
async fn a_rule_outlives_the_retention_until_every_provider_has_released_it() {
    let mut app = TestApp::setup().set("retention", "'1d'").start().await;
    let released = app.ban(user_ban(1, &["join"], "permanent")).await;
    let stuck = app.ban(user_ban(2, &["join"], "permanent")).await;
    app.lift(&released).await;
    app.agora.fail_all("DELETE", Fault::Status(503));
    app.delete(&format!("/v1/rules/{}", stuck["id"].as_str().unwrap())).await.expect(200);
    app.until_state(&stuck, "zego", "released").await;

    restart_after(&mut app, "2 days").await;
    eventually("the released rule is gone", async || status_of(&app, &released).await == 404).await;
    assert_eq!(app.reread(&stuck).await["enforcement"]["agora"]["state"], "releasing");

    app.agora.clear_faults();
    app.until_state(&stuck, "agora", "released").await;
    app.restart().await;
    eventually("the other is gone too", async || status_of(&app, &stuck).await == 404).await;
    assert_eq!(app.database.count("enforcements").await, 0);
}

#[tokio::test]
async fn a_removed_provider_is_forgotten_once_its_leases_are_over_and_can_come_back() {
    const ENDED: &str = "2718281828";
    const FOREIGN: &str = "1618033988";
    let mut app = TestApp::setup().set("retention", "'1d'").start().await;
    let ended = app.ban(user_ban(ENDED, &["join"], "permanent")).await;
    let active = app.ban(user_ban(77, &["join"], "permanent")).await;
    app.zego.with(|it, now| {
        it.add_foreign(Target::user(FOREIGN), Denied::JOIN, now + chrono::TimeDelta::hours(1), now)
    });
    app.post("/v1/providers/zego/reconcile", json!({})).await.expect(200);
    let with_zego = app.setup.clone();
    app.setup = with_zego.clone().without("zego");
    app.restart().await;
    app.lift(&ended).await;
    until_count(&app, "placements WHERE vacant_since IS NOT NULL", 1).await;

    restart_after(&mut app, "23 hours").await;
    until_count(&app, "placements WHERE vacant_since IS NOT NULL", 0).await;
    assert_eq!(
        app.database.count("placements JOIN providers ON id = provider_id AND retired").await,
        2
    );
    assert_eq!(tables_naming(&app, FOREIGN).await, ["foreign_rules"]);

    restart_after(&mut app, "3 hours").await;
    until_forgotten(&app, ENDED).await;
    until_forgotten(&app, FOREIGN).await;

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
