//! A provider is added, drained, removed, renamed or pointed at another account.

use bangate::simulator::{Server, zego};

use crate::guarantees::kit::*;
use crate::support::*;

async fn restart_with(app: &mut TestApp, change: impl FnOnce(Setup) -> Setup) {
    app.setup = change(app.setup.clone());
    app.restart().await;
}

#[tokio::test]
async fn an_added_provider_receives_the_active_rules() {
    let mut app = TestApp::setup().without("zego").start().await;
    let rules = ban_all(&app, 1..=10).await;
    app.lift(&rules[0]).await;

    restart_with(&mut app, |setup| setup.zego("kind", "'zego'")).await;
    for rule in &rules[1..] {
        app.until_state(rule, "zego", "enforced").await;
    }
    assert_eq!(states(&app.reread(&rules[0]).await), ["released"; 2]);
    assert_eq!(calls(&app.zego, ZEGO_SET), 9);
}

#[tokio::test]
async fn a_drained_provider_is_emptied_of_our_rules_and_filled_again_when_drain_is_unset() {
    let mut app = TestApp::start().await;
    add_foreign(&app.agora, user(9), Denied::JOIN);
    ban_all(&app, 1..=3).await;
    until_all(&app, 3, "enforced").await;

    restart_with(&mut app, |setup| setup.both("drain", true)).await;
    submit(&app, join_ban(4)).await;
    until_all(&app, 4, "standby").await;
    assert_eq!(app.live_rules(), [1, 0]);
    assert_eq!(app.provider("agora").await["capacity"][0]["used"], 0);

    restart_with(&mut app, |setup| setup.both("drain", false)).await;
    until_all(&app, 4, "enforced").await;
    assert_eq!(app.live_rules(), [5, 4]);
}

#[tokio::test]
async fn a_removed_provider_is_left_alone_and_catches_up_if_it_returns() {
    let mut app = TestApp::start().await;
    let lifted = app.ban(join_ban(1)).await;
    let changed = app.ban(join_ban(2)).await;
    app.stop().await;
    let calls_before = app.agora.with(|it, _| it.total_calls());
    app.database.shift_times("-20 minutes").await;

    app.setup = app.setup.clone().without("agora");
    let gateway = Process::serve_logging(&app.setup.toml(), "").await;
    let is_retired = async || gateway.log().contains("no replica has this provider");
    eventually("no work is queued for it any more", is_retired).await;
    drop(gateway);
    app.restart().await;
    assert_eq!(states(&app.lift(&lifted).await), ["not set up", "released"]);
    app.change(&changed, json!({"privileges": ["publish_audio"]})).await;
    app.ban(join_ban(3)).await;
    assert_eq!(app.agora.with(|it, _| it.total_calls()), calls_before);

    restart_with(&mut app, |setup| setup.agora("kind", "'agora'")).await;
    let held = || [1, 2, 3].map(|number| app.denied(&user(number))[0]);
    let wanted = [Denied::NOTHING, Denied::AUDIO, Denied::JOIN];
    eventually("Agora has caught up", async || held() == wanted).await;
}

#[tokio::test]
async fn a_provider_pointed_at_another_account_starts_afresh_and_sends_it_no_saved_id() {
    let mut app = TestApp::setup().without("zego").start().await;
    let rule = app.ban(join_ban(7)).await;
    let other = Server::start(app.agora.with(|it, _| it.sibling("b0b"))).unwrap();
    let foreign = add_foreign(&other, user(8), Denied::JOIN);
    assert_eq!(foreign, only_rule(&app.agora).id, "the two accounts should use the same ID");

    let endpoints = json!([other.url()]);
    restart_with(&mut app, |it| it.agora("app_id", "'b0b'").agora("endpoints", endpoints)).await;
    app.until_state(&rule, "agora", "enforced").await;
    assert_eq!(rules_at(&other).len(), 2);
    app.lift(&rule).await;
    assert_eq!(only_rule(&other).id, foreign);
    assert_eq!(app.live_rules(), [1, 0], "the old account's lease is left to run out");
}

#[tokio::test]
async fn a_renamed_provider_keeps_its_rules() {
    let mut app = TestApp::setup().without("agora").start().await;
    let rule = app.ban(join_ban(7)).await;

    let renamed = format!(
        "{{ kind = 'zego', app_id = {}, server_secret = '{}', endpoints = ['{}'] }}",
        zego::APP_ID,
        zego::SERVER_SECRET,
        app.zego.url(),
    );
    restart_with(&mut app, |it| it.without("zego").set("apps.live.providers.asia", renamed)).await;
    assert_eq!(app.reread(&rule).await["enforcement"]["asia"]["state"], "enforced");
    assert_eq!(reconcile(&app, "asia").await["matched"], 1);
    assert_eq!(calls(&app.zego, ZEGO_SET), 1);
}

#[tokio::test]
async fn switching_string_uids_on_makes_each_rule_anew_for_the_account() {
    let mut app = TestApp::setup().without("zego").start().await;
    let rule = app.ban(user_ban(7, &["join"], "1h")).await;

    restart_with(&mut app, |setup| setup.agora("string_uids", true)).await;
    // Until the backfill reaches the rule, its state is the one from before the restart.
    until_calls(&app.agora, "POST", 2).await;
    app.until_state(&rule, "agora", "enforced").await;
    let requests = app.agora.with(|it, _| it.requests());
    let creates = requests.iter().filter(|request| request.action == "POST");
    assert!(creates.map(|request| request.json()["uid"].clone()).eq([json!(7), json!("7")]));
}

/// Agora holds the rule that was made before the switch as well as the one made after it.
async fn lift_after_switching_string_uids(to: bool) {
    let mut app = TestApp::setup().without("zego").agora("string_uids", !to).start().await;
    let rule = app.ban(user_ban(7, &["join"], "permanent")).await;

    restart_with(&mut app, |setup| setup.agora("string_uids", to)).await;
    until_calls(&app.agora, "POST", 2).await;
    assert_eq!(states(&app.lift(&rule).await)[0], "released");
    assert_eq!(rules_at(&app.agora), []);
}

#[tokio::test]
async fn a_lift_after_string_uids_is_switched_on_leaves_nothing_at_agora() {
    lift_after_switching_string_uids(true).await;
}

#[tokio::test]
async fn a_lift_after_string_uids_is_switched_off_leaves_nothing_at_agora() {
    lift_after_switching_string_uids(false).await;
}
