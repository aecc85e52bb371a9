//! Keeps the planner's statistics up with tables that grow fast.
//!
//! Autovacuum looks once a minute, and until then every connection keeps the plans that it made for
//! a nearly empty table. In a new app's first bulk load, that makes each write scan all the others.

use sqlx::AssertSqlSafe;

use super::database::Store;
use super::error::Result;

impl Store {
    /// Analyses the small tables that have doubled. Large ones change slowly enough for autovacuum.
    pub async fn refresh_statistics(&self) -> Result<()> {
        let grown = sqlx::query_scalar!(
            r#"SELECT oid::regclass::text AS "name!" FROM pg_class
               WHERE oid = ANY('{rules, events, enforcements, subjects, removals, placements, jobs, presence, joins, join_labels, idempotency_keys}'::regclass[])
                 AND relpages < 2048 AND pg_relation_size(oid) / 8192 > 2 * relpages + 1"#,
        );
        let mut db = self.pool.acquire().await?;
        for table in grown.fetch_all(&mut *db).await? {
            let analyse = AssertSqlSafe(format!("ANALYZE (SKIP_LOCKED) {table}"));
            sqlx::raw_sql(analyse).execute(&mut *db).await?;
        }
        Ok(())
    }
}
