//! Who is in which room, and with which streams, as callbacks tell it.

use sqlx::PgExecutor;

use super::{Change, Result, Store};
use crate::provider::{Activity, Sighting, Stream};
use crate::rule::Target;

/// More rooms than a real user is in, to bound the calls that one ban can cause.
const MAX_ROOMS: i64 = 50;

impl Store {
    /// The later position wins, and at the same position a stop wins. Callbacks are retried for
    /// about a minute, so after two the positions are not compared: a client's count may restart.
    pub async fn record_sighting(&self, provider_id: i32, sighting: &Sighting) -> Result<()> {
        sqlx::query!(
            "INSERT INTO presence AS p (provider_id, room, user_id, stream, position, present, updated_at)
             VALUES ($1, $2, $3, $4, $5, $6, now())
             ON CONFLICT (provider_id, room, user_id, stream) DO UPDATE
             SET position = $5, present = $6, updated_at = now()
             WHERE ($5, NOT $6) > (p.position, NOT p.present)
                OR $6 AND p.updated_at < now() - interval '2 minutes'",
            provider_id,
            sighting.room,
            sighting.user,
            sighting.stream.as_deref().unwrap_or_default(),
            sighting.order,
            sighting.activity == Activity::Started,
        )
        .execute(&self.pool)
        .await?;
        Ok(())
    }

    pub async fn rooms_of(&self, provider_id: i32, target: &Target) -> Result<Vec<String>> {
        rooms_of(&self.pool, provider_id, target).await
    }

    /// Without those that two users claim.
    pub async fn running_streams(&self, provider_id: i32, room: &str) -> Result<Vec<Stream>> {
        sqlx::query_as!(
            Stream,
            r#"SELECT stream AS id, min(user_id) AS "user!" FROM presence
               WHERE provider_id = $1 AND room = $2 AND stream <> '' AND present
               GROUP BY stream HAVING count(*) = 1"#,
            provider_id,
            room,
        )
        .fetch_all(&self.pool)
        .await
    }
}

impl Change {
    pub async fn is_present(&mut self, provider_id: i32, target: &Target) -> Result<bool> {
        Ok(!rooms_of(&mut *self.tx, provider_id, target).await?.is_empty())
    }
}

/// The rooms in which someone whom the target covers is known to be.
async fn rooms_of(
    db: impl PgExecutor<'_>,
    provider_id: i32,
    target: &Target,
) -> Result<Vec<String>> {
    sqlx::query_scalar!(
            r#"(SELECT room AS "room!" FROM presence WHERE provider_id = $1 AND room = $2 AND present AND $3::text IS NULL LIMIT 1)
               UNION ALL
               (SELECT room FROM presence WHERE provider_id = $1 AND user_id = $3 AND present AND coalesce(room = $2, true)
                GROUP BY room ORDER BY max(updated_at) DESC LIMIT $4)"#,
            provider_id,
            target.room(),
            target.user(),
            MAX_ROOMS,
        )
        .fetch_all(db)
        .await
}
