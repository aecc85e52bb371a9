//! Endpoints that use all of their 15 seconds, or more.

use std::time::Duration;

use super::receiver::{Receiver, status, user_of};
use super::{ban_all, setup_with, until_backlog, until_drained};
use crate::support::*;

/// With eight requests at a time, this user's event is sent about a second after the first.
const SLOW_USER: &str = "41";
const USUAL_DELAY: Duration = Duration::from_millis(200);

/// The users whose events were sent more than once.
fn repeated(receiver: &Receiver) -> Vec<String> {
    let mut users: Vec<_> = receiver.messages().iter().map(|it| it.user().to_owned()).collect();
    users.sort();
    users.chunk_by(|a, b| a == b).filter(|it| it.len() > 1).map(|it| it[0].clone()).collect()
}

#[tokio::test]
async fn an_event_that_takes_14_seconds_is_accepted_and_nothing_is_sent_twice() {
    let receiver = Receiver::accepting();
    let slow = Duration::from_millis(14_200);
    receiver.delay(move |event| if user_of(event) == SLOW_USER { slow } else { USUAL_DELAY });
    let app = setup_with(&receiver).start().await;
    ban_all(&app, 1..=200).await;

    receiver.until_sent(200).await;
    assert_eq!(repeated(&receiver), [""; 0]);
    assert_eq!(until_drained(&app).await["last_error"], Value::Null);
    assert_eq!(receiver.messages().len(), 200);
}

#[tokio::test]
async fn an_event_that_is_never_answered_fails_alone() {
    let receiver = Receiver::start(|event| status(204).filter(|_| user_of(event) != SLOW_USER));
    receiver.delay(|_| USUAL_DELAY);
    let app = setup_with(&receiver).start().await;
    ban_all(&app, 1..=200).await;

    receiver.until_sent(200).await;
    assert!(repeated(&receiver).iter().all(|user| user == SLOW_USER), "{:?}", repeated(&receiver));
    let has_failed = |entry: &Value| entry["pending"] == 1 && entry["last_error"].is_string();
    let entry = until_backlog(&app, "only that one is pending", has_failed).await;
    assert!(entry["last_error"].as_str().unwrap().contains("did not answer"), "{entry}");
}

#[tokio::test]
async fn an_endpoint_that_never_answers_is_failing_and_its_backlog_is_dropped_in_the_end() {
    let receiver = Receiver::start(|_| None);
    let setup = setup_with(&receiver).set("apps.live.webhooks.audit.types", "['rule.created']");
    let mut app = setup.prepare().await;
    let gateway = Process::serve_logging(&app.setup.toml(), "bangate=info,bangate::api=warn").await;
    ban_all(&gateway.api, 1..=20).await;

    let entry = until_backlog(&gateway.api, "it is failing", |entry| {
        assert!(!gateway.log().contains("the database failed while"), "{}", gateway.log());
        entry["failing_since"].is_string()
    })
    .await;
    assert!(entry["last_error"].as_str().unwrap().contains("did not answer"), "{entry}");

    drop(gateway);
    app.restart_after("73 hours").await;
    assert_eq!(until_drained(&app).await["dropped"], 20);
}
