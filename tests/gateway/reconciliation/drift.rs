//! Rules that are changed behind bangate's back.

use std::time::Duration;

use bangate::simulator::agora::GoneId;
use bangate::simulator::{Server, Time};
use chrono::{TimeDelta, Utc};

use crate::guarantees::kit::*;
use crate::support::*;

/// Deletes user 1's rule, shortens user 2's and weakens user 3's.
fn meddle<S: Simulator>(server: &Server<S>, keep: Denied) {
    server.with(|it, now| {
        let [first, second, third] = [1, 2, 3].map(|n| it.rules_on(&user(n), now)[0].id);
        assert!(it.delete_rule(first, now));
        assert!(it.shorten_rule(second, in_minutes(5), now));
        assert!(it.weaken_rule(third, keep, now));
    });
}

async fn until_repaired(api: &Api, provider: &str, count: usize) -> Vec<Value> {
    let what = format!("{provider} has had {count} repairs");
    eventually(&what, async || repairs(api, provider).await.len() >= count).await;
    let mut kinds = repairs(api, provider).await;
    kinds.sort_by_key(Value::to_string);
    kinds
}

#[tokio::test]
async fn deleted_shortened_and_weakened_rules_are_put_right_with_an_event_each() {
    let app = TestApp::setup().zego("reconcile_every", "'1s'").start().await;
    app.ban(join_ban(1)).await;
    app.ban(join_ban(2)).await;
    app.ban(user_ban(3, &["publish_audio", "publish_video"], "1h")).await;
    meddle(&app.agora, Denied::AUDIO);
    app.ban(join_ban(3)).await;
    meddle(&app.zego, Denied::JOIN);

    // ZEGO's turn comes by the clock.
    assert_eq!(reconcile(&app, "agora").await["missing"], 1);
    for provider in PROVIDERS {
        assert_eq!(until_repaired(&app, provider, 3).await, ["missing", "shortened", "weakened"]);
    }
    for (number, denied) in [(1, Denied::JOIN), (2, Denied::JOIN), (3, Denied::ALL)] {
        assert_no_gap(&app, &user(number), denied, Utc::now(), in_minutes(55));
    }
    assert_eq!(app.live_rules(), [4, 3]);
}

#[tokio::test]
async fn drift_during_downtime_is_found_on_start() {
    let mut app = TestApp::setup().without("zego").agora("reconcile_every", "'24h'").start().await;
    app.ban(join_ban(7)).await;
    app.stop().await;
    let id = only_rule(&app.agora).id;
    app.agora.with(|it, now| it.delete_rule(id, now));

    app.restart().await;
    assert_eq!(until_repaired(&app, "agora", 1).await, ["missing"]);
    assert_eq!([calls(&app.agora, "PUT"), calls(&app.agora, "POST")], [1, 2]);
}

#[tokio::test]
async fn a_rule_that_stays_unlisted_although_put_succeeds_is_made_anew_and_its_id_deleted() {
    let app = TestApp::setup().without("zego").agora("reconcile_every", "'1s'").start().await;
    app.ban(join_ban(1)).await;
    app.ban(join_ban(2)).await;
    let (old, since) = (rules_at(&app.agora), Utc::now());
    app.agora.with(|it, now| {
        it.quirks.put_on_gone_id = GoneId::PretendSuccess;
        it.config.hidden_ids.insert(old[0].id);
        it.delete_rule(old[1].id, now);
    });

    until_repaired(&app, "agora", 2).await;
    let new = rules_at(&app.agora);
    assert!(new.len() == 2 && new.iter().all(|rule| rule.id > old[1].id), "{new:?}");
    assert!(calls(&app.agora, "PUT") >= 4);
    assert_eq!(app.agora.with(|it, now| it.first_gap(&user(1), Denied::JOIN, since, now)), None);
}

#[tokio::test]
async fn a_listing_taken_before_a_change_does_not_undo_it() {
    let app = TestApp::setup().without("zego").start().await;
    let (lifted, extended) = (app.ban(join_ban(1)).await, app.ban(join_ban(2)).await);
    app.until_reconciled().await;
    let listings = calls(&app.agora, "GET");
    app.agora.fail_next("GET", 1, Fault::DelayAnswer(Duration::from_secs(4)));

    let (counts, ()) = tokio::join!(reconcile(&app, "agora"), async {
        until_calls(&app.agora, "GET", listings + 1).await;
        app.lift(&lifted).await;
        app.change(&extended, json!({"duration": "5h"})).await;
        app.ban(join_ban(3)).await;
    });
    until_idle(&app, "agora").await;
    for nothing in ["missing", "adopted", "duplicates", "foreign"] {
        assert_eq!(counts[nothing], 0, "{counts}");
    }
    assert_eq!(["POST", "PUT", "DELETE"].map(|action| calls(&app.agora, action)), [3, 1, 1]);
    assert!(repairs(&app, "agora").await.is_empty());
}

#[tokio::test]
async fn odd_and_expired_entries_do_not_spoil_a_listing() {
    let app = TestApp::start().await;
    app.ban(join_ban(7)).await;
    let ours = only_rule(&app.agora);
    let entry = |id: Value, room: &str, end: Time| json!({"id": id, "cname": room, "ts": end, "privileges": ["join_channel"]});
    let rules = json!([
        null,
        {"id": 1, "ts": "soon"},
        entry(json!("x".repeat(5000)), "nul\0room", in_minutes(5)),
        entry(json!(2), "over", in_minutes(-5)),
        {"id": ours.id.to_string(), "uid": "7", "ts": ours.expires_at, "privileges": ["join_channel"]},
    ]);
    app.agora.fail_all("GET", Fault::Json(200, json!({"status": "success", "rules": rules})));
    app.zego.with(|it, now| it.add_foreign(user(8), Denied::JOIN, in_minutes(-5), now));

    for (provider, foreign) in [("agora", 1), ("zego", 0)] {
        let counts = reconcile(&app, provider).await;
        assert!(counts["matched"] == 1 && counts["foreign"] == foreign, "{provider}: {counts}");
    }
}

#[tokio::test]
async fn a_providers_clock_that_is_off_is_not_taken_for_drift() {
    let app = TestApp::start().await;
    app.agora.with(|it, _| it.config.clock_skew = TimeDelta::minutes(-4));
    app.zego.with(|it, _| it.config.clock_skew = TimeDelta::minutes(4));
    app.ban(join_ban(7)).await;

    for provider in PROVIDERS {
        assert_eq!(reconcile(&app, provider).await["matched"], 1);
        until_idle(&app, provider).await;
    }
    assert_eq!([calls(&app.agora, "PUT"), calls(&app.zego, ZEGO_SET)], [0, 1]);
}

#[tokio::test]
async fn one_replica_at_a_time_lists_a_provider() {
    const ANSWER_TAKES: Duration = Duration::from_millis(1500);
    let app = TestApp::setup().without("zego").agora("reconcile_every", "'1s'").prepare().await;
    app.agora.fail_all("GET", Fault::DelayAnswer(ANSWER_TAKES));
    let _replicas = [app.add_replica().await, app.add_replica().await];

    until_calls(&app.agora, "GET", 4).await;
    for pair in arrivals(&app.agora, "GET").windows(2) {
        assert!(pair[0] + ANSWER_TAKES <= pair[1], "{pair:?}");
    }
}
