//! The brake, and what the metrics tell of each key.

use super::ways::Outcome::{Done, Suspended};
use super::ways::*;
use super::*;
use crate::guarantees::kit::{join_ban, submit};
use crate::operations::metrics::{Scrape, scrape_until};

#[tokio::test]
async fn a_suspension_stops_every_way_in_on_all_replicas_at_once_and_outlasts_restarts() {
    let mut app = bot_with("").start().await;
    let other = app.add_replica().await;
    assert_eq!(Bot::at(&app, &app).make(Making::Single, &in_lobby(99), 600).await, Done);
    assert_eq!(switch_bot(&app, "suspend").await["suspended"], true);

    let bot = Bot::at(&app, &other.api);
    for (number, way) in Making::all().enumerate() {
        assert_eq!(bot.make(way, &in_lobby(1 + number), 600).await, Suspended, "{way:?}");
    }
    for way in Touching::all() {
        assert_eq!(bot.touch_newest(way, 60).await, Suspended, "{way:?}");
    }
    other.stop().await;
    app.restart().await;

    let bot = app.with_key(BOT_KEY);
    for (route, body) in [
        ("/v1/rules", join_ban(1)),
        ("/v1/rules/lift", json!({"filter": {"user": "nobody"}, "at_most": 1})),
        ("/v1/erasures", json!({"user": "ann"})),
        ("/v1/keys/bot/resume", json!({})),
        ("/v1/keys/admin/suspend", json!({})),
    ] {
        refused(bot.post(route, body).await, 403, "key_suspended");
    }
    bot.get("/v1/rules").await.expect(200);
    bot.get("/v1/check?user=1").await.expect(200);
    bot.post("/v1/joins", json!({"user": "1", "room": "hall"})).await.expect(200);
    submit(&app.with_key(WRITE_KEY), join_ban(2)).await;

    assert_eq!(listed_key(&app, "bot").await["suspended"], true);
    assert_eq!(bot.get("/v1/key").await.expect(200)["suspended"], true);
    assert_eq!(switch_bot(&app, "resume").await["suspended"], false);
    assert_eq!(bot.get("/v1/key").await.expect(200)["suspended"], false);
    submit(&bot, join_ban(1)).await;
}

#[tokio::test]
async fn only_an_admin_suspends_another_key_of_its_app_and_each_switch_is_one_event() {
    let other_app = "{ secret = 'another-apps-secret', role = 'admin' }";
    let app = with_bot(alone(), "write", "").set("apps.other.keys.other", other_app).start().await;
    let suspend = async |api: &Api, name: &str| {
        let by = json!({"actor": "mia", "reason": "runaway"});
        api.post(&format!("/v1/keys/{name}/suspend"), by).await
    };
    refused(suspend(&app.with_key(WRITE_KEY), "bot").await, 403, "forbidden");
    refused(suspend(&app, "other").await, 404, "not_found");
    suspend(&app, "admin").await.expect(422);

    for _repeat in 0..2 {
        suspend(&app, "bot").await.expect(200);
    }
    for _repeat in 0..2 {
        switch_bot(&app, "resume").await;
    }
    let events = app.all("/v1/events?limit=10").await;
    let brief = |it: &Value| json!([it["type"], it["key"], it["actor"], it["data"]]);
    assert_eq!(
        events.iter().map(brief).collect::<Value>(),
        json!([
            ["key.suspended", "admin", "mia", {"key": "bot", "reason": "runaway"}],
            ["key.resumed", "admin", null, {"key": "bot", "reason": null}],
        ])
    );
}

#[tokio::test]
async fn a_suspended_key_still_learns_what_came_of_a_request_that_it_repeats() {
    let app = with_bot(alone(), "write", "").start().await;
    let bot = app.with_key(BOT_KEY).with_header("Idempotency-Key", "once");
    let rule = submit(&bot, join_ban(1)).await;
    switch_bot(&app, "suspend").await;
    assert_eq!(submit(&bot, join_ban(1)).await, rule);
    assert_eq!(count(&app, "").await, 1);
}

#[tokio::test]
async fn metrics_count_each_keys_rules_and_refusals_and_show_its_suspension() {
    let app = bot_with("targets = ['room_user'], max_rules_per_minute = 3").start().await;
    let other = app.add_replica().await;
    let bot = Bot::at(&app, &app);
    let ways = [Making::Single, Making::Batch, Making::ZegoSet];
    for (number, way) in ways.into_iter().enumerate() {
        bot.make(way, &in_lobby(1 + number), 600).await;
        bot.make(way, &json!({"room": "hall"}), 600).await;
    }
    for way in [Making::Batch, Making::AgoraPost] {
        bot.make(way, &in_lobby(9), 600).await;
    }
    switch_bot(&app, "suspend").await;
    bot.make(Making::Kick, &in_lobby(9), 600).await;

    let scrape = Scrape::of(&app).await;
    assert_eq!(scrape.sum("key_rules_made_total", "app=live key=bot"), Some(3.0));
    for (cause, times) in [("forbidden", 3.0), ("quota_exceeded", 2.0), ("key_suspended", 1.0)] {
        let labels = format!("app=live key=bot cause={cause}");
        assert_eq!(scrape.sum("key_requests_refused_total", &labels), Some(times), "{cause}");
    }
    let scrape = scrape_until(&other.api, "key_suspended", "key=bot", 1.0).await;
    assert_eq!(scrape.sum("key_suspended", "key=backend"), Some(0.0));
    switch_bot(&app, "resume").await;
    scrape_until(&other.api, "key_suspended", "key=bot", 0.0).await;
}
