//! Looks at the database without changing it.

use std::time::Duration;

use secrecy::SecretString;
use sqlx::{ConnectOptions, Connection};

use super::report::{Report, Verdict};
use crate::clock::Clock;
use crate::config::Config;
use crate::gateway::unconfigured_app_warnings;
use crate::store::{Store, connect_options};

const TIMEOUT: Duration = Duration::from_secs(15);

/// Returns the clock that the gateway would go by: the database's, if it can be read.
pub(super) async fn check(config: &Config, report: &mut Report) -> Clock {
    let clock = Clock::new();
    match &config.database.url {
        Some(url) => {
            let outcome = tokio::time::timeout(TIMEOUT, inspect(config, url, &clock, report)).await;
            if let Err(error) = outcome.unwrap_or(Err(sqlx::Error::PoolTimedOut)) {
                report.add(Verdict::Failed, "connect", explain(&error));
            }
        }
        // Starting it would write to its folder, and a running gateway may hold that.
        None if cfg!(feature = "private-postgres") => {
            let folder = config.data_dir.display();
            let message = format!(
                "not tried: no URL is set, so the gateway will run a private Postgres in {folder}"
            );
            report.add(Verdict::Note, "connect", message);
        }
        None => {
            let message = "no URL is set: give DATABASE_URL or database.url";
            report.add(Verdict::Failed, "connect", message);
        }
    }
    clock
}

async fn inspect(
    config: &Config,
    url: &SecretString,
    clock: &Clock,
    report: &mut Report,
) -> sqlx::Result<()> {
    let mut connection = connect_options(url)?.connect().await?;
    // Unnamed statements in one transaction, so that this also works through a pooler.
    let mut reading = connection.begin().await?;
    let (version, is_read_only, may_create, has_schema): (String, bool, bool, bool) =
        sqlx::query_as(
            "SELECT current_setting('server_version'),
                    current_setting('transaction_read_only')::bool,
                    coalesce(has_schema_privilege(current_schema(), 'CREATE'), false),
                    to_regclass('_sqlx_migrations') IS NOT NULL",
        )
        .persistent(false)
        .fetch_one(&mut *reading)
        .await?;
    let mut applied: Vec<(i64, Vec<u8>)> = Vec::new();
    if has_schema {
        let query = sqlx::query_as("SELECT version, checksum FROM _sqlx_migrations WHERE success");
        applied = query.persistent(false).fetch_all(&mut *reading).await?;
    }
    reading.rollback().await?;
    connection.close().await?;

    if is_read_only {
        let message = format!("Postgres {version} is read-only here: point the URL at the primary");
        report.add(Verdict::Failed, "connect", message);
    } else {
        report.add(Verdict::Ok, "connect", format!("Postgres {version}"));
    }
    let (verdict, message) = judge_schema(&applied, may_create);
    let has_apps = !applied.is_empty() && matches!(verdict, Verdict::Ok);
    report.add(verdict, "schema", message);
    if is_read_only {
        return Ok(());
    }

    let store = Store::connect(url, 1).await?;
    clock.adjust(&store).await?;
    if has_apps {
        for warning in unconfigured_app_warnings(config, &store).await? {
            report.add(Verdict::Warning, "apps", warning);
        }
    }
    store.close().await;
    Ok(())
}

fn judge_schema(applied: &[(i64, Vec<u8>)], may_create: bool) -> (Verdict, &'static str) {
    let mut is_behind = false;
    for migration in sqlx::migrate!().iter() {
        match applied.iter().find(|(version, _)| *version == migration.version) {
            Some((_, checksum)) if **checksum != *migration.checksum => {
                let cause = "migrated by another program or build: give bangate its own database";
                return (Verdict::Failed, cause);
            }
            found => is_behind |= found.is_none(),
        }
    }
    match (is_behind, may_create) {
        (false, _) => (Verdict::Ok, "up to date"),
        (true, true) => (Verdict::Ok, "not migrated yet; `bangate serve` does that as it starts"),
        (true, false) => (
            Verdict::Failed,
            "not migrated, and this user may not create tables: grant it CREATE on the schema",
        ),
    }
}

fn explain(error: &sqlx::Error) -> String {
    let code = error.as_database_error().and_then(|error| error.code());
    let cure = match (error, code.as_deref()) {
        (sqlx::Error::Configuration(cause), _) => return cause.to_string(),
        (sqlx::Error::PoolTimedOut, _) => {
            return "no answer in time: check the URL's host and port, and any firewall".into();
        }
        (_, Some("28P01" | "28000")) => "check the URL's user and password",
        (_, Some("3D000")) => "create the database, or correct its name in the URL",
        (_, Some(_)) => "see the server's log",
        (sqlx::Error::Tls(_), _) => "check `sslmode` and `sslrootcert` in the URL",
        _ => "check that Postgres is running at the URL's host and port",
    };
    let cause = error.as_database_error().map_or(error.to_string(), |it| it.message().into());
    format!("{cause}: {cure}")
}
