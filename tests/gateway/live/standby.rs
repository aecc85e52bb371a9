//! More bans than a provider holds.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::*;

/// A ZEGO that holds `real` user rules, under a gateway that is told `configured`.
async fn capped(setup: Setup, configured: u32, real: usize) -> TestApp {
    let app = setup.zego("max_rules", configured).start().await;
    app.zego.with(|it, _| it.config.max_rules[2] = real);
    app
}

/// The users that bangate's rules at the provider name.
fn held<S: Simulator>(provider: &Server<S>) -> BTreeSet<String> {
    let rules = provider.with(|it, now| it.live_rules_from(Origin::Wire, now));
    rules.into_iter().filter_map(|rule| rule.target.user).collect()
}

/// Waits until so many rules are enforced and so many on standby, and nothing is left to do.
async fn until_settled(app: &TestApp, enforced: usize, standby: usize) {
    eventually(&format!("{enforced} rules are enforced and {standby} on standby"), async || {
        let provider = app.get("/v1/providers").await.expect(200)["data"][0].take();
        let name = provider["name"].as_str().unwrap();
        provider["standby"] == standby && app.count_in_state(name, "enforced").await == enforced
    })
    .await;
    app.until_no_work().await;
}

/// Returns once the gateway knows that they are there.
async fn fill_the_lobby(app: &TestApp, users: impl IntoIterator<Item = impl AsRef<str>>) {
    app.zego.stop_callbacks();
    users.into_iter().for_each(|user| join(&app.zego, "lobby", user.as_ref()));
    deliver(app).await;
}

async fn user_pool(app: &TestApp) -> Value {
    let provider = app.provider("zego").await;
    provider["capacity"].as_array().unwrap().iter().find(|it| it["pool"] == "user").unwrap().clone()
}

async fn reconcile(app: &TestApp) -> Value {
    app.post("/v1/providers/zego/reconcile", json!({})).await.expect(200)
}

fn writes(app: &TestApp) -> u64 {
    app.zego.with(|it, _| {
        it.total_calls() - it.calls("DescribeForbidUserRules") - it.calls("DescribeUserList")
    })
}

#[tokio::test]
async fn of_5000_banned_users_each_is_kept_out_or_removed_on_sight_and_nobody_else_is_touched() {
    let app = zego_only().callbacks().start().await;
    let (banned, bystanders) = (users(1..5001), users(9001..9021));
    let room = |index: usize| format!("room-{}", index % 10);
    for (index, user) in bystanders.iter().enumerate() {
        publish(&app.zego, &room(index), user, user);
    }
    load_bans(&app, &banned, &["join"]).await;
    until_settled(&app, 200, 4800).await;
    assert_eq!(held(&app.zego).len(), 200);
    assert!(writes(&app) <= 220, "{:?}", app.zego.with(|it, _| it.call_counts().clone()));

    let chosen: Vec<&String> = banned.sample(&mut StdRng::seed_from_u64(4), 100).collect();
    let mut got_in = BTreeSet::new();
    for (index, &user) in chosen.iter().enumerate() {
        if app.zego.with(|it, now| it.join(&room(index), user, IP, now)).is_ok() {
            got_in.insert(user.clone());
        }
    }
    assert!(got_in.len() > 80, "most of them are on standby");
    eventually("all who got in are removed, and have a slot", async || {
        let is_out = |(index, user): (usize, &&String)| !is_in(&app.zego, &room(index), user);
        chosen.iter().enumerate().all(is_out) && held(&app.zego).is_superset(&got_in)
    })
    .await;
    until_settled(&app, 200, 4800).await;

    let removals = app.zego.with(|it, _| it.removals());
    assert_eq!(removals.into_iter().map(|it| it.user).collect::<BTreeSet<_>>(), got_in);
    for (index, user) in bystanders.iter().enumerate() {
        assert_eq!(flow(&app, &room(index), user), Flow::BOTH);
    }
    assert!(held(&app.zego).iter().all(|user| banned.contains(user)));
    // Each join costs a delete, a set and one or two kicks.
    let spent = writes(&app);
    assert!(spent <= 620, "{:?}", app.zego.with(|it, _| it.call_counts().clone()));

    for _ in 0..2 {
        assert_eq!(reconcile(&app).await["matched"], 200);
        app.until_no_work().await;
    }
    assert_eq!(writes(&app), spent, "at rest only listings are sent");
    let provider = app.provider("zego").await;
    assert_eq!((&provider["standby"], &provider["warnings"]), (&json!(4800), &json!([])));
}

#[tokio::test]
async fn a_single_ban_takes_the_slot_seen_least_recently_and_a_freed_slot_is_refilled() {
    let app = capped(zego_only(), 2, 2).await;
    let mut rules = Vec::new();
    for user in ["ann", "bob", "cat"] {
        rules.push(app.ban(user_ban(user, &["join"], "1h")).await);
        assert_eq!(rules.last().unwrap()["enforcement"]["zego"]["state"], "enforced");
    }
    app.until_state(&rules[0], "zego", "standby").await;
    assert_eq!(Vec::from_iter(held(&app.zego)), ["bob", "cat"]);
    assert_eq!(app.get("/v1/check?user=ann").await.expect(200)["allowed"]["join"], false);
    assert_eq!(user_pool(&app).await, json!({"pool": "user", "used": 2, "foreign": 0, "limit": 2}));
    let provider = app.provider("zego").await;
    assert_eq!(provider["standby"], 1);
    assert!(provider["warnings"].to_string().contains("no callbacks"), "{provider}");

    app.lift(&rules[1]).await;
    app.until_state(&rules[0], "zego", "enforced").await;
    assert_eq!(Vec::from_iter(held(&app.zego)), ["ann", "cat"]);
    assert_eq!(app.provider("zego").await["warnings"], json!([]));
}

#[tokio::test]
async fn a_standby_user_who_is_in_a_room_already_is_removed() {
    let app = capped(zego_only().callbacks(), 1, 1).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    // The banned ones are on both sides of the edges between one transaction's share and the next.
    fill_the_lobby(&app, ["1", "500", "501", "1000", "1001", "1100", "9000"]).await;
    load_bans(&app, &users(1..1101), &["join"]).await;
    until_settled(&app, 1, 1100).await;
    assert_eq!(app.zego.with(|it, _| it.users_in("lobby")), ["9000"]);
    let requests = app.zego.with(|it, _| it.requests());
    let kicks = requests.iter().filter(|call| call.action == "KickoutUser");
    let kicked: BTreeSet<_> = kicks.flat_map(|call| call.params("UserId[]")).collect();
    assert_eq!(kicked.len(), 6, "those who are absent cost no call");
}

#[tokio::test]
async fn a_user_in_a_room_is_removed_when_several_rules_at_once_put_them_on_standby() {
    let app = capped(zego_only().callbacks(), 1, 1).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    fill_the_lobby(&app, users(1..22)).await;
    load_bans(&app, &[users(1..21), users(1..21)].concat(), &["join"]).await;
    until_settled(&app, 1, 40).await;
    assert_eq!(app.zego.with(|it, _| it.users_in("lobby")), ["21"]);
}

#[tokio::test]
async fn a_batch_that_overflows_one_pool_still_fills_another_and_announces_each_rule_once() {
    let app = capped(zego_only(), 3, 3).await;
    let mut rules: Vec<Value> = users(1..31)
        .iter()
        .chain(&users(1..31))
        .map(|user| user_ban(user, &["join"], "1h"))
        .collect();
    rules.extend(["x", "y"].map(|room| ban_on(json!({"room": room}), &["join"])));
    app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    until_settled(&app, 8, 54).await;
    assert_eq!(app.all("/v1/events?type=enforcement.changed").await.len(), 62);

    let holder = held(&app.zego).pop_first().unwrap();
    app.post("/v1/lifts", json!({"target": {"user": holder}})).await.expect(200);
    until_settled(&app, 8, 52).await;
}

#[tokio::test]
async fn a_standby_user_who_is_seen_publishing_is_stopped_and_gets_a_slot() {
    let app = capped(zego_only().callbacks(), 1, 1).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    load_bans(&app, &users(1..2), &["publish_audio", "publish_video"]).await;
    until_settled(&app, 1, 1).await;
    publish(&app.zego, "lobby", "1", "camera");
    until_flow(&app, "lobby", "camera", Flow::NOTHING).await;
    eventually("the user has the slot", async || held(&app.zego).contains("1")).await;
}

#[tokio::test]
async fn a_refusal_for_being_full_outranks_the_configured_cap() {
    let app = capped(zego_only(), 20, 5).await;
    load_bans(&app, &users(1..41), &["join"]).await;
    until_settled(&app, 5, 35).await;
    assert_eq!(held(&app.zego).len(), 5);
    assert_eq!(user_pool(&app).await["limit"], 5);
    let spent = writes(&app);
    assert!(spent <= 40, "{spent}");

    reconcile(&app).await;
    app.until_no_work().await;
    assert_eq!(writes(&app), spent);
    let rule = app.ban(user_ban("ann", &["join"], "1h")).await;
    assert_eq!(rule["enforcement"]["zego"]["state"], "enforced");
    assert_eq!(writes(&app), spent + 2);
}

#[tokio::test]
async fn where_renewing_at_the_cap_is_refused_one_slot_stays_empty_and_the_rest_never_lapse() {
    let app = capped(zego_only().zego("lease", "'30s'"), 4, 4).await;
    app.zego.with(|it, _| it.quirks.refuses_renewal_at_cap = true);
    load_bans(&app, &users(1..7), &["join"]).await;
    until_settled(&app, 4, 2).await;
    let (before, since) = (held(&app.zego), chrono::Utc::now());

    until_settled(&app, 3, 3).await;
    let are_renewed =
        || app.zego.with(|it, now| it.live_rules(now).iter().all(|it| it.updated_at > since));
    eventually("the others are renewed", async || are_renewed()).await;
    app.zego.with(|it, now| {
        let rules = it.live_rules(now);
        assert_eq!(rules.len(), 3);
        for rule in rules {
            assert!(before.contains(rule.target.user.as_ref().unwrap()));
            assert_eq!(it.first_gap(&rule.target, Denied::JOIN, since, now), None);
        }
    });
}

#[tokio::test]
async fn foreign_rules_take_slots_are_never_evicted_and_give_them_back() {
    let app = capped(zego_only(), 5, 5).await;
    let foreign = ["x", "y", "z"].map(|user| {
        app.zego.with(|it, now| {
            it.add_foreign(Target::user(user), Denied::JOIN, now + TimeDelta::hours(1), now)
        })
    });
    load_bans(&app, &users(1..11), &["join"]).await;
    until_settled(&app, 2, 8).await;
    reconcile(&app).await;
    app.ban(user_ban("ann", &["join"], "1h")).await;
    until_settled(&app, 2, 9).await;
    assert!(held(&app.zego).contains("ann"));
    assert_eq!(app.zego.with(|it, now| it.live_rules_from(Origin::Foreign, now).len()), 3);
    assert_eq!(user_pool(&app).await, json!({"pool": "user", "used": 2, "foreign": 3, "limit": 5}));

    app.zego.with(|it, now| it.delete_rule(foreign[0], now));
    reconcile(&app).await;
    until_settled(&app, 3, 8).await;
}

#[tokio::test]
async fn agoras_max_rules_works_the_same_way() {
    let app = TestApp::setup().without("zego").agora("max_rules", 3).callbacks().start().await;
    app.agora.with(|it, _| it.config.max_rules = Some(3));
    load_bans(&app, &users(1..11), &["join"]).await;
    until_settled(&app, 3, 7).await;
    assert_eq!(calls(&app.agora, "POST"), 3);

    let holders = held(&app.agora);
    let waiting = users(1..11).into_iter().find(|user| !holders.contains(user)).unwrap();
    join(&app.agora, "lobby", &waiting);
    eventually("the user is removed, and has a slot", async || {
        !is_in(&app.agora, "lobby", &waiting) && held(&app.agora).contains(&waiting)
    })
    .await;
    until_settled(&app, 3, 7).await;
    assert_eq!((held(&app.agora).len(), calls(&app.agora, "DELETE")), (3, 1));
}

#[tokio::test]
async fn without_callbacks_a_batch_that_does_not_fit_is_created_on_standby_and_leaves_no_work() {
    let app = zego_only().zego("max_rules", 2).start().await;
    let rules: Vec<Value> = (1..=5).map(|user| user_ban(user, &["join"], "7d")).collect();
    let results = app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    let state = |result: &Value| result["rule"]["enforcement"]["zego"]["state"].clone();
    let states: Vec<Value> = results["data"].as_array().unwrap().iter().map(state).collect();
    assert_eq!(states, ["pending", "pending", "standby", "standby", "standby"]);
    until_settled(&app, 2, 3).await;
    assert_eq!(app.database.count(tables::TARGETS_WITH_A_JOB).await, 2);
    assert_eq!(writes(&app), 2);

    app.lift(&results["data"][0]["rule"]).await;
    until_settled(&app, 2, 2).await;
    assert_eq!(user_pool(&app).await["used"], 2);
}

#[tokio::test]
async fn adopting_at_a_cap_that_was_learned_evicts_nobody() {
    let app = capped(zego_only(), 10, 3).await;
    let expiry = |now| now + chrono::TimeDelta::hours(1);
    app.zego.with(|it, now| it.add_foreign(Target::user("old"), Denied::JOIN, expiry(now), now));
    reconcile(&app).await;
    let rules: Vec<Value> = (1..=3).map(|user| user_ban(user, &["join"], "7d")).collect();
    app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    until_settled(&app, 2, 1).await;

    app.waiting().post("/v1/providers/zego/adopt", json!({})).await.expect(200);
    until_settled(&app, 3, 1).await;
    assert_eq!(calls(&app.zego, "DelForbidUserRule"), 0);
}

#[tokio::test]
async fn a_raid_of_single_bans_queues_few_evictions_and_the_last_bans_get_the_slots() {
    let app = zego_only().zego("max_rules", 2).start().await;
    app.zego.go_down();
    let mut rules = Vec::new();
    for user in 1..=100 {
        rules.push(app.post("/v1/rules", user_ban(user, &["join"], "7d")).await.expect(201));
    }
    assert!(app.database.count(tables::TARGETS_NOT_ON_STANDBY).await <= 2 + 32);

    app.zego.come_back().unwrap();
    for rule in &rules[98..] {
        app.until_state(rule, "zego", "enforced").await;
    }
    until_settled(&app, 2, 98).await;
}

#[tokio::test]
async fn a_bulk_load_that_expires_on_standby_is_released_without_a_claim_for_each_target() {
    let app = zego_only().zego("max_rules", 1).start().await;
    app.ban(user_ban("holder", &["join"], "7d")).await;
    let short = (1..=600).map(|user| user_ban(user, &["join"], "3s"));
    let rules: Vec<Value> = short.chain([user_ban(1, &["join"], "7d")]).collect();
    app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);

    eventually("they are released", async || app.count_in_state("zego", "released").await == 600)
        .await;
    until_settled(&app, 1, 1).await;
    assert_eq!(user_pool(&app).await["used"], 1);
    let events = app.all("/v1/events?type=enforcement.changed&limit=1000").await;
    assert_eq!(events.iter().filter(|it| it["data"]["state"] == "released").count(), 600);
    assert!(app.database.count(tables::COMMITS_WITH_EVENTS).await < 100);
    assert_eq!(writes(&app), 1);
}

#[tokio::test]
async fn the_recheck_finds_more_users_than_one_step_takes() {
    let mut app = capped(zego_only().callbacks(), 1, 1).await;
    // A sweep would find them too, and hide a fault.
    app.zego.fail_all("DescribeUserList", Fault::zego_code(1));
    app.zego.stop_callbacks();
    app.ban(user_ban("holder", &["join"], "7d")).await;
    load_bans(&app, &users(0..600), &["join"]).await;
    until_settled(&app, 1, 600).await;
    app.stop().await;
    users(0..600).iter().for_each(|user| join(&app.zego, "lobby", user));
    // So would their callbacks, which the restart would deliver.
    app.zego.with(|it, _| it.take_callbacks());
    app.database.execute(tables::ARRIVE_UNSEEN).await;
    app.database.execute(tables::RESTART_RECHECK).await;
    app.restart().await;
    app.until_no_work().await;
    assert_eq!(app.zego.with(|it, _| it.users_in("lobby")), [""; 0]);
}

#[tokio::test]
async fn a_provider_that_is_being_drained_removes_nobody_for_rules_that_were_on_standby() {
    let mut app = capped(zego_only().callbacks(), 1, 1).await;
    load_bans(&app, &users(1..3), &["join"]).await;
    until_settled(&app, 1, 1).await;
    app.setup = app.setup.clone().zego("drain", true);
    app.restart().await;
    fill_the_lobby(&app, ["2"]).await;
    app.stop().await;
    app.database.execute(tables::RESTART_RECHECK).await;
    app.restart().await;
    until_settled(&app, 0, 2).await;
    assert_eq!(calls(&app.zego, "KickoutUser"), 0);
}

#[tokio::test]
async fn a_mute_on_standby_stops_a_running_stream_again_once_drain_is_unset() {
    let mut app = capped(zego_only().callbacks(), 1, 1).await;
    // A sweep would find the stream too, and hide a fault.
    app.zego.fail_all("DescribeUserList", Fault::zego_code(1));
    load_bans(&app, &users(1..2), &["join"]).await;
    until_settled(&app, 1, 0).await;
    app.zego.stop_callbacks();
    publish(&app.zego, "lobby", "ann", "camera");
    deliver(&app).await;
    load_bans(&app, &["ann"], PUBLISH).await;
    until_flow(&app, "lobby", "camera", Flow::NOTHING).await;

    for (drain, expected) in [(true, Flow::BOTH), (false, Flow::NOTHING)] {
        allow_a_stream_list(&app).await;
        app.setup = app.setup.clone().zego("drain", drain);
        app.restart().await;
        until_flow(&app, "lobby", "camera", expected).await;
        app.until_no_work().await;
    }
}
