//! Reading rooms from the providers: which to read, and what was found.

use crate::store::database::Store;
use crate::store::encoding::column;
use crate::store::error::Result;
use crate::store::storage::{Extent, RoomListing, SweepQuery};
use crate::time::Timestamp;

/// At ZEGO's 200 calls a second, a sweep of so many takes over eight minutes.
const MAX_ROOMS: i64 = 100_000;

impl Store {
    pub(in crate::store) async fn read_rooms_to_sweep(
        &self,
        query: &SweepQuery,
    ) -> Result<Option<Vec<String>>> {
        // The order keeps the plan on the partial index, and off a scan of the table.
        sqlx::query_scalar!(
            "SELECT CASE WHEN
                 (SELECT true FROM enforcements WHERE provider_id BETWEEN $2 AND $2 AND needs_sweep ORDER BY provider_id LIMIT 1)
                 OR EXISTS (SELECT FROM restrictions WHERE provider_id = $2 AND expires_at > now())
             THEN ARRAY(
                 SELECT room FROM presence WHERE provider_id = $2 AND present
                 UNION SELECT room FROM joins WHERE $3 AND provider_id = $2 AND token_expires_at > now()
                 UNION SELECT room FROM rules WHERE $3 AND app_id = $1 AND room IS NOT NULL AND status = 'active'
                 ORDER BY room LIMIT $4
             ) END",
            query.app_id,
            query.provider_id,
            !query.lists_rooms,
            MAX_ROOMS,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    pub(in crate::store) async fn write_rooms(
        &self,
        provider_id: i32,
        listings: &[RoomListing],
    ) -> Result<()> {
        let listed = listings
            .iter()
            .flat_map(|listing| listing.users.iter().map(move |user| (listing, user)));
        let listed: Vec<_> = listed.collect();
        sqlx::query!(
            "WITH listing AS (
                 SELECT * FROM unnest($2::text[], $3::timestamptz[], $4::boolean[], $5::boolean[], $6::boolean[])
                      AS listing (room, asked_at, is_complete, is_proof, has_numbers_only)
             ), listed AS (
                 SELECT DISTINCT ON (room, user_id, stream) *
                 FROM unnest($7::text[], $8::text[], $9::text[], $10::boolean[]) AS listed (room, user_id, stream, is_publishing)
             ), known AS (
                 SELECT there.* FROM listing, LATERAL (
                     SELECT ctid, * FROM presence WHERE provider_id = $1 AND room = listing.room AND present OFFSET 0) there
             ), arrived AS (
                 INSERT INTO presence AS old (provider_id, room, user_id, stream, position, present, updated_at, is_publishing)
                 SELECT $1, room, user_id, stream, 0, true, asked_at, is_publishing FROM (
                     -- Unlike a join, it stays quick however wrong the planner's guess at the size of a room is.
                     SELECT room, user_id, stream, bool_or(is_publishing) AS is_publishing
                     FROM (SELECT *, true AS is_new FROM listed UNION ALL SELECT room, user_id, stream, NULL, false FROM known) either
                     GROUP BY 1, 2, 3 HAVING bool_and(is_new)
                 ) new JOIN listing USING (room)
                 ORDER BY room, user_id, stream
                 ON CONFLICT (provider_id, room, user_id, stream) DO UPDATE
                 SET present = true, is_missed = false, updated_at = excluded.updated_at, is_publishing = excluded.is_publishing
                 WHERE old.updated_at < excluded.updated_at
             ), compared AS (
                 -- A second connection is stored as a stream of its owner's, and is listed under that stream's name.
                 SELECT known.ctid AS its_ctid, asked_at, is_missed AS was_missed, is_proof OR is_missed AS has_left,
                        is_complete AND updated_at < asked_at AND (NOT has_numbers_only OR user_id ~ '^[0-9]+$') AS can_be_missed,
                        (room, user_id) IN (SELECT room, user_id FROM listed WHERE stream = '')
                            OR (room, stream) IN (SELECT room, user_id FROM listed WHERE stream = '') AS is_listed,
                        is_publishing AS was_publishing, CASE
                            WHEN stream <> '' OR updated_at >= asked_at THEN is_publishing
                            WHEN (room, user_id) IN (SELECT room, user_id FROM listed WHERE is_publishing) THEN true
                            WHEN (room, user_id) IN (SELECT room, user_id FROM listed WHERE NOT is_publishing) THEN false
                            ELSE is_publishing END AS publishes
                 FROM known JOIN listing USING (room)
             ), changed AS (
                 SELECT its_ctid, asked_at, is_listed, publishes, NOT is_listed AND has_left AS is_gone FROM compared
                 WHERE CASE WHEN is_listed THEN was_missed OR publishes IS DISTINCT FROM was_publishing ELSE can_be_missed END
             ), noted AS (
                 UPDATE presence
                 SET present = NOT is_gone, is_missed = NOT (is_gone OR is_listed), is_publishing = publishes,
                     updated_at = CASE WHEN is_gone THEN asked_at ELSE updated_at END
                 FROM changed WHERE presence.ctid = its_ctid AND presence.ctid = ANY(ARRAY(SELECT its_ctid FROM changed))
             )
             INSERT INTO room_listings (provider_id, room, listed_at) SELECT $1, room, asked_at FROM listing WHERE is_complete ORDER BY room
             ON CONFLICT (provider_id, room) DO UPDATE SET listed_at = excluded.listed_at",
            provider_id,
            &column(listings, |it| it.room.clone()),
            &column(listings, |it| it.asked_at),
            &column(listings, |it| it.extent != Extent::Part),
            &column(listings, |it| it.extent == Extent::Whole),
            &column(listings, |it| it.has_numbers_only),
            column(&listed, |(listing, _)| listing.room.as_str()) as _,
            column(&listed, |(_, user)| user.id.as_str()) as _,
            column(&listed, |(_, user)| user.connection.as_deref().unwrap_or_default()) as _,
            column(&listed, |(_, user)| user.is_publishing) as _,
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }

    /// The last moment at which a kick may have taken someone out of the room unseen. That is now while
    /// one is under way, and while a room of several pages needs a second listing to prove it.
    pub async fn room_kicked_at(
        &self,
        app_id: i32,
        provider_id: i32,
        room: &str,
    ) -> Result<Option<Timestamp>> {
        // The orders keep the plan on the index of kicks by room.
        sqlx::query_scalar!(
            "SELECT max(CASE WHEN at > now() - interval '1 minute' AND (
                            type = 'kick.requested'
                            OR EXISTS (SELECT FROM presence WHERE provider_id = $2 AND room = $3 AND present AND is_missed))
                        THEN now() ELSE at END)
             FROM ((SELECT at, type FROM events
                    WHERE app_id = $1 AND type IN ('kick.requested', 'kick.finished') AND data -> 'target' ->> 'room' BETWEEN $3 AND $3
                    ORDER BY data -> 'target' ->> 'room' DESC, id DESC LIMIT 1)
                   UNION ALL
                   (SELECT at, type FROM events
                    WHERE app_id = $1 AND type IN ('kick.requested', 'kick.finished') AND data -> 'target' ->> 'room' IS NULL
                    ORDER BY data -> 'target' ->> 'room' DESC, id DESC LIMIT 1)) last",
            app_id,
            provider_id,
            room,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    pub async fn room_listed_at(&self, provider_id: i32, room: &str) -> Result<Option<Timestamp>> {
        sqlx::query_scalar!(
            "SELECT listed_at FROM room_listings WHERE provider_id = $1 AND room = $2",
            provider_id,
            room,
        )
        .fetch_optional(&mut *self.pool.acquire().await?)
        .await
    }
}
