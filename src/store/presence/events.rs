//! What callbacks have told of visits and streams.

use crate::plan::room::KnownStreams;
use crate::provider::{Activity, PresenceEvent, Stream};
use crate::store::database::Store;
use crate::store::error::Result;

impl Store {
    pub(in crate::store) async fn write_presence(
        &self,
        provider_id: i32,
        event: &PresenceEvent,
    ) -> Result<()> {
        sqlx::query!(
            "INSERT INTO presence AS p (provider_id, room, user_id, stream, position, present, updated_at, is_publishing)
             VALUES ($1, $2, $3, $4, $5, $6, now(), $7)
             ON CONFLICT (provider_id, room, user_id, stream) DO UPDATE
             SET position = $5, present = $6, is_missed = false, updated_at = now(), is_publishing = $7
             WHERE ($5, NOT $6) > (p.position, NOT p.present)
                OR $6 AND p.updated_at < now() - interval '2 minutes'",
            provider_id,
            event.room,
            event.user,
            event.stream.as_deref().unwrap_or_default(),
            event.order,
            event.activity != Activity::Stopped,
            event.is_publishing,
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }

    /// Notes that someone who is in a room has begun to publish.
    pub async fn note_publishing(&self, provider_id: i32, room: &str, id: &str) -> Result<()> {
        sqlx::query!(
            "UPDATE presence SET is_publishing = true
             WHERE (provider_id, room, user_id, stream) = ($1, $2, $3, '') AND is_publishing IS NOT TRUE",
            provider_id,
            room,
            id,
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }

    /// Whether a callback of this account has told of a visit to one of these rooms in the last hour,
    /// or of one that goes on. A visit that only a listing has shown has no position.
    pub async fn has_had_callbacks(&self, account: &str, rooms: &[String]) -> Result<bool> {
        sqlx::query_scalar!(
            r#"SELECT EXISTS (
                   SELECT FROM presence JOIN providers ON id = provider_id
                   WHERE account = $1 AND room = ANY($2) AND position > 0
                     AND (present OR updated_at > now() - interval '1 hour')
               ) AS "has_had!""#,
            account,
            rooms,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    pub(in crate::store) async fn read_streams(
        &self,
        provider_id: i32,
        room: &str,
    ) -> Result<KnownStreams> {
        // The keys of a room's streams lie between its name with a separator and with a space.
        let rows = sqlx::query!(
            r#"(SELECT stream AS "id!", user_id AS "user!", present FROM presence
                WHERE provider_id = $1 AND room = $2 AND stream <> '' ORDER BY user_id, stream)
               UNION ALL
               (SELECT split_part(subject, E'\x1f', 2), owner, NULL FROM placements
                WHERE provider_id = $1 AND subject > 's' || $2 || E'\x1f' AND subject < 's' || $2 || ' '
                  AND owner || '' IS NOT NULL AND (remote IS NOT NULL OR attempts > 0)
                ORDER BY subject)"#,
            provider_id,
            room,
        );
        let mut known = KnownStreams::default();
        for row in rows.fetch_all(&mut *self.pool.acquire().await?).await? {
            let streams = match row.present {
                Some(true) => &mut known.running,
                Some(false) => &mut known.stopped,
                None => &mut known.muted,
            };
            streams.push(Stream { id: row.id, user: row.user });
        }
        Ok(known)
    }
}
