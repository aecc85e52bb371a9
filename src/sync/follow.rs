//! Keeps each app's index, and whoever waits for a change, up with what other replicas commit.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;

use super::{POLL, Patience, until_shutdown};
use crate::app::{App, Shared};
use crate::event::Position;

/// Often enough that checks stay within their second when notifications get lost.
const READ_EVERY: Duration = Duration::from_millis(250);
/// Commits that come faster than this are read together.
const SHORTEST_REST: Duration = Duration::from_millis(20);

/// An app's last event, and when that was read.
type Reading = Option<(Position, Instant)>;

pub(super) fn spawn(tasks: &mut JoinSet<()>, shared: &Arc<Shared>, apps: &[Arc<App>]) {
    let hint = Arc::new(Notify::new());
    let mut readings = HashMap::new();
    for app in apps {
        let (sender, receiver) = watch::channel(None);
        readings.insert(app.id, sender);
        tasks.spawn(until_shutdown(shared.shutdown.clone(), follow(Arc::clone(app), receiver)));
    }
    tasks.spawn(until_shutdown(
        shared.shutdown.clone(),
        listen(Arc::clone(shared), Arc::clone(&hint)),
    ));
    tasks.spawn(until_shutdown(shared.shutdown.clone(), read(Arc::clone(shared), readings, hint)));
}

async fn listen(shared: Arc<Shared>, hint: Arc<Notify>) {
    let mut patience = Patience::new("listening for changes");
    loop {
        if let Some(mut listener) = patience.attempt(shared.store.listen()).await {
            while listener.recv().await.is_ok() {
                hint.notify_one();
            }
        }
        tokio::time::sleep(POLL).await;
    }
}

/// One query serves all apps, so an idle app costs nothing here.
async fn read(
    shared: Arc<Shared>,
    readings: HashMap<i32, watch::Sender<Reading>>,
    hint: Arc<Notify>,
) {
    let mut patience = Patience::new("looking for changes");
    loop {
        let read_at = Instant::now();
        for (app_id, last_event) in
            patience.attempt(shared.store.last_events()).await.unwrap_or_default()
        {
            if let Some(reading) = readings.get(&app_id) {
                reading.send_replace(Some((last_event, read_at)));
            }
        }
        let _ = tokio::time::timeout(READ_EVERY, hint.notified()).await;
        tokio::time::sleep(SHORTEST_REST).await;
    }
}

async fn follow(app: Arc<App>, mut readings: watch::Receiver<Reading>) {
    let mut patience = Patience::new("following the rules");
    while readings.changed().await.is_ok() {
        let Some((last_event, read_at)) = *readings.borrow_and_update() else { continue };
        patience.note(app.index.follow(app.store(), app.id, last_event, read_at).await);
        app.last_event
            .send_if_modified(|known| std::mem::replace(known, last_event.id) != last_event.id);
    }
    // The readings stop only at the shutdown, and a loop that returns earlier counts as dead.
    std::future::pending().await
}
