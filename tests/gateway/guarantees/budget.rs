//! Rate limits, and who goes first inside them.

use bangate::simulator::{Server, agora};
use futures_util::future::join_all;

use super::kit::*;
use crate::support::*;

#[tokio::test]
async fn within_budget_two_replicas_share_each_limit() {
    let app = with_real_limits(TestApp::setup()).await;
    let (first, second) = (app.add_replica().await, app.add_replica().await);
    let replicas = [&first.api, &second.api];
    join_all((1..=40).map(|n| submit(replicas[n as usize % 2], join_ban(n)))).await;

    until_all(&first.api, 40, "enforced").await;
    assert_within_limit(&app.agora, arrivals(&app.agora, "*"));
    assert_within_limit(&app.zego, arrivals(&app.zego, ZEGO_SET));
}

#[tokio::test]
async fn within_budget_two_apps_share_the_limit_of_their_agora_customer() {
    const OTHER_KEY: &str = "the-other-apps-secret";
    let mut app = with_real_limits(TestApp::setup().without("zego")).await;
    let sibling = Server::start(app.agora.with(|it, _| it.sibling("b0b"))).unwrap();
    let provider = format!(
        "{{ kind = 'agora', app_id = 'b0b', customer_id = '{}', customer_secret = '{}', \
         rate_limit = {TEST_RATE}, endpoints = ['{}'] }}",
        agora::CUSTOMER_ID,
        agora::CUSTOMER_SECRET,
        sibling.url(),
    );
    app.setup = (app.setup.clone())
        .set("apps.other.providers.agora", provider)
        .set("apps.other.keys.admin", format!("{{ secret = '{OTHER_KEY}', role = 'admin' }}"));
    app.restart().await;
    let other = app.with_key(OTHER_KEY);

    ban_all(&app, 1..=20).await;
    ban_all(&other, 21..=40).await;
    until_all(&app, 20, "enforced").await;
    until_all(&other, 20, "enforced").await;
    assert_eq!([rules_at(&app.agora).len(), rules_at(&sibling).len()], [20, 20]);
    let all = [arrivals(&app.agora, "*"), arrivals(&sibling, "*")].concat();
    assert_within_limit(&app.agora, all.clone());
    assert_within_limit(&sibling, all);
}

#[tokio::test]
async fn within_budget_a_single_ban_overtakes_a_batch() {
    let app = TestApp::setup().real_rates().start().await;
    ban_all(&app, 1..=150).await;
    until_calls(&app.agora, "POST", 3).await;

    let rule = app.ban(user_ban(999, &["join"], "1h")).await;
    assert_eq!(states(&rule), ["enforced"; 2]);
    let held = app.live_rules();
    assert!(held.iter().all(|&count| count < 60), "it waited for {held:?} rules of the batch");
}

#[tokio::test]
async fn within_budget_a_lease_about_to_lapse_overtakes_a_batch() {
    let app = TestApp::setup().real_rates().without("zego").agora("lease", "'12s'").start().await;
    app.ban(user_ban(999, &["join"], "permanent")).await;
    let first = only_rule(&app.agora);
    ban_all(&app, 1..=500).await;

    let held = || app.agora.with(|it, now| it.rules_on(&user(999), now));
    let is_unchanged = || held().iter().any(|rule| rule.expires_at == first.expires_at);
    eventually("the lease is renewed or lapses", async || !is_unchanged()).await;
    let renewed = held();
    assert_eq!(renewed.iter().map(|rule| rule.id).collect::<Vec<_>>(), [first.id]);
    assert!(calls(&app.agora, "POST") < 500, "the batch should still be under way");
}

#[tokio::test]
async fn within_budget_a_provider_that_hangs_delays_no_other() {
    let app = TestApp::setup().agora("timeout", "'2m'").start().await;
    app.agora.fail_all("*", Fault::Hang);
    ban_all(&app, 1..=30).await;
    until_calls(&app.agora, "POST", 30).await;

    let rule = submit(&app, join_ban(31)).await;
    assert_eq!(states(&app.until_state(&rule, "zego", "enforced").await)[0], "pending");
    eventually("ZEGO has every ban", async || app.live_rules() == [0, 31]).await;
}
