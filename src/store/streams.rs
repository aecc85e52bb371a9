//! Placements whose subject is a stream. They follow the bans on its owner and on its room.
//!
//! A stream that was listed but needs no rule has a vacant placement. That only remembers its
//! owner, so that a callback cannot name another.

use sqlx::PgExecutor;
use sqlx::types::Json;

use super::{Change, Claim, Result, Store};
use crate::provider::{Failure, Stream, Subject};
use crate::rule::Target;
use crate::time::Timestamp;

/// A stream whose rule is not yet as it should be.
pub(crate) struct Unsettled {
    pub failure: Option<Failure>,
}

async fn unsettled(
    db: impl PgExecutor<'_>,
    provider_id: i32,
    target: &Target,
    only_with_a_rule: bool,
) -> Result<Option<Unsettled>> {
    let row = sqlx::query!(
        r#"SELECT failure AS "failure: Json<Failure>" FROM placements
           WHERE provider_id = $1 AND (stream_user = $3 OR stream_room = $2 AND $3 IS NULL)
             AND coalesce(stream_room = $2, true)
             AND (least(urgent_at, batch_at) <= clock_timestamp() OR attempts + 0 > 0)
             AND (NOT $4 OR num_nonnulls(remote, claimed_until) > 0)
           ORDER BY attempts DESC LIMIT 1"#,
        provider_id,
        target.room(),
        target.user(),
        only_with_a_rule,
    );
    Ok(row.fetch_optional(db).await?.map(|row| Unsettled { failure: row.failure.map(|it| it.0) }))
}

fn keys_and_users(room: &str, streams: &[Stream]) -> (Vec<String>, Vec<String>) {
    let key =
        |stream: &Stream| Subject::Stream { room: room.into(), stream: stream.id.clone() }.key();
    streams.iter().map(|stream| (key(stream), stream.user.clone())).unzip()
}

impl Store {
    pub async fn unsettled_stream(
        &self,
        provider_id: i32,
        target: &Target,
    ) -> Result<Option<Unsettled>> {
        unsettled(&self.pool, provider_id, target, false).await
    }

    /// Whether the target has a stream that follows a ban.
    pub async fn has_muted_stream(&self, provider_id: i32, target: &Target) -> Result<bool> {
        sqlx::query_scalar!(
            r#"SELECT EXISTS (
                   SELECT FROM placements
                   WHERE provider_id = $1 AND (stream_user = $3 OR stream_room = $2 AND $3 IS NULL)
                     AND coalesce(stream_room = $2, true) AND vacant_since IS NULL
               ) AS "found!""#,
            provider_id,
            target.room(),
            target.user(),
        )
        .fetch_one(&self.pool)
        .await
    }

    /// Whether one of these streams has a rule that was set for another user.
    pub async fn has_other_owner(
        &self,
        provider_id: i32,
        room: &str,
        streams: &[Stream],
    ) -> Result<bool> {
        let (keys, users) = keys_and_users(room, streams);
        sqlx::query_scalar!(
            r#"SELECT EXISTS (
                   SELECT FROM placements WHERE provider_id = $1 AND subject = ANY($2) AND vacant_since IS NULL
                     AND stream_user <> ($3::text[])[array_position($2, subject)]
               ) AS "found!""#,
            provider_id,
            &keys,
            &users,
        )
        .fetch_one(&self.pool)
        .await
    }

    pub async fn streams_listed_at(
        &self,
        provider_id: i32,
        room: &str,
    ) -> Result<Option<Timestamp>> {
        sqlx::query_scalar!(
            "SELECT listed_at FROM stream_listings WHERE provider_id = $1 AND room = $2",
            provider_id,
            room
        )
        .fetch_optional(&self.pool)
        .await
    }
}

impl Change {
    /// Only among streams that may have a rule, since the others cannot hold a release back.
    pub async fn unsettled_stream(
        &mut self,
        provider_id: i32,
        target: &Target,
    ) -> Result<Option<Unsettled>> {
        unsettled(&mut *self.tx, provider_id, target, true).await
    }

    /// Marks the streams that these targets cover urgent, at every provider of the app. A vacant
    /// one is left for a removal to find, since its ID may have passed to someone else.
    pub(super) async fn wake_streams(&mut self, targets: &[&Target]) -> Result<()> {
        if targets.is_empty() {
            return Ok(());
        }
        let users: Vec<&str> = targets.iter().filter_map(|target| target.user()).collect();
        let rooms: Vec<&str> =
            targets.iter().filter(|it| it.user().is_none()).filter_map(|it| it.room()).collect();
        sqlx::query!(
            "UPDATE placements SET urgent_at = least(urgent_at, $4)
             WHERE provider_id = ANY(ARRAY(SELECT id FROM providers WHERE app_id = $1))
               AND (stream_user = ANY($2) OR stream_room = ANY($3)) AND vacant_since IS NULL",
            self.app_id,
            users as _,
            rooms as _,
            self.now,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    /// Has these streams follow their owners' bans. A stream that has an owner keeps it.
    pub async fn place_streams(
        &mut self,
        provider_id: i32,
        room: &str,
        streams: &[Stream],
    ) -> Result<()> {
        let (keys, users) = keys_and_users(room, streams);
        sqlx::query!(
            "INSERT INTO placements AS p (provider_id, stream_room, urgent_at, subject, stream_user)
             SELECT DISTINCT ON (subject) $1::integer, $2::text, $3::timestamptz, *
             FROM unnest($4::text[], $5::text[]) AS stream (subject, user_id)
             ON CONFLICT (provider_id, subject) DO UPDATE
             SET urgent_at = least(p.urgent_at, $3), vacant_since = NULL, stream_user = excluded.stream_user
             WHERE p.stream_user IS NULL OR p.stream_user = excluded.stream_user AND p.vacant_since IS NOT NULL",
            provider_id,
            room,
            self.now,
            &keys,
            &users,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    pub async fn stream_owner(&mut self, claim: &Claim) -> Result<Option<String>> {
        sqlx::query_scalar!(
            "SELECT stream_user FROM placements WHERE provider_id = $1 AND subject = $2",
            claim.provider_id,
            claim.subject_key,
        )
        .fetch_one(&mut *self.tx)
        .await
    }

    /// Has a stream follow no bans any more. False if it has started again since `gone_at`.
    pub async fn disown_stream(&mut self, claim: &Claim, gone_at: Timestamp) -> Result<bool> {
        let disowned = sqlx::query!(
            r"UPDATE placements p SET stream_user = NULL
              WHERE provider_id = $1 AND subject = $2 AND NOT EXISTS (
                  SELECT FROM presence
                  WHERE (provider_id, room, user_id, stream) = ($1, stream_room, stream_user, split_part(subject, E'\x1f', 2))
                    AND present AND updated_at >= $3)",
            claim.provider_id,
            claim.subject_key,
            gone_at,
        );
        Ok(disowned.execute(&mut *self.tx).await?.rows_affected() == 1)
    }

    /// Drops the rules of the room's streams that neither the list nor the callbacks know of.
    /// Callbacks remember a closed stream for a day, in which it cannot come back unmuted.
    pub async fn disown_ended_streams(
        &mut self,
        provider_id: i32,
        room: &str,
        listed: &[Stream],
    ) -> Result<()> {
        sqlx::query!(
            r"UPDATE placements SET stream_user = NULL, batch_at = least(batch_at, $4)
              WHERE provider_id = $1 AND stream_room = $2 AND subject <> ALL($3)
                AND stream_user IS NOT NULL AND vacant_since IS NULL AND NOT EXISTS (
                    SELECT FROM presence
                    WHERE (provider_id, room, user_id, stream) = ($1, $2, stream_user, split_part(subject, E'\x1f', 2)))",
            provider_id,
            room,
            &keys_and_users(room, listed).0,
            self.now,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    /// Takes in the provider's own list of a room's streams, which alone may change an owner.
    pub async fn record_stream_listing(
        &mut self,
        provider_id: i32,
        room: &str,
        streams: &[Stream],
        listed_at: Timestamp,
    ) -> Result<()> {
        let (keys, users) = keys_and_users(room, streams);
        sqlx::query!(
            "WITH owners AS (
                 INSERT INTO placements AS p (provider_id, stream_room, vacant_since, subject, stream_user)
                 SELECT DISTINCT ON (subject) $1::integer, $2::text, $6::timestamptz, *
                 FROM unnest($4::text[], $5::text[]) AS stream (subject, user_id)
                 ON CONFLICT (provider_id, subject) DO UPDATE
                 SET stream_user = excluded.stream_user,
                     urgent_at = CASE WHEN p.vacant_since IS NULL THEN least(p.urgent_at, $6) END,
                     vacant_since = CASE WHEN p.vacant_since IS NOT NULL THEN $6 END
                 WHERE p.stream_user IS DISTINCT FROM excluded.stream_user OR p.vacant_since IS NOT NULL
             )
             INSERT INTO stream_listings (provider_id, room, listed_at) VALUES ($1, $2, $3)
             ON CONFLICT (provider_id, room) DO UPDATE SET listed_at = $3",
            provider_id,
            room,
            listed_at,
            &keys,
            &users,
            self.now,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }
}
