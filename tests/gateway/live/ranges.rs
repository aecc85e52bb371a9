//! Bans on addresses and on ranges of them.

use super::*;

fn range_ban(range: &str) -> Value {
    ban_on(json!({"ip": range}), &["join"])
}

async fn may_join(app: &TestApp, ip: &str) -> bool {
    app.get(&format!("/v1/check?ip={ip}")).await.expect(200)["allowed"]["join"] == true
}

#[tokio::test]
async fn a_check_matches_every_range_that_holds_the_address_until_it_is_lifted() {
    let mut app = TestApp::start().await;
    let wide = app.ban(range_ban("203.0.0.0/16")).await;
    let narrow = app.ban(range_ban("203.0.113.0/24")).await;
    app.ban(range_ban("2001:db8:1:2::/64")).await;
    assert_eq!(narrow["enforcement"]["zego"], json!({"state": "enforced", "on_sight": true}));
    assert_eq!(app.live_rules(), [0, 0]);

    app.restart().await;
    let verdict = app.get(&format!("/v1/check?ip={IP}:50312")).await.expect(200);
    assert_eq!(verdict["rules"].as_array().unwrap().len(), 2);
    for (ip, expected) in
        [("[2001:db8:1:2::9]:443", false), ("2001:db8:1:3::9", true), ("203.1.0.0", true)]
    {
        assert_eq!(may_join(&app, ip).await, expected, "{ip}");
    }
    assert_eq!(app.lift(&wide).await["enforcement"]["agora"]["state"], "released");
    assert!(may_join(&app, "203.0.114.1").await && !may_join(&app, "::ffff:203.0.113.255").await);
}

#[tokio::test]
async fn a_search_finds_the_target_and_the_ranges_around_it() {
    let app = TestApp::start().await;
    for range in ["203.0.0.0/16", "203.0.113.0/24", "203.0.113.7/32", "203.0.114.0/24"] {
        app.ban(range_ban(range)).await;
    }
    let found = async |ip: &str| -> Vec<Value> {
        let rules = app.all(&format!("/v1/rules?ip={ip}")).await;
        rules.iter().map(|rule| rule["target"]["ip"].clone()).collect()
    };
    assert_eq!(found(IP).await, [IP, "203.0.113.0/24", "203.0.0.0/16"]);
    assert_eq!(found("203.0.113.0/24").await, ["203.0.113.0/24", "203.0.0.0/16"]);
}

#[tokio::test]
async fn a_range_with_host_bits_or_a_protected_address_is_refused() {
    let protected = "['203.0.113.7', '198.51.100.0/24']";
    let app = TestApp::setup().set("apps.live.protected.ips", protected).start().await;
    let problem = app.post("/v1/rules", range_ban("192.0.2.7/24")).await.expect(422);
    assert!(problem["detail"].as_str().unwrap().contains("192.0.2.0/24"), "{problem}");
    for range in ["203.0.113.0/24", "198.51.100.128/25", "198.51.100.1"] {
        assert_eq!(
            app.post("/v1/rules", range_ban(range)).await.expect(422)["code"],
            "protected_target"
        );
    }
}

#[tokio::test]
async fn whoever_joined_from_a_banned_address_or_range_is_removed_and_kept_out() {
    let app = with_own_ids().start().await;
    enter(&app, "ann", "lobby", IP, "1").await;
    enter(&app, "bob", "lobby", "2001:db8::5", "2").await;
    enter(&app, "cy", "lobby", "2001:db9::5", "3").await;

    for (ip, id) in [(IP, "1"), ("2001:db8::/64", "2")] {
        let rule = app.ban(range_ban(ip)).await;
        assert_eq!(removal_of(&app, &rule).await["outcome"], "done");
        until_out(&app, "lobby", id).await;
        let from_elsewhere = "198.51.100.9";
        assert!(app.agora.with(|it, now| it.join("lobby", id, from_elsewhere, now)).is_err());
        assert!(app.zego.with(|it, now| it.join("lobby", id, from_elsewhere, now)).is_err());
        app.lift(&rule).await;
    }
    assert_eq!((is_inside(&app, "lobby", "3"), app.live_rules()), ([true; 2], [0, 0]));
}

#[tokio::test]
async fn a_range_is_pending_until_those_present_have_been_removed() {
    let app = zego_only().start().await;
    app.post("/v1/joins", json!({"user": "ann", "room": "lobby", "ip": IP})).await.expect(200);
    join(&app.zego, "lobby", "ann");
    app.zego.fail_all("KickoutUser", Fault::zego_code(1));
    let rule = app.post("/v1/rules", range_ban("203.0.113.0/24")).await.expect(201);
    eventually("it has been tried twice", async || calls(&app.zego, "KickoutUser") > 1).await;
    assert_eq!(app.reread(&rule).await["enforcement"]["zego"]["state"], "pending");
    app.zego.clear_faults();
    app.until_state(&rule, "zego", "enforced").await;
    assert!(!is_in(&app.zego, "lobby", "ann"));
}

#[tokio::test]
async fn a_range_is_pending_with_the_cause_while_removals_are_refused() {
    let app = zego_only().start().await;
    app.post("/v1/joins", json!({"user": "ann", "room": "lobby", "ip": IP})).await.expect(200);
    join(&app.zego, "lobby", "ann");
    app.zego.fail_all("KickoutUser", Fault::zego_code(2));
    let rule = app.post("/v1/rules", range_ban("203.0.113.0/24")).await.expect(201);
    let at_zego = async || app.reread(&rule).await["enforcement"]["zego"].take();
    eventually("it is refused", async || at_zego().await["error"]["code"] == "not_removed").await;
    assert_eq!(at_zego().await["state"], "pending");
}

#[tokio::test]
async fn ranges_with_more_joins_than_one_step_takes_reach_all_of_them_once_each() {
    // Each range has 110 users with 10 addresses each. Draining spares the test their calls.
    let app = zego_only().zego("drain", true).start().await;
    let joins = "INSERT INTO joins
        SELECT app_id, id, 'room-' || n, n, true, 'user-' || n, '10.0.0.0'::inet + n % 7 * 65536 + n * 10 + address, now(), now() + '1 day'
        FROM providers, generate_series(1, 7 * 110) n, generate_series(0, 9) address";
    app.database.execute(joins).await;
    let ban = |n| ban_on(json!({"ip": format!("10.{n}.0.0/16")}), &["join"]);
    let created = app
        .post("/v1/rules/batch", json!({"rules": (0..7).map(ban).collect::<Vec<_>>()}))
        .await
        .expect(200);
    let states = created["data"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["rule"]["enforcement"]["zego"]["state"]);
    assert_eq!(states.filter(|state| *state == "pending").count(), 7, "all are left to jobs");
    eventually("all are through", async || app.count_in_state("zego", "standby").await == 7).await;
    assert_eq!(app.database.count("subjects WHERE role = 'join'").await, 7 * 110);
}
