//! Endpoints that reject, hang or are gone.

use std::time::Duration;

use actix_web::HttpResponse;
use nix::sys::signal::Signal;
use sqlx::Executor;

use super::receiver::{Receiver, SECRET, status, user_of};
use super::{ban_all, setup_with, until_backlog, until_drained};
use crate::support::*;

/// For tests that let so much time pass that their bans expire.
fn creations_only(receiver: &Receiver) -> Setup {
    setup_with(receiver).set("apps.live.webhooks.audit.types", "['rule.created']")
}

async fn until_down(api: &Api) -> Value {
    until_backlog(api, "the endpoint is paused", |entry| entry["paused_until"].is_string()).await
}

#[tokio::test]
async fn a_rejected_event_comes_again_after_five_seconds_while_the_rest_go_on() {
    let receiver = Receiver::start(|event| status(if user_of(event) == "1" { 500 } else { 200 }));
    let mut app = creations_only(&receiver).start().await;
    ban_all(&app, 1..=50).await;
    receiver.until_accepted(2..=50).await;

    let messages = receiver.until_sent(51).await;
    let tries: Vec<_> = messages.iter().filter(|message| message.user() == "1").collect();
    assert!(tries[1].at - tries[0].at >= Duration::from_secs(5));
    assert_eq!(tries[0].header("webhook-id"), tries[1].header("webhook-id"));
    assert_eq!(tries[0].text, tries[1].text);
    assert_ne!(tries[0].header("webhook-timestamp"), tries[1].header("webhook-timestamp"));
    let entry = until_backlog(&app, "one is pending", |entry| entry["pending"] == 1).await;
    assert_eq!(entry["oldest_pending_at"], tries[0].event["at"]);
    assert_eq!(entry["last_error"], "the endpoint answered 500 Internal Server Error");

    app.stop().await;
    app.database.execute(tables::LEAVE_ONE_DELIVERY_ATTEMPT).await;
    app.restart_after("1 hour").await;
    assert_eq!(until_drained(&app).await["dropped"], 1);
}

#[tokio::test]
async fn a_long_run_of_rejected_events_does_not_hold_up_a_later_one() {
    let receiver = Receiver::start(|event| status(if user_of(event) == "501" { 200 } else { 400 }));
    let app = setup_with(&receiver).start().await;
    ban_all(&app, 1..=501).await;
    receiver.until_accepted([501]).await;
}

#[tokio::test]
async fn a_dead_endpoint_is_spared_and_its_backlog_outlives_a_restart_and_pruning() {
    let receiver = Receiver::start(|_| status(500));
    let mut app = creations_only(&receiver).set("retention", "'1d'").start().await;
    ban_all(&app, 1..=300).await;
    let entry = until_down(&app).await;
    assert_eq!(entry["pending"], 300);
    assert!(entry["failing_since"].is_string(), "{entry}");
    // Three rounds of eight, and whatever probes a slow test run leaves time for.
    let requests = receiver.messages().len();
    assert!((24..30).contains(&requests), "{requests}");

    app.restart_after("2 days").await;
    eventually("the events are pruned", async || {
        app.all("/v1/events?type=rule.created&limit=1000").await.is_empty()
    })
    .await;
    receiver.recover();
    app.restart_after("1 hour").await;
    receiver.until_accepted(1..=300).await;
    let entry = until_drained(&app).await;
    assert_eq!((&entry["dropped"], &entry["failing_since"]), (&json!(0), &Value::Null));
}

#[tokio::test]
async fn after_three_days_down_only_events_of_that_age_are_dropped() {
    let receiver = Receiver::start(|_| status(500));
    let mut app = creations_only(&receiver).start().await;
    ban_all(&app, 1..=30).await;
    until_down(&app).await;
    app.restart_after("71 hours").await;
    ban_all(&app, 31..=40).await;
    app.restart_after("2 hours").await;
    let entry = until_backlog(&app, "events are dropped", |entry| entry["dropped"] != 0).await;
    assert_eq!((&entry["dropped"], &entry["pending"]), (&json!(30), &json!(10)));
}

#[tokio::test]
async fn a_hanging_endpoint_delays_no_other_and_loses_nothing_at_a_shutdown() {
    let (hanging, healthy) = (Receiver::start(|_| None), Receiver::accepting());
    let mut app = healthy.subscribe("healthy", setup_with(&hanging)).start().await;
    ban_all(&app, [1]).await;
    hanging.until_sent(1).await;
    ban_all(&app, 2..=20).await;
    healthy.until_accepted(1..=20).await;
    until_backlog(&app, "all are pending", |entry| entry["pending"] == 20).await;

    app.stop().await;
    hanging.recover();
    app.restart().await;
    hanging.until_accepted(1..=20).await;
}

#[tokio::test]
async fn retry_after_pauses_the_endpoint_for_an_hour_at_most() {
    let busy = || HttpResponse::TooManyRequests().insert_header(("Retry-After", u64::MAX)).finish();
    let receiver = Receiver::start(move |_| Some(busy()));
    let app = setup_with(&receiver).start().await;
    ban_all(&app, [1]).await;
    let entry = until_down(&app).await;
    let time = |name| chrono::DateTime::parse_from_rfc3339(entry[name].as_str().unwrap()).unwrap();
    assert_eq!((time("paused_until") - time("last_error_at")).num_seconds(), 3600);
}

#[tokio::test]
async fn a_round_that_ends_while_the_status_is_being_read_does_not_show_as_a_pause() {
    let (arrived, mut has_arrived) = tokio::sync::mpsc::unbounded_channel();
    let (let_answer, may_answer) = std::sync::mpsc::channel::<()>();
    let receiver = Receiver::start(move |_| {
        let _ = (arrived.send(()), may_answer.recv());
        status(204)
    });
    let app = setup_with(&receiver).start().await;
    ban_all(&app, [1]).await;
    has_arrived.recv().await;
    app.until_no_work().await;
    // A connection that has yet to prepare the query would wait for the lock before it reads the clock.
    for _ in 0..30 {
        app.get("/v1/webhooks").await.expect(200);
    }
    let mut blocker = app.database.connect().await;
    blocker.execute("BEGIN; LOCK TABLE events").await.unwrap();

    let (answer, ()) = tokio::join!(app.get("/v1/webhooks"), async {
        app.database.until_count(tables::BLOCKED_WEBHOOK_STATUS_READS, 1).await;
        drop(let_answer);
        app.database.until_count("deliveries", 0).await;
        blocker.execute("COMMIT").await.unwrap();
    });
    let entry = &answer.expect(200)["data"][0];
    assert_eq!((&entry["pending"], &entry["paused_until"]), (&json!(0), &Value::Null));
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_is_not_followed() {
    let elsewhere = Receiver::accepting();
    let location = ("Location", elsewhere.url.clone());
    let receiver = Receiver::start(move |_| {
        Some(HttpResponse::TemporaryRedirect().insert_header(location.clone()).finish())
    });
    let app = setup_with(&receiver).start().await;
    ban_all(&app, [1]).await;
    let entry = until_backlog(&app, "it fails", |entry| entry["last_error"].is_string()).await;
    assert!(entry["last_error"].as_str().unwrap().contains("redirects are not followed"));
    assert_eq!((elsewhere.messages().len(), &entry["pending"]), (0, &json!(1)));
}

#[tokio::test]
async fn an_endpoint_that_left_the_settings_a_day_ago_is_forgotten_with_its_backlog() {
    let receiver = Receiver::start(|_| status(500));
    let mut app = setup_with(&receiver).start().await;
    ban_all(&app, [1]).await;
    receiver.until_sent(1).await;
    assert_eq!(app.database.tables_naming("rule.created").await.len(), 2);
    app.setup = app.setup.clone().unset("apps.live.webhooks");
    app.restart_after("25 hours").await;
    app.database.until_forgotten("audit").await;
    assert_eq!(app.database.tables_naming("rule.created").await, ["events"]);
}

#[tokio::test]
async fn a_request_cut_off_by_a_crash_is_sent_again_and_the_log_has_no_secret() {
    let receiver = Receiver::start(|_| None);
    let app = setup_with(&receiver).prepare().await;
    let mut first = Process::serve(&app.setup.toml()).await;
    ban_all(&first.api, [1]).await;
    receiver.until_sent(1).await;
    first.signal(Signal::SIGKILL);
    first.exit_status().await;

    receiver.recover();
    app.database.shift_times("-1 minute").await;
    let second = Process::serve(&app.setup.toml()).await;
    receiver.until_accepted([1]).await;
    let messages = receiver.messages();
    assert_eq!(messages[0].header("webhook-id"), messages[1].header("webhook-id"));
    let shown = first.log() + &second.log() + &until_drained(&second.api).await.to_string();
    for secret in ["url-token", &SECRET[6..], messages[1].header("webhook-signature")] {
        assert!(!shown.contains(secret), "{shown}");
    }
}
