//! Puts the parts together, and takes them down in order.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use actix_web::dev::ServerHandle;
use actix_web::web::Data;
use anyhow::{Context as _, anyhow};
use futures_util::future::join_all;
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::api::{self, Keyring, Routes};
use crate::app::{App, Shared, follow_other_replicas};
use crate::config::Config;
use crate::engine::{self, Runner};
use crate::reload::Reloader;
use crate::store::{self, Store};
use crate::time::to_std;

/// What a shutdown allows beyond the longest call, for its permit and for saving its result.
const SHUTDOWN_MARGIN: Duration = Duration::from_secs(5);

/// One running replica. Dropping it stops it abruptly; [`Gateway::run_until`] stops it in order.
pub struct Gateway {
    address: SocketAddr,
    callback_address: Option<SocketAddr>,
    shared: Arc<Shared>,
    apps: Vec<Arc<App>>,
    /// It has the settings read again at once.
    pub(crate) reload: Arc<Notify>,
    /// They finish their calls after the shutdown begins.
    workers: JoinSet<()>,
    longest_call: Duration,
    /// The servers and the writers, which keep answering until the workers are done.
    front: JoinSet<()>,
    servers: Vec<ServerHandle>,
}

impl Gateway {
    /// Connects, migrates and starts to serve. `/readyz` says when the rules are loaded.
    pub async fn start(config: Config) -> anyhow::Result<Self> {
        for warning in config.warnings() {
            tracing::warn!("{warning}");
        }
        let bind = |address| {
            TcpListener::bind(address).with_context(|| format!("cannot listen on {address}"))
        };
        let (listener, callback_listener) =
            (bind(config.listen)?, config.callback_listen.map(bind).transpose()?);
        let store = open_database(&config).await?;
        let shared =
            Arc::new(Shared::new(store, config.database.max_connections, config.apps.len()));
        shared.clock.adjust(&shared.store).await?;
        for warning in unconfigured_app_warnings(&config, &shared.store).await? {
            tracing::warn!("{warning}");
        }
        let timeouts = config.apps.iter().flat_map(|app| &app.providers).map(|it| it.timeout);
        let mut gateway = Self {
            address: listener.local_addr()?,
            callback_address: callback_listener
                .as_ref()
                .map(TcpListener::local_addr)
                .transpose()?,
            shared: Arc::clone(&shared),
            apps: Vec::new(),
            reload: Arc::default(),
            workers: JoinSet::new(),
            longest_call: timeouts.max().map_or(SHUTDOWN_MARGIN, to_std),
            front: JoinSet::new(),
            servers: Vec::new(),
        };

        let (mut apps, keys, mut webhook_ids) = (Vec::new(), Keyring::default(), Vec::new());
        let mut runner = Runner::new(Arc::clone(&shared.replica));
        for mut app in config.apps {
            let app_keys = std::mem::take(&mut app.keys);
            let app =
                App::register(app, Arc::clone(&shared)).await.context("cannot register an app")?;
            keys.replace([(&app, &app_keys[..])]);
            gateway.front.spawn(Arc::clone(&app).run_writer());
            app.engine.start().await.context("cannot register an app")?;
            engine::add_workers(&mut runner, &app.engine);
            let adding = engine::add_webhooks(&mut runner, &app.engine, &app.name, &app.webhooks);
            webhook_ids.extend(adding.await?);
            apps.push(app);
        }
        let replica = || Arc::clone(&shared.replica);
        let engines: Vec<_> = apps.iter().map(|app| Arc::clone(&app.engine)).collect();
        gateway.workers.spawn(runner.run());
        gateway.run_until_shutdown(follow_other_replicas(Arc::clone(&shared), apps.clone()));
        gateway.run_until_shutdown(engine::send_heartbeats(replica(), engines.clone()));
        let app_ids = apps.iter().map(|app| app.id).collect();
        gateway.run_until_shutdown(engine::tend_webhooks(replica(), app_ids, webhook_ids));
        gateway.run_until_shutdown(engine::tend_tables(replica()));
        gateway.run_until_shutdown(engine::prune(replica(), engines, config.retention));

        let forwarding = api::Forwarding::new(&apps).context("cannot set up an HTTP client")?;
        gateway.apps.clone_from(&apps);
        let context = Data::new(api::Context { shared, apps, keys, forwarding });
        let noting = Data::clone(&context);
        gateway
            .run_until_shutdown(async move { noting.keys.record_uses(&noting.shared.store).await });
        let (origin, at_start, signal) =
            (config.origin, config.digests, Arc::clone(&gateway.reload));
        gateway.run_until_shutdown(
            Reloader { context: Data::clone(&context), origin, at_start, signal }.run(),
        );
        let keep_alive = to_std(config.keep_alive);
        let listeners = [(Some(listener), Routes::All), (callback_listener, Routes::CallbacksOnly)];
        for (listener, routes) in
            listeners.into_iter().filter_map(|(listener, routes)| Some((listener?, routes)))
        {
            let server = api::serve(Data::clone(&context), listener, routes, keep_alive)?;
            gateway.servers.push(server.handle());
            gateway.front.spawn(async {
                if let Err(error) = server.await {
                    tracing::error!(%error, "the HTTP server failed");
                }
            });
        }
        tracing::info!(address = %gateway.address, "listening");
        Ok(gateway)
    }

    fn run_until_shutdown(&mut self, work: impl Future<Output = ()> + Send + 'static) {
        let working = self.shared.shutdown.clone().run_until_cancelled_owned(work);
        self.workers.spawn(async {
            working.await;
        });
    }

    /// Where the API is served.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where only callbacks are served, if `callback_listen` is set.
    pub fn callback_address(&self) -> Option<SocketAddr> {
        self.callback_address
    }

    /// Serves until `stop`, then finishes the calls in flight. It is an error for any background
    /// task to end before that: a gateway that accepts bans but does not carry them out must not live.
    pub async fn run_until(mut self, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
        let ended = tokio::select! {
            () = stop => None,
            Some(ended) = self.workers.join_next() => Some(ended),
            Some(ended) = self.front.join_next() => Some(ended),
        };
        if let Some(ended) = ended {
            return Err(anyhow!(
                "a background task died: {}",
                ended.map_or_else(|error| error.to_string(), |()| "it returned".into())
            ));
        }
        tracing::info!("shutting down");
        self.shared.shutdown.cancel();
        let finishing = async {
            while let Some(ended) = self.workers.join_next().await {
                ended.context("a background task died")?;
            }
            anyhow::Ok(())
        };
        match tokio::time::timeout(self.longest_call + SHUTDOWN_MARGIN, finishing).await {
            Ok(finished) => finished?,
            // Every call's intent is stored, so this costs no more than a lost answer.
            Err(_) => tracing::warn!("some work could not be finished; it will be taken over"),
        }
        for server in &self.servers {
            server.stop(true).await;
        }
        let storing = join_all(self.apps.iter().map(|app| app.store_queued_joins()));
        let _ = tokio::time::timeout(SHUTDOWN_MARGIN, storing).await;
        if let joins @ 1.. = self.apps.iter().map(|app| app.queued_joins.count()).sum::<usize>() {
            tracing::warn!(
                joins,
                "best-effort joins could not be stored, so no ban will find them"
            );
        }
        self.shared.store.close().await;
        Ok(())
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        self.shared.shutdown.cancel();
        for server in &self.servers {
            // The command is sent by the call itself. The future only waits for the end.
            drop(server.stop(false));
        }
    }
}

/// An app is its name, so one that is renamed starts with no rules and allows everyone.
pub(crate) async fn unconfigured_app_warnings(
    config: &Config,
    store: &Store,
) -> store::Result<Vec<String>> {
    let configured: Vec<&str> = config.apps.iter().map(|app| &*app.name).collect();
    let apps = store::unless_stalled(store.unconfigured_apps(&configured)).await?.into_iter();
    let warnings = apps.filter(|(_, is_unconfigured)| *is_unconfigured).map(|(name, _)| {
        format!(
            "the database has active rules of the app `{name}`, which these settings lack, so they \
             are neither checked nor renewed here: if the app was renamed, give it its old name back"
        )
    });
    Ok(warnings.collect())
}

/// Connects and brings the schema up to date.
pub(crate) async fn open_database(config: &Config) -> anyhow::Result<Store> {
    let url = config
        .database
        .url
        .as_ref()
        .context("no database URL is set: give DATABASE_URL or database.url")?;
    let store = Store::connect(url, config.database.max_connections)
        .await
        .context("cannot connect to the database")?;
    store.migrate().await.context("cannot migrate the database")?;
    Ok(store)
}
