//! What callbacks have told of visits and streams.

use crate::plan::streams::KnownStreams;
use crate::provider::{Activity, PresenceEvent};
use crate::store::database::Store;
use crate::store::encoding::from_json;
use crate::store::error::Result;

impl Store {
    pub(in crate::store) async fn write_presence(
        &self,
        provider_id: i32,
        event: &PresenceEvent,
    ) -> Result<()> {
        sqlx::query!(
            "INSERT INTO presence AS p (provider_id, room, user_id, stream, position, present, updated_at)
             VALUES ($1, $2, $3, $4, $5, $6, now())
             ON CONFLICT (provider_id, room, user_id, stream) DO UPDATE
             SET position = $5, present = $6, is_missed = false, updated_at = now()
             WHERE ($5, NOT $6) > (p.position, NOT p.present)
                OR $6 AND p.updated_at < now() - interval '2 minutes'",
            provider_id,
            event.room,
            event.user,
            event.stream.as_deref().unwrap_or_default(),
            event.order,
            event.activity != Activity::Stopped,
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
        // A listing in the future is from before a failover to a slower clock.
        // The keys of a room's streams lie between its name with a separator and with a space.
        let known = sqlx::query_scalar!(
            r#"WITH reported AS (
                   SELECT present, json_build_object('id', stream, 'user', user_id) AS stream FROM presence
                   WHERE provider_id = $1 AND room = $2 AND stream <> '' ORDER BY user_id, presence.stream
               )
               SELECT json_build_object(
                   'listed_at', (SELECT listed_at FROM stream_listings
                                 WHERE provider_id = $1 AND room = $2 AND listed_at < now() + interval '1 second'),
                   'running', ARRAY(SELECT stream FROM reported WHERE present),
                   'stopped', ARRAY(SELECT stream FROM reported WHERE NOT present),
                   'muted', ARRAY(
                       SELECT json_build_object('id', split_part(subject, E'\x1f', 2), 'user', owner) FROM placements
                       WHERE provider_id = $1 AND subject > 's' || $2 || E'\x1f' AND subject < 's' || $2 || ' '
                         AND owner IS NOT NULL AND (remote IS NOT NULL OR attempts > 0)
                       ORDER BY subject)
               )::text AS "known!""#,
            provider_id,
            room,
        );
        from_json(&known.fetch_one(&mut *self.pool.acquire().await?).await?)
    }
}
