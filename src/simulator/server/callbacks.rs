//! Posts the outbox to a callback URL. First attempts go in order. Retries overtake and are
//! overtaken, unless the provider keeps its callbacks in queues.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use reqwest::Client;
use tokio::sync::mpsc::{Sender, channel};
use tokio::time::{Instant, sleep};
use url::Url;

use super::background::Background;
use super::state::Shared;
use crate::simulator::model::Callback;
use crate::simulator::world::Simulator;

const POLL_EVERY: Duration = Duration::from_millis(20);
const ANSWER_WITHIN: Duration = Duration::from_secs(10);
/// A callback is dropped if it finds so many in its queue, or has waited there for so long.
const QUEUE_LENGTH: usize = 200;
const QUEUE_TIME: Duration = Duration::from_secs(30);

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
    let mut queues = HashMap::new();
    loop {
        for callback in shared.with(|state, _| state.core.take_callbacks()) {
            if let Some(name) = shared.with(|state, _| state.core.callback_queue(&callback)) {
                let queue =
                    queues.entry(name).or_insert_with(|| queue(client.clone(), url.clone()));
                let _ = queue.try_send((Instant::now(), callback));
            } else if !post(&client, &url, &callback).await {
                actix_web::rt::spawn(retry(client.clone(), url.clone(), callback));
            }
        }
        sleep(POLL_EVERY).await;
    }
}

fn queue(client: Client, url: Url) -> Sender<(Instant, Callback)> {
    let (sender, mut waiting) = channel::<(Instant, Callback)>(QUEUE_LENGTH);
    actix_web::rt::spawn(async move {
        while let Some((queued_at, callback)) = waiting.recv().await {
            if queued_at.elapsed() < QUEUE_TIME && !post(&client, &url, &callback).await {
                retry(client.clone(), url.clone(), callback).await;
            }
        }
    });
    sender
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
