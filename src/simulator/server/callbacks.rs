//! Posts the outbox to a callback URL. First attempts go in order; retries overtake and are overtaken.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use reqwest::Client;
use tokio::time::sleep;
use url::Url;

use super::background::Background;
use super::state::Shared;
use crate::simulator::model::Callback;
use crate::simulator::world::Simulator;

const POLL_EVERY: Duration = Duration::from_millis(20);
const ANSWER_WITHIN: Duration = Duration::from_secs(10);

pub(super) fn spawn<S: Simulator>(url: Url, shared: Arc<Shared<S>>) -> io::Result<Background> {
    let client = crate::http_client::builder()
        .no_proxy()
        .timeout(ANSWER_WITHIN)
        .build()
        .map_err(io::Error::other)?;
    Background::spawn("simulator-callbacks", move |stop| async move {
        stop.run_until_cancelled(deliver(client, url, &shared)).await;
    })
}

async fn deliver<S: Simulator>(client: Client, url: Url, shared: &Shared<S>) {
    loop {
        for callback in shared.with(|state, _| state.core.take_callbacks()) {
            if !post(&client, &url, &callback).await {
                actix_web::rt::spawn(retry(client.clone(), url.clone(), callback));
            }
        }
        sleep(POLL_EVERY).await;
    }
}

async fn retry(client: Client, url: Url, callback: Callback) {
    for wait in callback.retry_after {
        sleep(*wait).await;
        if post(&client, &url, &callback).await {
            return;
        }
    }
    tracing::warn!("the simulator gave up on a callback");
}

async fn post(client: &Client, url: &Url, callback: &Callback) -> bool {
    let request =
        client.post(url.clone()).headers(callback.headers.clone()).body(callback.body.clone());
    request.send().await.is_ok_and(|response| response.status().is_success())
}
