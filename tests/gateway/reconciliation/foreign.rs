//! Rules that others made, and moving in with them.

use chrono::TimeDelta;

use crate::guarantees::kit::*;
use crate::support::*;

#[tokio::test]
async fn foreign_rules_are_counted_and_listed_page_by_page_until_they_go() {
    let app = TestApp::start().await;
    let ids = [1, 2, 3].map(|number| add_foreign(&app.agora, user(number), Denied::JOIN));
    app.ban(join_ban(4)).await;

    assert_eq!(
        reconcile(&app, "agora").await,
        json!({"listed": 4, "matched": 1, "missing": 0, "adopted": 0, "duplicates": 0, "foreign": 3})
    );
    let capacity = app.provider("agora").await["capacity"].take();
    assert_eq!(capacity, json!([{"pool": "all", "used": 1, "foreign": 3, "limit": 100_000}]));

    app.agora.with(|it, now| it.delete_rule(ids[1], now));
    reconcile(&app, "agora").await;
    let listed = app.with_key(READ_KEY).all("/v1/providers/agora/foreign?limit=1").await;
    let targets: Vec<&Value> = listed.iter().map(|rule| &rule["target"]).collect();
    assert_eq!(targets, [&json!({"user": "1"}), &json!({"user": "3"})]);
}

#[tokio::test]
async fn adopted_rules_keep_their_expiry_reach_the_other_provider_and_can_be_lifted() {
    let app = TestApp::start().await;
    add_foreign(&app.agora, user(1), Denied::JOIN);
    add_foreign(&app.zego, Target::room("lobby"), Denied::PUBLISH);
    let originals = [only_rule(&app.agora), only_rule(&app.zego)];

    let mut rules = Vec::new();
    for (provider, original) in PROVIDERS.into_iter().zip(&originals) {
        let path = format!("/v1/providers/{provider}/adopt");
        app.with_key(WRITE_KEY).post(&path, json!({})).await.expect(403);
        let adopted = app.waiting().post(&path, json!({"actor": "move"})).await.expect(200);
        let [rule] = &adopted["data"].as_array().unwrap()[..] else { panic!("{adopted}") };
        assert_eq!(states(rule), ["enforced"; 2], "{rule}");
        assert_eq!(rule["actor"], "move");
        assert!((time(&rule["expires_at"]) - original.expires_at).abs() < TimeDelta::seconds(2));
        assert_eq!(app.denied(&original.target), [original.denied; 2]);
        assert_eq!(app.post(&path, json!({})).await.expect(200)["data"], json!([]));
        rules.push(rule.clone());
    }
    assert_eq!(
        rules[0]["enforcement"]["agora"]["remote_ids"],
        json!([originals[0].id.to_string()])
    );
    assert_eq!(app.live_rules(), [2, 2]);

    for rule in &rules {
        app.lift(rule).await;
    }
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn adoption_takes_only_the_named_rules_and_says_why_it_skips_one() {
    let setup = TestApp::setup().without("zego").set("apps.live.protected.users", "['9']");
    let app = setup.start().await;
    let mixed = Target::of(Some("192.0.2.1"), Some("lobby"), Some("3"));
    let [named, _, mixed, protected] = [user(1), user(2), mixed, user(9)]
        .map(|target| add_foreign(&app.agora, target, Denied::JOIN).to_string());

    let (api, ids) =
        (app.with_header("Idempotency-Key", "move"), [&named, &mixed, &protected, "0"]);
    let adopt = async || api.post("/v1/providers/agora/adopt", json!({"ids": ids})).await;
    let adopted = adopt().await.expect(200);
    let skipped = adopted["skipped"].as_array().unwrap();
    assert_eq!(skipped.len(), 3, "{adopted}");
    for (skipped, why) in skipped.iter().zip(["not one of the four", "protected", "no such"]) {
        assert!(skipped["reason"].as_str().unwrap().contains(why), "{skipped}");
    }
    assert_eq!(adopted["data"][0]["target"], json!({"user": "1"}));

    // A repeat gets the first result, even if the provider has gone since.
    app.agora.go_down();
    assert_eq!(adopt().await.expect(200)["data"][0]["id"], adopted["data"][0]["id"]);
    assert_eq!(app.all("/v1/rules?limit=10").await.len(), 1);
    assert_eq!(app.all("/v1/providers/agora/foreign?limit=10").await.len(), 3);
}
