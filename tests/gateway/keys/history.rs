//! Who did what: the filters of events, and erasing an owner or an actor.

use super::*;
use crate::guarantees::kit::{submit, withdraw};

async fn history(api: &Api, query: &str) -> Vec<Value> {
    let mut events = api.all(&format!("/v1/events?{query}&limit=2")).await;
    // What bangate does by itself comes at no fixed place among them.
    events.retain(|event| !event["key"].is_null());
    events
}

#[tokio::test]
async fn the_whole_history_of_a_moderator_a_key_a_user_or_a_room_is_one_query() {
    let app = with_bot(TestApp::setup().without("agora"), "write", "").start().await;
    let bot = app.with_key(BOT_KEY);
    let ann = submit(&bot, ban_with("ann", json!({}))).await;
    submit(&app, ban_with(0, json!({"target": {"room": "hall"}, "actor": "mia"}))).await;
    app.change(&ann, json!({"duration": "2h", "actor": "mia"})).await;
    let kick = json!({"target": {"room": "hall", "user": "ann"}, "actor": "mia"});
    app.post("/v1/kicks", kick).await.expect(202);
    submit(&bot, ban_with("bob", json!({"actor": "max"}))).await;
    app.delete(&format!("{}?actor=mia", path(&ann))).await.expect(200);

    let all = history(&app, "order=oldest").await;
    assert_eq!(all.len(), 6, "{all:?}");
    let at = |position: usize| all[position]["at"].as_str().unwrap();
    for (query, positions) in [
        ("actor=mia".to_owned(), &[1, 2, 3, 5][..]),
        ("actor=mia&type=rule.lifted".into(), &[5]),
        ("actor=nobody".into(), &[]),
        ("actor=".into(), &[]),
        ("key=bot".into(), &[0, 4]),
        ("user=ann".into(), &[0, 2, 3, 5]),
        ("room=hall".into(), &[1, 3]),
        ("user=ann&room=hall".into(), &[3]),
        (format!("since={}", at(4)), &[4, 5]),
        (format!("until={}", at(1)), &[0]),
        (format!("user=ann&since={}&until={}", at(1), at(5)), &[2, 3]),
    ] {
        let mut expected: Vec<_> = positions.iter().map(|&it| all[it].clone()).collect();
        assert_eq!(history(&app, &query).await, expected, "{query}");
        expected.reverse();
        assert_eq!(history(&app, &format!("{query}&order=newest")).await, expected, "{query}");
    }
    for query in ["order=up", "since=today", "user=", "key="] {
        refused(app.get(&format!("/v1/events?{query}")).await, 422, "invalid");
    }
}

#[tokio::test]
async fn erasing_a_host_takes_their_name_off_the_rules_that_they_owned() {
    let app = alone().start().await;
    let rule = submit(&app, ban_with("ann", json!({"owner": "host-bo"}))).await;
    app.change(&rule, json!({"duration": "2h"})).await;
    let erase = async || app.post("/v1/erasures", json!({"user": "host-bo"})).await;
    erase().await.expect(409);
    assert_eq!(app.reread(&rule).await["owner"], "host-bo");

    withdraw(&app, &rule).await;
    erase().await.expect(200);
    assert_eq!(app.database.tables_naming("host-bo").await, [""; 0]);
    let kept = app.reread(&rule).await;
    assert_eq!((&kept["target"], kept.get("owner")), (&rule["target"], None));
}

#[tokio::test]
async fn a_name_is_blanked_as_actor_only_when_that_is_asked_for() {
    let app = TestApp::setup().without("agora").start().await;
    let theirs = submit(&app, ban_with("ann", json!({"actor": "mod-mia"}))).await;
    let others = submit(&app, ban_with("bob", json!({"actor": "max"}))).await;
    app.change(&theirs, json!({"duration": "2h", "actor": "max"})).await;
    app.change(&others, json!({"duration": "2h", "actor": "mod-mia"})).await;
    app.delete(&format!("{}?actor=mod-mia", path(&others))).await.expect(200);
    app.post("/v1/kicks", json!({"target": {"user": "cy"}, "actor": "mod-mia"})).await.expect(202);

    app.post("/v1/erasures", json!({"user": "mod-mia"})).await.expect(200);
    assert_eq!(history(&app, "actor=mod-mia").await.len(), 4);
    let of_address = json!({"ip": "192.0.2.1", "as_actor": true});
    refused(app.post("/v1/erasures", of_address).await, 422, "invalid");
    app.post("/v1/erasures", json!({"user": "mod-mia", "as_actor": true})).await.expect(200);
    assert_eq!(app.database.tables_naming("mod-mia").await, [""; 0]);
    assert_eq!(app.reread(&theirs).await["status"], "active");
    assert_eq!(history(&app, "actor=max").await.len(), 2);
}
