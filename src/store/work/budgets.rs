//! Rate limits that all replicas share: each is a row holding its next free moment.

use std::time::Duration;

use crate::store::database::Store;
use crate::store::error::Result;
use crate::time::Timestamp;

impl Store {
    pub(in crate::store) async fn take_free_moment(
        &self,
        key: &str,
        interval: Duration,
        horizon: Duration,
    ) -> Result<Option<Timestamp>> {
        sqlx::query_scalar!(
            r#"INSERT INTO budgets (key, next_at) VALUES ($1, clock_timestamp() + make_interval(secs => $2))
               ON CONFLICT (key) DO UPDATE
               SET next_at = greatest(budgets.next_at, clock_timestamp()) + make_interval(secs => $2)
               WHERE budgets.next_at <= clock_timestamp() + make_interval(secs => $3)
               RETURNING next_at - make_interval(secs => $2) AS "at!""#,
            key,
            interval.as_secs_f64(),
            horizon.as_secs_f64(),
        )
        .fetch_optional(&mut *self.pool.acquire().await?)
        .await
    }

    pub(in crate::store) async fn take_moments_that_are_free(
        &self,
        keys: &[String],
        span: Duration,
    ) -> Result<Vec<String>> {
        sqlx::query_scalar!(
            "INSERT INTO budgets (key, next_at)
             SELECT key, clock_timestamp() + make_interval(secs => $2) FROM unnest($1::text[]) AS key ORDER BY key COLLATE \"C\"
             ON CONFLICT (key) DO UPDATE SET next_at = excluded.next_at WHERE budgets.next_at <= clock_timestamp()
             RETURNING key",
            keys,
            span.as_secs_f64(),
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }

    pub(in crate::store) async fn put_off_free_moment(
        &self,
        key: &str,
        span: Duration,
    ) -> Result<()> {
        sqlx::query!(
            "UPDATE budgets SET next_at = greatest(next_at, now() + make_interval(secs => $2)) WHERE key = $1",
            key,
            span.as_secs_f64(),
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }
}
