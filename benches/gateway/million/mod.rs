//! The scenarios that share one database of a million rules, which takes minutes to make.

mod labels;
mod search;

use std::time::{Duration, Instant};

use bangate::{Config, Gateway};

use crate::report::line;
use crate::rig::{self, Rig};
use crate::support::TestApp;

pub const SCENARIOS: [&str; 3] = ["migration", "labels", "search"];
/// The last migration of version 0.1.
const RELEASED_SCHEMA: i64 = 7;

/// A gateway whose database was filled as version 0.1 would have, and has been migrated since.
pub struct Million {
    rig: Rig,
    migration_took: Duration,
}

impl Million {
    /// Both providers hold 200 rules and answer at once, so that the gateway comes to rest.
    pub async fn new() -> Self {
        let bot = format!("{{ secret = '{}', role = 'write' }}", search::BOT_KEY);
        let setup = TestApp::setup().unset("database.max_connections").agora("max_rules", 200);
        let mut rig = Rig::start(setup.set("apps.live.keys.bot", bot)).await;
        rig.stop().await;

        let database = &rig.app.database;
        database.execute("ALTER SCHEMA public RENAME TO first_start; CREATE SCHEMA public").await;
        sqlx::migrate!().run_to(RELEASED_SCHEMA, &mut database.connect().await).await.unwrap();
        database.execute(&rig::with_indexes_built_afterwards(include_str!("released.sql"))).await;
        rig.tidy().await;

        // In this process, since a start of the program is given only a minute.
        let config = Config::from_toml(&rig.app.setup.toml()).unwrap();
        let started = Instant::now();
        let gateway = Box::pin(Gateway::start(config)).await.unwrap();
        let migration_took = started.elapsed();
        Box::pin(gateway.run_until(async {})).await.unwrap();

        database.execute(include_str!("new_fields.sql")).await;
        rig.tidy().await;
        rig.start_again().await;
        rig.until_idle().await;
        Self { rig, migration_took }
    }

    pub async fn run(&mut self, scenario: &str) {
        match scenario {
            "labels" => labels::run(&mut self.rig).await,
            "search" => search::run(&self.rig).await,
            _ => self.report_migration().await,
        }
    }

    async fn report_migration(&self) {
        let query = sqlx::query_as::<_, (i64, String, i64)>(
            "SELECT version, description, execution_time FROM _sqlx_migrations WHERE version > $1 ORDER BY 1",
        );
        let mut connection = self.rig.app.database.connect().await;
        let migrations = query.bind(RELEASED_SCHEMA).fetch_all(&mut connection).await.unwrap();
        for (version, name, nanoseconds) in migrations {
            line(
                format!("migration {version}, {name}, s"),
                format!("{:.1}", nanoseconds as f64 / 1e9),
            );
        }
        let seconds = format!("{:.1}", self.migration_took.as_secs_f64());
        line("first start on 1,000,000 rules of version 0.1, s", seconds);
    }
}
