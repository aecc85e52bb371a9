//! Reading rooms from the providers: which to read, and what was found.

use crate::store::database::Store;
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
        sqlx::query_scalar!(
            "SELECT CASE WHEN
                 EXISTS (SELECT FROM pools, unnest('{standby,reserved}'::slot[]) AS waits (its_slot), LATERAL (
                             SELECT FROM placements
                             WHERE (provider_id, pool, slot) = (pools.provider_id, pools.pool, its_slot)
                               AND left(subject, 1) <> 'i'
                               -- These keep the plan on the partial index, and off a scan of the table.
                               AND slot <> 'none'
                             ORDER BY seen_at NULLS FIRST LIMIT 1) waiting
                         WHERE provider_id = $2)
                 OR $3 AND EXISTS (SELECT FROM rules WHERE app_id = $1 AND status = 'active' AND privileges & 6 IN (2, 4))
                 OR $4 AND EXISTS (SELECT FROM state_counts WHERE provider_id = $2 AND state <> 'unsupported' AND count > 0)
                 OR EXISTS (SELECT FROM restrictions WHERE provider_id = $2 AND expires_at > now())
             THEN ARRAY(
                 SELECT room FROM presence WHERE provider_id = $2 AND present
                 UNION SELECT room FROM joins WHERE $5 AND provider_id = $2 AND expires_at > now()
                 UNION SELECT room FROM rules WHERE $5 AND app_id = $1 AND room IS NOT NULL AND status = 'active'
                 ORDER BY room LIMIT $6
             ) END",
            query.app_id,
            query.provider_id,
            query.is_per_stream,
            query.holds_no_rules,
            !query.lists_rooms,
            MAX_ROOMS,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    pub(in crate::store) async fn write_room(&self, listing: &RoomListing) -> Result<()> {
        sqlx::query!(
            "WITH listed AS (
                 SELECT DISTINCT unnest($3::text[]) AS user_id
             ), arrived AS (
                 INSERT INTO presence AS old (provider_id, room, user_id, stream, position, present, updated_at)
                 SELECT $1, $2, user_id, '', 0, true, $5 FROM (
                     TABLE listed EXCEPT
                     SELECT user_id FROM presence WHERE provider_id = $1 AND room = $2 AND stream = '' AND present
                 ) new ORDER BY user_id
                 ON CONFLICT (provider_id, room, user_id, stream) DO UPDATE SET present = true, is_missed = false, updated_at = $5
                 WHERE old.updated_at < $5
             ), missed AS (
                 UPDATE presence
                 SET (present, is_missed, updated_at) =
                     (NOT ($6 OR is_missed), NOT ($6 OR is_missed), CASE WHEN $6 OR is_missed THEN $5 ELSE updated_at END)
                 WHERE $4 AND provider_id = $1 AND room = $2 AND present AND updated_at < $5
                   AND user_id NOT IN (TABLE listed) AND stream NOT IN (TABLE listed)
                   AND (NOT $7 OR user_id ~ '^[0-9]+$')
             ), found AS (
                 UPDATE presence SET is_missed = false
                 WHERE provider_id = $1 AND room = $2 AND present AND is_missed AND user_id IN (TABLE listed)
             )
             INSERT INTO room_listings (provider_id, room, listed_at) SELECT $1, $2, $5 WHERE $4
             ON CONFLICT (provider_id, room) DO UPDATE SET listed_at = $5",
            listing.provider_id,
            listing.room,
            &listing.users,
            listing.extent != Extent::Part,
            listing.asked_at,
            listing.extent == Extent::Whole,
            listing.has_numbers_only,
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
