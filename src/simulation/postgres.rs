//! A real Postgres that is given every statement of a run, so that the answers can be compared.
//!
//! It runs on virtual time too: `now()` and `clock_timestamp()` are shadowed by functions that read
//! a table. The run's thread blocks while Postgres works, so no virtual time passes.

use std::thread;

use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tokio::runtime::Runtime;

use super::site::FIRST_PROVIDER_ID;
use crate::provider::ProviderConfig;
use crate::store::{self, Store};
use crate::time::Timestamp;

const VIRTUAL_CLOCK: &str = "
    CREATE UNLOGGED TABLE clock AS SELECT now() AS at;
    CREATE FUNCTION now() RETURNS timestamptz STABLE LANGUAGE sql AS 'TABLE clock';
    CREATE FUNCTION clock_timestamp() RETURNS timestamptz STABLE LANGUAGE sql AS 'TABLE clock'";

pub(super) struct Postgres {
    store: Store,
    clock: PgConnection,
    clock_shows: Option<Timestamp>,
    runtime: Runtime,
}

async fn execute(connection: &mut PgConnection, sql: String) {
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(connection).await.unwrap();
}

impl Postgres {
    /// Makes a database of this name on the server, with the providers of each app.
    #[cfg_attr(not(feature = "private-postgres"), expect(dead_code))]
    pub fn new(server_url: &str, name: &str, apps: &[Vec<ProviderConfig>]) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (store, clock) = runtime.block_on(async {
            let server = &mut PgConnection::connect(server_url).await.unwrap();
            execute(server, format!("CREATE DATABASE {name}")).await;
            let shadowing = format!("ALTER DATABASE {name} SET search_path = public, pg_catalog");
            execute(server, shadowing).await;
            let mut url: url::Url = server_url.parse().unwrap();
            url.set_path(name);

            let mut clock = PgConnection::connect(url.as_str()).await.unwrap();
            execute(&mut clock, VIRTUAL_CLOCK.into()).await;
            let store = Store::connect(&url.as_str().into(), 2).await.unwrap();
            store.migrate().await.unwrap();
            let first_id =
                format!("ALTER TABLE providers ALTER id RESTART WITH {FIRST_PROVIDER_ID}");
            execute(&mut clock, first_id).await;
            for (providers, app_id) in apps.iter().zip(1..) {
                let (id, _) = store.register(&format!("app_{app_id}"), providers).await.unwrap();
                assert_eq!(id, app_id);
            }
            (store, clock)
        });
        Self { store, clock, clock_shows: None, runtime }
    }

    pub fn ask<T: Send, Answer: Future<Output = store::Result<T>>>(
        &mut self,
        now: Timestamp,
        operation: impl FnOnce(Store) -> Answer + Send,
    ) -> T {
        let Self { store, clock, clock_shows, runtime } = self;
        let asking = || {
            runtime.block_on(async {
                if clock_shows.replace(now) != Some(now) {
                    sqlx::query("UPDATE clock SET at = $1").bind(now).execute(clock).await?;
                }
                operation(store.clone()).await
            })
        };
        // One runtime cannot be entered from another's thread.
        thread::scope(|scope| scope.spawn(asking).join().unwrap()).unwrap()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.runtime.block_on(self.store.close());
    }
}
