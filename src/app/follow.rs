//! Keeps each app's index, and whoever waits for a change, up with what other replicas commit.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::{join_all, join3};
use tokio::sync::{Notify, watch};

use super::application::App;
use super::shared::Shared;
use crate::engine::{ErrorLog, POLL};
use crate::event::Position;
use crate::store::unless_stalled;
use crate::time::to_std;

/// Often enough that checks stay within their second when notifications get lost.
const READ_EVERY: Duration = Duration::from_millis(250);
/// Commits that come faster than this are read together.
const SHORTEST_REST: Duration = Duration::from_millis(20);

/// An app's last event, and when that was read.
type Reading = Option<(Position, Instant)>;

/// Never returns.
pub(crate) async fn follow_other_replicas(shared: Arc<Shared>, apps: Vec<Arc<App>>) {
    let (hint, mut readings, mut following) = (Notify::new(), HashMap::new(), Vec::new());
    for app in &apps {
        let (sender, receiver) = watch::channel(None);
        readings.insert(app.id, sender);
        following.push(follow(app, receiver));
    }
    join3(listen(&shared, &hint), read(&shared, readings, &hint), join_all(following)).await;
}

async fn listen(shared: &Shared, hint: &Notify) {
    let mut log = ErrorLog::new("listening for changes");
    loop {
        if let Some(mut listener) = log.note(shared.store.listen().await) {
            while listener.next_commit().await.is_ok() {
                hint.notify_one();
            }
        }
        tokio::time::sleep(to_std(POLL)).await;
    }
}

/// One query serves all apps, so an idle app costs nothing here.
async fn read(shared: &Shared, readings: HashMap<i32, watch::Sender<Reading>>, hint: &Notify) {
    let mut log = ErrorLog::new("looking for changes");
    loop {
        let read_at = Instant::now();
        for (app_id, last_event) in
            log.note(unless_stalled(shared.store.last_events()).await).unwrap_or_default()
        {
            if let Some(reading) = readings.get(&app_id) {
                reading.send_replace(Some((last_event, read_at)));
            }
        }
        let _ = tokio::time::timeout(READ_EVERY, hint.notified()).await;
        tokio::time::sleep(SHORTEST_REST).await;
    }
}

async fn follow(app: &App, mut readings: watch::Receiver<Reading>) {
    let mut log = ErrorLog::new("following the rules");
    while readings.changed().await.is_ok() {
        let Some((last_event, read_at)) = *readings.borrow_and_update() else { continue };
        let is_news = app.index.is_behind(last_event);
        log.note(app.index.follow(app.store(), app.id, last_event, read_at).await);
        if is_news {
            let _ = app.commits.send(None);
        }
    }
}
