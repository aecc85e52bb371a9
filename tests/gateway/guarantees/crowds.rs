//! The guarantees on a target with so many rules that a step reads only a few of them.

use chrono::{TimeDelta, Utc};

use super::kit::*;
use crate::support::*;

const CROWD: usize = 60;

/// Bans user 7 from joining, until ends that are a minute apart, from 11 minutes on.
async fn crowd(app: &TestApp) -> Vec<Value> {
    let ban = |rank| user_ban(7, &["join"], &format!("{}m", 11 + rank));
    let rules: Vec<Value> = (0..CROWD).map(ban).collect();
    let answer = app.waiting().post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    answer["data"].as_array().unwrap().iter().map(|item| item["rule"].clone()).collect()
}

#[track_caller]
fn assert_leases_end_with(app: &TestApp, rule: &Value) {
    for held in [only_rule(&app.agora), only_rule(&app.zego)] {
        let apart = held.expires_at - time(&rule["expires_at"]);
        assert!(apart.abs() < TimeDelta::seconds(20), "{held:?} does not end with {rule}");
    }
}

#[tokio::test]
async fn fails_safe_in_a_crowd_whichever_rule_comes_to_end_last() {
    let app = TestApp::start().await;
    let rules = crowd(&app).await;
    assert_leases_end_with(&app, &rules[CROWD - 1]);

    app.lift(&rules[CROWD - 1]).await;
    assert_leases_end_with(&app, &rules[CROWD - 2]);

    let prolonged = app.change(&rules[20], json!({"duration": "5h"})).await;
    // By now the changed rule is at rest, and this step has to find it among the others.
    app.lift(&rules[30]).await;
    assert_leases_end_with(&app, &prolonged);

    app.change(&prolonged, json!({"duration": "20m"})).await;
    app.lift(&rules[31]).await;
    assert_leases_end_with(&app, &rules[CROWD - 2]);
}

#[tokio::test]
async fn union_in_a_crowd_has_the_privileges_of_a_single_rule_for_as_long_as_it_lasts() {
    let app = TestApp::start().await;
    let rules = crowd(&app).await;
    let since = Utc::now();
    app.change(&rules[20], json!({"privileges": ["publish_audio", "publish_video"]})).await;
    app.lift(&rules[30]).await;
    assert_eq!(app.denied(&user(7)), [Denied::ALL; 2]);

    let short = app.change(&rules[20], json!({"duration": "4s"})).await;
    app.lift(&rules[31]).await;
    for provider in PROVIDERS {
        app.until_state(&short, provider, "released").await;
    }
    assert_eq!(app.denied(&user(7)), [Denied::JOIN; 2]);
    assert_no_gap(&app, &user(7), Denied::JOIN, since, Utc::now());
}

#[tokio::test]
async fn honest_states_are_recorded_for_every_rule_of_a_crowd_that_loses_and_regains_its_slot() {
    let app = TestApp::setup().without("agora").zego("max_rules", 1).start().await;
    crowd(&app).await;
    let listed = async |state| app.all(&format!("/v1/rules?user=7&state={state}")).await.len();

    let newer = app.ban(join_ban(8)).await;
    eventually("all are on standby", async || listed("standby").await == CROWD).await;
    app.lift(&newer).await;
    eventually("all are enforced again", async || listed("enforced").await == CROWD).await;
}

#[tokio::test]
async fn a_repair_names_every_rule_of_a_crowd() {
    let app = TestApp::setup().without("agora").start().await;
    let ids: Vec<Value> = crowd(&app).await.iter().map(|rule| rule["id"].clone()).collect();
    app.zego.with(|it, now| it.add_foreign(user(7), Denied::JOIN, in_minutes(2), now));
    reconcile(&app, "zego").await;
    eventually("it is repaired", async || !repairs(&app, "zego").await.is_empty()).await;
    let events = app.all("/v1/events?type=drift.repaired").await;
    assert_eq!(events[0]["data"]["rule_ids"], json!(ids));
}
