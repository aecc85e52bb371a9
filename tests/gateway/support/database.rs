//! A database of its own for each test, on one shared server.

use std::path::PathBuf;

use bangate::private_postgres::{Options, PrivatePostgres};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;
use tokio::process::Command;
use tokio::sync::OnceCell;

use super::eventually;

static SERVER: OnceCell<PrivatePostgres> = OnceCell::const_new();

pub struct Database {
    pub url: String,
    /// Set where the test has a server to itself, to crash and restart.
    pub own_server: Option<PrivatePostgres>,
    /// The server's URL and the database's name, where the server outlives the tests.
    to_drop: Option<(String, String)>,
    /// The files of a copy. Last, so that its server stops first.
    folder: Option<TempDir>,
}

async fn private_server() -> PrivatePostgres {
    PrivatePostgres::temporary_with(Options::FOR_TESTS).await.expect("Postgres should start")
}

async fn execute(url: &str, sql: String) -> sqlx::Result<()> {
    sqlx::raw_sql(AssertSqlSafe(sql))
        .execute(&mut PgConnection::connect(url).await?)
        .await
        .map(drop)
}

impl Database {
    /// On the server that `DATABASE_URL` names, or else on a private one.
    pub async fn new() -> Self {
        let given = std::env::var("DATABASE_URL").ok().filter(|url| !url.is_empty());
        let server = match &given {
            Some(url) => url,
            None => SERVER.get_or_init(private_server).await.url(),
        };
        let name = format!("bangate_test_{}", uuid::Uuid::new_v4().simple());
        execute(server, format!("CREATE DATABASE {name}"))
            .await
            .expect("the test database should be made");
        let mut url: url::Url = server.parse().unwrap();
        url.set_path(&name);
        let to_drop = given.map(|server| (server, name));
        Self { url: url.into(), own_server: None, to_drop, folder: None }
    }

    pub async fn on_own_server() -> Self {
        Self::on(private_server().await)
    }

    pub fn on(server: PrivatePostgres) -> Self {
        Self { url: server.url().into(), own_server: Some(server), to_drop: None, folder: None }
    }

    pub fn server(&self) -> &PrivatePostgres {
        self.own_server.as_ref().expect("set the test up with `own_postgres`")
    }

    pub async fn data_directory(&self) -> PathBuf {
        let query = sqlx::query_scalar::<_, String>("SHOW data_directory");
        query.fetch_one(&mut self.connect().await).await.unwrap().into()
    }

    /// Stops the server, and starts another on a copy of its files, as a promoted standby has them.
    pub async fn stop_and_copy(&self) -> Self {
        let (data, folder) = (self.data_directory().await, tempfile::tempdir().unwrap());
        self.server().crash().await;
        let mut copying = Command::new("cp");
        copying.arg("-pR").arg(data.parent().unwrap()).arg(folder.path());
        assert!(copying.status().await.unwrap().success());
        let mut copy = Self::on(PrivatePostgres::start(folder.path()).await.unwrap());
        copy.folder = Some(folder);
        copy
    }

    pub async fn connect(&self) -> PgConnection {
        PgConnection::connect(&self.url).await.unwrap()
    }

    /// For what no API can do, such as making a row a day older.
    pub async fn execute(&self, sql: &str) {
        execute(&self.url, sql.into()).await.unwrap();
    }

    /// Adds the interval to every time column. Unlogged tables are emptied, as in a failover.
    pub async fn shift_times(&self, interval: &str) {
        let sql = format!(
            "DO $$ DECLARE it record; BEGIN
                 FOR it IN SELECT table_name AS tab, column_name AS col
                              FROM information_schema.columns JOIN pg_class ON relname = table_name AND relpersistence = 'p'
                              WHERE table_schema = 'public' AND udt_name = 'timestamptz' AND is_generated = 'NEVER'
                 LOOP
                     EXECUTE format('UPDATE %I SET %2$I = %2$I + interval %3$L', it.tab, it.col, '{interval}');
                 END LOOP;
                 FOR it IN SELECT relname FROM pg_class WHERE relpersistence = 'u' AND relkind = 'r' LOOP
                     EXECUTE format('DELETE FROM %I', it.relname);
                 END LOOP;
             END $$"
        );
        self.execute(&sql).await;
    }

    pub async fn until_count(&self, from: &str, count: i64) {
        let what = format!("there are {count} of {from}");
        eventually(&what, async || self.count(from).await == count).await;
    }

    pub async fn until_someone_waits_for(&self, blocker: &mut PgConnection) {
        let pid = sqlx::query_scalar("SELECT pg_backend_pid()").fetch_one(blocker);
        let pid: i32 = pid.await.unwrap();
        let waiting = format!(
            "pg_stat_activity WHERE datname = current_database() AND {pid} = ANY(pg_blocking_pids(pid))"
        );
        eventually("the gateway waits for a lock", async || self.count(&waiting).await > 0).await;
    }

    /// Asks the catalogue, so that a table added later is searched too.
    pub async fn tables_naming(&self, text: &str) -> Vec<String> {
        let mut connection = self.connect().await;
        let tables = sqlx::query_scalar::<_, String>(
            "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public' ORDER BY 1",
        );
        let mut found = Vec::new();
        for table in tables.fetch_all(&mut connection).await.unwrap() {
            let sql = format!("SELECT FROM {table} t WHERE strpos(t::text, $1) > 0 LIMIT 1");
            let row = sqlx::query(AssertSqlSafe(sql)).bind(text).fetch_optional(&mut connection);
            found.extend(row.await.unwrap().map(|_| table));
        }
        found
    }

    pub async fn until_forgotten(&self, text: &str) {
        let what = format!("no table names {text}");
        eventually(&what, async || self.tables_naming(text).await.is_empty()).await;
    }

    pub async fn count(&self, from: &str) -> i64 {
        let query = sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {from}")));
        query.fetch_one(&mut self.connect().await).await.unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let Some((server, name)) = self.to_drop.take() else { return };
        let dropping = move || {
            let runtime =
                tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            runtime.block_on(execute(&server, format!("DROP DATABASE {name} WITH (FORCE)")))
        };
        let _ = std::thread::spawn(dropping).join();
    }
}
