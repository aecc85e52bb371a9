//! `bangate serve` and `bangate migrate`.

use std::sync::Arc;

use anyhow::ensure;
use tokio::sync::Notify;
use tracing::level_filters::LevelFilter;

use super::logging;
use crate::config::Config;
use crate::gateway::{self, Gateway};

pub(super) async fn serve(mut config: Config) -> anyhow::Result<()> {
    logging::start(LevelFilter::INFO);
    let or_demo = if cfg!(feature = "private-postgres") { ", or try `bangate demo`" } else { "" };
    ensure!(
        !config.apps.is_empty(),
        "no app is set up: give --config FILE or BANGATE__APPS__ variables{or_demo}"
    );
    run_until_signal(async {
        let database = ensure_database(&mut config).await?;
        Ok((Gateway::start(config).await?, database))
    })
    .await
}

/// Starts a gateway and runs it, keeping what it depends on. A signal also ends a slow start.
pub(super) async fn run_until_signal<T>(
    starting: impl Future<Output = anyhow::Result<(Gateway, T)>>,
) -> anyhow::Result<()> {
    let (mut stop, on_hangup) = (Box::pin(stop_signal()?), hangup_signal()?);
    let (gateway, _dependencies) = tokio::select! {
        started = starting => started?,
        () = &mut stop => return Ok(()),
    };
    on_hangup(Arc::clone(&gateway.reload));
    gateway.run_until(stop).await
}

pub(super) async fn migrate(mut config: Config) -> anyhow::Result<()> {
    logging::start(LevelFilter::INFO);
    let _database = ensure_database(&mut config).await?;
    gateway::open_database(&config).await?.close().await;
    println!("The database is up to date.");
    Ok(())
}

/// Starts the private Postgres if no URL is set. It runs until the result is dropped.
#[cfg(feature = "private-postgres")]
pub(super) async fn ensure_database(
    config: &mut Config,
) -> anyhow::Result<Option<impl Send + use<>>> {
    if config.database.url.is_some() {
        return Ok(None);
    }
    let postgres = crate::private_postgres::PrivatePostgres::start(&config.data_dir).await?;
    let data_dir = std::path::absolute(&config.data_dir)?;
    tracing::info!(data_dir = %data_dir.display(), "no database URL is set, so the rules are kept in a private Postgres");
    config.database.url = Some(postgres.url().into());
    Ok(Some(postgres))
}

#[cfg(not(feature = "private-postgres"))]
pub(super) async fn ensure_database(
    config: &mut Config,
) -> anyhow::Result<Option<impl Send + use<>>> {
    ensure!(
        config.database.url.is_some(),
        "no database URL is set: give DATABASE_URL or database.url. This build has no private Postgres, \
         so that bans are never kept on a disk that may vanish"
    );
    Ok(None::<()>)
}

/// Resolves on SIGTERM or Ctrl-C. They are caught from this call on.
#[cfg(unix)]
pub(super) fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub(super) fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// Catches SIGHUP from this call on. The result starts passing it on.
#[cfg(unix)]
fn hangup_signal() -> std::io::Result<impl FnOnce(Arc<Notify>)> {
    let mut hangups = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
    Ok(|reload: Arc<Notify>| {
        tokio::spawn(async move {
            while hangups.recv().await.is_some() {
                reload.notify_one();
            }
        });
    })
}

#[cfg(not(unix))]
fn hangup_signal() -> std::io::Result<impl FnOnce(Arc<Notify>)> {
    Ok(drop)
}
