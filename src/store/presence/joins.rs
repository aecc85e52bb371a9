//! Joins: who holds a token for which room, and under which ID.

use chrono::TimeDelta;

use crate::plan::{MAX_ADDRESSES_OF_AN_ID, MAX_IDS_OF_A_USER, ProviderJoin};
use crate::store::database::Store;
use crate::store::encoding::{column, in_seconds};
use crate::store::error::Result;

impl Store {
    pub(in crate::store) async fn write_joins(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
        ttl: TimeDelta,
    ) -> Result<()> {
        sqlx::query!(
            "WITH given AS (
                 SELECT *, first_value(user_id) OVER (PARTITION BY provider_id, room, id ORDER BY position DESC) AS last_user
                 FROM unnest($2::integer[], $3::text[], $4::text[], $5::boolean[], $6::text[], $7::text[])
                      WITH ORDINALITY AS given (provider_id, room, id, is_given, user_id, ip, position)
             ), new AS (
                 SELECT provider_id, room, id, bool_or(is_given) AS is_given, user_id, ip::inet,
                        row_number() OVER (PARTITION BY provider_id, room, id ORDER BY max(position) DESC) AS newness,
                        array_agg(ip::inet) OVER (PARTITION BY provider_id, room, id) AS addresses
                 FROM given WHERE user_id = last_user GROUP BY provider_id, room, id, user_id, ip
             ), ended AS (
                 DELETE FROM joins WHERE ctid = ANY(ARRAY(
                     -- Those of other users with the ID, and its oldest addresses.
                     SELECT earlier.ctid FROM new, LATERAL (
                         SELECT ctid, user_id, row_number() OVER (ORDER BY user_id <> new.user_id, joined_at DESC, ip) AS age FROM joins
                         WHERE (provider_id, room, id) = (new.provider_id, new.room, new.id)
                           AND (user_id <> new.user_id OR array_position(addresses, ip) IS NULL)) earlier
                     WHERE newness = 1 AND (earlier.user_id <> new.user_id OR age + cardinality(addresses) > $10)
                     UNION ALL
                     -- The oldest IDs of a user who has very many.
                     SELECT unnest(ctids) FROM (SELECT DISTINCT user_id FROM new) users, LATERAL (
                         SELECT array_agg(ctid) AS ctids,
                                row_number() OVER (PARTITION BY provider_id ORDER BY max(token_expires_at) DESC) AS age
                         FROM joins
                         WHERE app_id = $1 AND user_id = users.user_id
                           AND EXISTS (SELECT FROM joins WHERE app_id = $1 AND user_id = users.user_id OFFSET $9)
                         GROUP BY provider_id, room, id) its
                     WHERE age > $9))
             )
             INSERT INTO joins AS old (app_id, provider_id, room, id, is_given, user_id, ip, joined_at, token_expires_at)
             SELECT $1, provider_id, room, id, is_given, user_id, ip, now(), now() + make_interval(secs => $8)
             FROM new WHERE newness <= $10 ORDER BY provider_id, room, id, ip
             ON CONFLICT (provider_id, room, id, user_id, coalesce(ip, '::/0')) DO UPDATE
             SET is_given = old.is_given OR excluded.is_given, joined_at = excluded.joined_at,
                 token_expires_at = greatest(old.token_expires_at, excluded.token_expires_at)",
            app_id,
            &column(joins, |join| join.provider_id),
            column(joins, |join| join.room.as_str()) as _,
            column(joins, |join| join.id.as_str()) as _,
            &column(joins, |join| join.is_given),
            column(joins, |join| join.user.as_str()) as _,
            column(joins, |join| join.ip.map(|ip| ip.to_string())) as _,
            in_seconds(ttl),
            MAX_IDS_OF_A_USER,
            MAX_ADDRESSES_OF_AN_ID,
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }

    pub(in crate::store) async fn read_rules_affected_by(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
    ) -> Result<Vec<(usize, i64)>> {
        let rows = sqlx::query!(
            r#"SELECT position - 1 AS "position!", number AS "number!"
               FROM unnest($2::integer[], $3::text[], $4::text[], $5::text[], $6::text[])
                    WITH ORDINALITY AS j (provider_id, room, id, user_id, ip, position),
               LATERAL (
                   SELECT number FROM covering_rules($1, j.user_id, j.room, j.ip::inet)
                   UNION
                   SELECT rule_number FROM subjects
                   WHERE provider_id = j.provider_id AND subject = 'm' || j.room || E'\x1f' || j.id AND role = 'join'
                   UNION
                   (SELECT rule_number FROM subjects
                    WHERE provider_id = j.provider_id AND subject = 'r' || j.room AND state = 'standby'
                    ORDER BY privileges, expires_at, rule_number LIMIT 1)
               ) near
               ORDER BY 1, 2"#,
            app_id,
            &column(joins, |join| join.provider_id),
            column(joins, |join| join.room.as_str()) as _,
            column(joins, |join| join.id.as_str()) as _,
            column(joins, |join| join.user.as_str()) as _,
            column(joins, |join| join.ip.map(|ip| ip.to_string())) as _,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        Ok(rows.into_iter().map(|row| (row.position as usize, row.number)).collect())
    }

    /// The rooms of the user's last joins, the latest first.
    pub async fn joined_rooms(&self, app_id: i32, user: &str, limit: i64) -> Result<Vec<String>> {
        sqlx::query_scalar!(
            "SELECT room FROM joins WHERE app_id = $1 AND user_id = $2 AND token_expires_at > now()
             GROUP BY room ORDER BY max(joined_at) DESC LIMIT $3",
            app_id,
            user,
            limit,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }
}
