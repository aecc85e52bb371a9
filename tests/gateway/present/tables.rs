//! What these tests know of the engine's tables, and what Postgres counts of the work done on them.

use std::ops::Sub;

use crate::support::*;

/// The joins that hold an address, for [`Database::count`].
pub fn joins_with_an_address(room: &str) -> String {
    format!("joins WHERE room = '{room}' AND ip IS NOT NULL")
}

/// A statement that makes `count` copies of each stored join, spread over `rooms` rooms. Copy `n`
/// is of the user `usr_n`, who has the ID `n` and the nth address after the original's.
pub fn copy_joins(count: u64, rooms: u64) -> String {
    format!(
        "INSERT INTO joins SELECT copy.* FROM joins, generate_series(1, {count}) n,
             jsonb_populate_record(joins, jsonb_build_object(
                 'user_id', 'usr_' || n, 'id', n::text, 'room', 'room-' || n % {rooms}, 'ip', ip + n)) copy;
         ANALYZE joins"
    )
}

const FAIL: &str = "CREATE SEQUENCE failures;
    CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM nextval(''failures''); RAISE ''this row cannot be stored''; END'";

/// Fails every step that creates a rule on the user.
pub async fn refuse_rules_on(database: &Database, user: u32) {
    let trigger = format!(
        "CREATE TRIGGER fail BEFORE INSERT ON rules
         FOR EACH ROW WHEN (NEW.user_id = '{user}') EXECUTE FUNCTION fail()"
    );
    database.execute(&format!("{FAIL}; {trigger}")).await;
}

/// Fails every step that changes a rule on the user, as its expiry does.
pub async fn refuse_changing(database: &Database, user: u32) {
    let trigger = format!(
        "CREATE TRIGGER fail BEFORE UPDATE ON rules
         FOR EACH ROW WHEN (NEW.user_id = '{user}') EXECUTE FUNCTION fail()"
    );
    database.execute(&format!("{FAIL}; {trigger}")).await;
}

/// Fails every step that records a rule on the user as enforced.
pub async fn refuse_enforcing(database: &Database, user: u32) {
    let trigger = format!(
        "CREATE TRIGGER fail BEFORE INSERT OR UPDATE ON subjects
         FOR EACH ROW WHEN (NEW.subject = 'u{user}' AND NEW.state = 'enforced') EXECUTE FUNCTION fail()"
    );
    database.execute(&format!("{FAIL}; {trigger}")).await;
}

pub async fn stop_refusing(database: &Database) {
    database.execute("DROP FUNCTION fail CASCADE").await;
}

/// How many steps have been refused. A sequence counts them, since no rollback undoes that.
pub async fn refusals(database: &Database) -> i64 {
    database.count("failures, generate_series(1, last_value) WHERE is_called").await
}

/// A statement that keeps every step waiting until its transaction ends.
pub const HOLD_THE_APP: &str = "BEGIN; SELECT FROM apps FOR UPDATE";

/// How much WAL the whole server has written.
pub async fn wal_bytes(database: &Database) -> i64 {
    let query = sqlx::query_scalar("SELECT (pg_current_wal_insert_lsn() - '0/0')::bigint");
    query.fetch_one(&mut database.connect().await).await.unwrap()
}

/// The work that has been done in one database.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    pub rows_read: i64,
    pub joins_read: i64,
    pub transactions: i64,
}

impl Work {
    /// Measures a start of the gateway and then `act`. The gateway is stopped before and after,
    /// since a server process may report its work only when it ends.
    pub async fn of(app: &mut TestApp, act: impl AsyncFnOnce(&TestApp)) -> Self {
        app.database.execute("ANALYZE").await;
        let before = Self::after_a_stop(app).await;
        app.restart().await;
        act(app).await;
        Self::after_a_stop(app).await - before
    }

    async fn after_a_stop(app: &mut TestApp) -> Self {
        app.stop().await;
        let others = "pg_stat_activity WHERE datname = current_database()
            AND backend_type = 'client backend' AND pid <> pg_backend_pid()";
        app.database.until_count(others, 0).await;
        let query = sqlx::query_as(
            "SELECT sum(rows_read)::bigint, sum(rows_read) FILTER (WHERE relname = 'joins')::bigint,
                    (SELECT xact_commit + xact_rollback FROM pg_stat_database WHERE datname = current_database())
             FROM pg_stat_user_tables, LATERAL (SELECT seq_tup_read + coalesce(idx_tup_fetch, 0) AS rows_read) counted",
        );
        let (rows_read, joins_read, transactions) =
            query.fetch_one(&mut app.database.connect().await).await.unwrap();
        Self { rows_read, joins_read, transactions }
    }
}

impl Sub for Work {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            rows_read: self.rows_read - other.rows_read,
            joins_read: self.joins_read - other.joins_read,
            transactions: self.transactions - other.transactions,
        }
    }
}
