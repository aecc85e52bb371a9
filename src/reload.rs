//! Reading the settings again while the gateway runs. Keys and `protected` then change, and nothing else.
//!
//! The files are polled and not watched, since Kubernetes swaps a secret by moving a symlink, which a
//! watch on the file would miss.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Data;
use tokio::sync::Notify;
use tokio::time::timeout;

use crate::api::Context;
use crate::config::{Config, Origin};
use crate::config_reader::Digests;
use crate::engine::ErrorLog;

const READ_EVERY: Duration = Duration::from_secs(1);

/// What tells one reading of the settings from another: their digests, or why they do not load.
type Reading = Result<Digests, String>;

pub(crate) struct Reloader {
    pub context: Data<Context>,
    pub origin: Option<Origin>,
    /// Those of the settings that the gateway was started with.
    pub at_start: Digests,
    /// It has the settings read at once.
    pub signal: Arc<Notify>,
}

impl Reloader {
    /// Never returns.
    pub async fn run(self) {
        let mut taken: Reading = Ok(self.at_start.clone());
        let (mut last, mut log) = (taken.clone(), ErrorLog::new("applying `protected`"));
        // Someone may have become protected while the gateway was stopped.
        let mut to_review: Vec<_> =
            self.context.apps.iter().map(|app| app.protected_users()).collect();
        loop {
            for (app, users) in self.context.apps.iter().zip(&mut to_review) {
                if !users.is_empty() && log.note(app.review_protection(users).await).is_some() {
                    users.clear();
                }
            }
            let is_signalled = timeout(READ_EVERY, self.signal.notified()).await.is_ok();
            let Some(Origin { file }) = self.origin.clone() else { continue };
            let Ok(config) =
                tokio::task::spawn_blocking(move || Config::load(file.as_deref())).await
            else {
                continue;
            };
            let reading = config.as_ref().map(|it| it.digests.clone()).map_err(ToString::to_string);
            // A file that is being written can load too, so a change has to be read twice.
            if is_signalled || reading != taken && reading == last {
                self.context.shared.metrics.settings_failing.set(config.is_err().into());
                match config {
                    Ok(config) => self.apply(&config, &mut to_review),
                    Err(error) => {
                        tracing::error!(%error, "the settings do not load, so the old ones stay in force")
                    }
                }
                taken = reading.clone();
            }
            last = reading;
        }
    }

    /// Adds the users whose protection has changed to `to_review`, which has a list for each app.
    fn apply(&self, config: &Config, to_review: &mut [Vec<String>]) {
        let mut keys = Vec::new();
        for (app, users) in self.context.apps.iter().zip(to_review) {
            let new = config.apps.iter().find(|new| new.name == app.name);
            users.extend(new.into_iter().flat_map(|new| app.protect(new.protection.current())));
            // An app that has left the settings runs on until a restart, but its keys have left too.
            keys.push((app, new.map_or(&[][..], |new| &new.keys)));
        }
        self.context.keys.replace(keys.iter().copied());
        tracing::info!("the keys and `protected` have been read again");

        let is_applied = |path: &str| {
            let mut tables = keys.iter().flat_map(|(app, _)| {
                ["keys", "protected"].map(|it| format!("apps.{}.{it}.", app.name))
            });
            tables.any(|table| path.starts_with(&table))
        };
        let paths: BTreeSet<&String> = self.at_start.keys().chain(config.digests.keys()).collect();
        let changed =
            paths.into_iter().filter(|path| self.at_start.get(*path) != config.digests.get(*path));
        let settings: Vec<&str> =
            changed.map(String::as_str).filter(|path| !is_applied(path)).collect();
        if !settings.is_empty() {
            tracing::warn!(
                settings = settings.join(", "),
                "these settings have changed, and need a restart"
            );
        }
    }
}
