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
                 SELECT DISTINCT * FROM unnest($7::text[], $8::text[], $9::text[]) AS listed (room, user_id, stream)
             ), known AS (
                 SELECT there.* FROM listing, LATERAL (
                     SELECT ctid, * FROM presence WHERE provider_id = $1 AND room = listing.room AND present OFFSET 0) there
             ), arrived AS (
                 INSERT INTO presence AS old (provider_id, room, user_id, stream, position, present, updated_at)
                 SELECT $1, room, user_id, stream, 0, true, asked_at
                 FROM (TABLE listed EXCEPT SELECT room, user_id, stream FROM known) new JOIN listing USING (room)
                 ORDER BY room, user_id, stream
                 ON CONFLICT (provider_id, room, user_id, stream) DO UPDATE
                 SET present = true, is_missed = false, updated_at = excluded.updated_at
                 WHERE old.updated_at < excluded.updated_at
             ), compared AS (
                 -- A second connection is stored as a stream of its owner's, and is listed under that stream's name.
                 SELECT known.ctid AS its_ctid, asked_at, is_missed AS was_missed, is_proof OR is_missed AS has_left,
                        is_complete AND updated_at < asked_at AND (NOT has_numbers_only OR user_id ~ '^[0-9]+$') AS can_be_missed,
                        (room, user_id) IN (SELECT room, user_id FROM listed WHERE stream = '')
                            OR (room, stream) IN (SELECT room, user_id FROM listed WHERE stream = '') AS is_listed
                 FROM known JOIN listing USING (room)
             ), changed AS (
                 SELECT its_ctid, asked_at, is_listed, NOT is_listed AND has_left AS is_gone FROM compared
                 WHERE CASE WHEN is_listed THEN was_missed ELSE can_be_missed END
             ), noted AS (
                 UPDATE presence
                 SET present = NOT is_gone, is_missed = NOT (is_gone OR is_listed),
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
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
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
