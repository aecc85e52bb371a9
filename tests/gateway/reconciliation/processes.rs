//! Real gateway processes that are killed, stalled and told to stop.

use std::time::Duration;

use chrono::{TimeDelta, Utc};
use nix::sys::signal::Signal;
use sqlx::Executor;

use crate::guarantees::kit::*;
use crate::support::*;

#[tokio::test]
async fn eighty_bans_get_one_remote_rule_each_through_a_kill_and_a_postgres_crash() {
    let app = with_real_limits(TestApp::setup().own_postgres().both("timeout", "'5s'")).await;
    // So that the kill and the crash both find calls in flight.
    let slow = Fault::DelayAnswer(Duration::from_secs(1));
    app.agora.fail_all("POST", slow.clone());
    app.zego.fail_all(ZEGO_SET, slow);
    let toml = app.setup.toml();
    let (mut victim, survivor) = tokio::join!(Process::serve(&toml), Process::serve(&toml));
    for number in 1..=80 {
        submit(if number % 2 == 0 { &victim.api } else { &survivor.api }, join_ban(number)).await;
    }

    until_calls(&app.agora, "POST", 15).await;
    victim.signal(Signal::SIGKILL);
    victim.exit_status().await;
    until_calls(&app.agora, "POST", 35).await;
    app.database.server().crash().await;
    app.database.server().restart().await.unwrap();

    until_all(&survivor.api, 80, "enforced").await;
    eventually("no ban has two rules", async || app.live_rules() == [80, 80]).await;
    for number in 1..=80 {
        assert_eq!(app.denied(&user(number)), [Denied::JOIN; 2], "user {number}");
    }
    assert_within_limit(&app.agora, arrivals(&app.agora, "*"));
    assert_within_limit(&app.zego, arrivals(&app.zego, ZEGO_SET));
}

#[tokio::test]
async fn a_killed_replicas_creates_are_looked_for_and_taken_over_in_time() {
    let mut app = TestApp::setup().without("zego").agora("timeout", "'5s'").prepare().await;
    app.agora.inject(|call| (call.json()["uid"] == 1).then_some(Fault::ApplyThenHang));
    app.agora.fail_next("POST", 1, Fault::Hang);
    let victim = Process::serve(&app.setup.toml()).await;
    reconcile(&victim.api, "agora").await;
    ban_all(&victim.api, 1..=2).await;
    until_calls(&app.agora, "POST", 2).await;
    victim.signal(Signal::SIGKILL);
    let killed_at = Utc::now();
    app.agora.clear_faults();

    app.restart().await;
    until_all(&app, 2, "enforced").await;
    let creates = arrivals(&app.agora, "POST");
    assert_eq!(creates.len(), 3, "only the create that did not land is repeated");
    assert!(creates[2] <= killed_at + TimeDelta::seconds(5 + 10), "{killed_at} {creates:?}");
    assert_eq!(app.live_rules(), [2, 0]);
}

#[tokio::test]
async fn a_stalled_replica_that_wakes_up_overwrites_nothing() {
    let mut app = TestApp::setup().both("timeout", "'4s'").prepare().await;
    let mut stalled = Process::serve(&app.setup.toml()).await;
    let slow = Fault::DelayAnswer(Duration::from_secs(3));
    app.agora.fail_next("POST", 1, slow.clone());
    app.zego.fail_next(ZEGO_SET, 1, slow);
    let rule = submit(&stalled.api, join_ban(7)).await;
    until_calls(&app.agora, "POST", 1).await;
    until_calls(&app.zego, ZEGO_SET, 1).await;
    stalled.stall();

    app.restart().await;
    until_all(&app, 1, "enforced").await;
    let changed = json!({"privileges": ["publish_audio", "publish_video"]});
    let rule = app.change(&rule, changed).await;
    let writes = || [calls(&app.agora, "POST"), calls(&app.zego, ZEGO_SET)];
    let writes_before = writes();

    // It finishes what it was doing before it exits.
    stalled.signal(Signal::SIGCONT);
    stalled.signal(Signal::SIGTERM);
    assert!(stalled.exit_status().await.success(), "{}", stalled.log());
    for provider in PROVIDERS {
        let counts = reconcile(&app, provider).await;
        assert!(counts["listed"] == 1 && counts["matched"] == 1, "{provider}: {counts}");
        until_idle(&app, provider).await;
    }
    let ids = |rule: &Value| rule["enforcement"]["agora"]["remote_ids"].clone();
    assert_eq!(ids(&app.reread(&rule).await), ids(&rule));
    assert_eq!(app.denied(&user(7)), [Denied::PUBLISH; 2]);
    assert_eq!(writes(), writes_before);
}

#[tokio::test]
async fn a_replica_that_stalls_inside_a_transaction_does_not_block_the_others() {
    let app = TestApp::setup().without("zego").start().await;
    let stalled = Process::serve(&app.setup.toml()).await;
    let mut blocker = app.database.connect().await;
    // A lock on a table would also hold up the steps that both replicas run by themselves.
    let same_key =
        "BEGIN; INSERT INTO idempotency_keys SELECT id, 'held', '', '0', now() FROM apps";
    blocker.execute(same_key).await.unwrap();
    let api = stalled.api.with_header("Idempotency-Key", "held");
    let unanswered = tokio::spawn(async move { api.post("/v1/rules", join_ban(1)).await });
    app.database.until_someone_waits_for(&mut blocker).await;
    stalled.stall();
    blocker.execute("ROLLBACK").await.unwrap();

    let api = app.with_header("Idempotency-Key", "past-the-stalled-one");
    let is_accepted = async || api.post("/v1/rules", join_ban(2)).await.status == 201;
    eventually("the other replica accepts a rule", is_accepted).await;
    stalled.signal(Signal::SIGCONT);
    unanswered.await.unwrap().expect(503);
    until_all(&app, 1, "enforced").await;
}

#[tokio::test]
async fn sigterm_finishes_the_calls_in_flight_and_exits_0() {
    let mut app = TestApp::setup().without("zego").agora("timeout", "'2m'").prepare().await;
    app.agora.fail_next("POST", 1, Fault::Delay(Duration::from_secs(3)));
    let mut gateway = Process::serve(&app.setup.toml()).await;
    let rule = submit(&gateway.api, join_ban(7)).await;
    until_calls(&app.agora, "POST", 1).await;

    gateway.signal(Signal::SIGTERM);
    assert_eq!(gateway.exit_status().await.code(), Some(0), "{}", gateway.log());
    assert_eq!(app.live_rules(), [1, 0]);

    // Only the saved answer can tell the ID, and a claim that was left would last for the timeout.
    app.agora.fail_all("GET", Fault::Status(503));
    app.restart().await;
    assert_eq!(states(&app.reread(&rule).await)[0], "enforced");
    assert_eq!(states(&app.lift(&rule).await)[0], "released");
}

#[tokio::test]
async fn a_dead_background_task_ends_the_process() {
    let app = TestApp::setup().without("agora").prepare().await;
    let mut gateway = Process::serve(&app.setup.toml()).await;
    gateway.api.ban(join_ban(7)).await;

    app.database.execute(tables::CORRUPT_A_LEASE).await;
    assert_eq!(gateway.exit_status().await.code(), Some(1));
    assert!(gateway.log().contains("a background task died"), "{}", gateway.log());
}
