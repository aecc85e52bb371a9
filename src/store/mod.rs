//! All SQL. Postgres is the only thing that replicas share, and does all their coordination.
//!
//! Reads, and writes to a single row, are methods of [`Store`]. Everything else happens in a
//! [`Change`], which holds the app's lock. No transaction stays open across a provider call.

mod budgets;
mod bulk;
mod change;
mod connections;
mod deliveries;
mod drop_in;
mod events;
mod foreign;
mod handover;
mod idempotency;
mod loading;
mod placements;
mod pools;
mod presence;
mod providers;
mod prune;
mod queue;
mod reconciliations;
mod removals;
mod rule_changes;
mod rule_search;
mod rules;
mod statistics;
mod streams;
mod webhooks;

use std::time::Duration;

use secrecy::SecretString;
use sqlx::PgPool;
use sqlx::postgres::{PgListener, PgPoolOptions};

pub(crate) use self::bulk::{Concluded, Unseated};
pub(crate) use self::change::{Change, Committed, NewEvent};
pub(crate) use self::connections::connect_options;
pub(crate) use self::deliveries::{Delivery, Pick, Round, WebhookClaim};
pub(crate) use self::drop_in::ListedRule;
pub(crate) use self::events::EventFilter;
pub(crate) use self::foreign::ForeignRule;
pub(crate) use self::handover::Newborn;
pub(crate) use self::idempotency::{Idempotency, Recalled};
pub(crate) use self::loading::{Extent, Loaded};
pub(crate) use self::pools::PoolId;
pub(crate) use self::providers::Health;
pub(crate) use self::queue::{Claim, Lane};
pub(crate) use self::reconciliations::{ReconcileClaim, Reconciliation};
pub(crate) use self::removals::{Errand, Kick, Outcome, Removal, RemovalClaim};
pub(crate) use self::rule_changes::NewRule;
pub(crate) use self::rule_search::RuleFilter;
pub(crate) use self::rules::{RuleBrief, Standing};
pub(crate) use self::webhooks::WebhookBacklog;
use crate::provider::Subject;
use crate::rule::Target;
use crate::time::Timestamp;

pub(crate) type Error = sqlx::Error;
pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Dropping it rolls it back.
type Transaction = sqlx::PgTransaction<'static>;

const CHANGES_CHANNEL: &str = "bangate_changes";

#[derive(Clone)]
pub(crate) struct Store {
    pool: PgPool,
}

impl Store {
    pub async fn connect(url: &SecretString, max_connections: u32) -> Result<Self> {
        Ok(Self { pool: connections::open_pool(connect_options(url)?, max_connections).await? })
    }

    pub async fn migrate(&self) -> Result<()> {
        let mut migrator = sqlx::migrate!();
        // During an upgrade, a replica of the older release may restart on the newer schema.
        migrator.set_ignore_missing(true);
        let begin = "BEGIN ISOLATION LEVEL READ COMMITTED; \
            SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0";
        let mut tx = self.pool.begin_with(begin).await?;
        // The migrator's own lock belongs to a session, which a pooler may share between replicas.
        sqlx::raw_sql("SELECT pg_advisory_xact_lock(hashtext('bangate migrations'))")
            .execute(&mut *tx)
            .await?;
        migrator.set_locking(false).run_direct(None, &mut *tx, false).await?;
        tx.commit().await
    }

    /// For a query that is not `persistent`. It is parsed and run in two round trips, between which
    /// a pooler would otherwise be free to change the server connection. All that is read in it is of
    /// one moment.
    async fn begin_unprepared(&self) -> Result<Transaction> {
        let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; \
            SET LOCAL plan_cache_mode = force_custom_plan";
        self.pool.begin_with(begin).await
    }

    pub async fn now(&self) -> Result<Timestamp> {
        sqlx::query_scalar!(r#"SELECT clock_timestamp() AS "now!""#).fetch_one(&self.pool).await
    }

    /// Hears of commits, on a connection of its own. It is a hint: notifications can get lost.
    pub async fn listen(&self) -> Result<PgListener> {
        let own = PgPoolOptions::new().max_connections(1).max_lifetime(None).idle_timeout(None);
        let own = own.connect_lazy_with(self.pool.connect_options().as_ref().clone());
        let mut listener = PgListener::connect_with(&own).await?;
        listener.listen(CHANGES_CHANNEL).await?;
        Ok(listener)
    }

    pub async fn close(&self) {
        // Closing a connection to a database that is away may never end.
        let _ = tokio::time::timeout(Duration::from_secs(1), self.pool.close()).await;
    }
}

fn target_of(key: &str) -> Result<Target> {
    Target::from_key(key).ok_or_else(|| Error::Decode("a stored target is malformed".into()))
}

fn subject_of(key: &str) -> Result<Subject> {
    Subject::from_key(key).ok_or_else(|| Error::Decode("a stored subject is malformed".into()))
}

/// A span as the number of seconds that `make_interval` takes.
fn in_seconds(span: chrono::TimeDelta) -> f64 {
    span.as_seconds_f64()
}

fn to_json(value: &impl serde::Serialize) -> Result<serde_json::Value> {
    serde_json::to_value(value).map_err(|error| Error::Encode(error.into()))
}
