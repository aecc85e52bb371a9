//! Rate limits that all replicas share: each is a row holding its next free moment.

use std::time::Duration;

use super::{Result, Store};

impl Store {
    /// Takes the next free moment unless it is further off than `horizon`, and says how far off it is.
    pub async fn reserve(
        &self,
        key: &str,
        interval: Duration,
        horizon: Duration,
    ) -> Result<Option<Duration>> {
        let wait = sqlx::query_scalar!(
            r#"INSERT INTO budgets (key, next_at) VALUES ($1, clock_timestamp() + make_interval(secs => $2))
               ON CONFLICT (key) DO UPDATE
               SET next_at = greatest(budgets.next_at, clock_timestamp()) + make_interval(secs => $2)
               WHERE budgets.next_at <= clock_timestamp() + make_interval(secs => $3)
               RETURNING extract(epoch FROM next_at - clock_timestamp())::float8 - $2 AS "wait!""#,
            key,
            interval.as_secs_f64(),
            horizon.as_secs_f64(),
        )
        .fetch_optional(&self.pool)
        .await?;
        Ok(wait.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default()))
    }

    /// Hands out no new moment for a while.
    pub async fn hold_budget(&self, key: &str, span: Duration) -> Result<()> {
        sqlx::query!(
            "UPDATE budgets SET next_at = greatest(next_at, now() + make_interval(secs => $2)) WHERE key = $1",
            key,
            span.as_secs_f64(),
        )
        .execute(&self.pool)
        .await?;
        Ok(())
    }
}
