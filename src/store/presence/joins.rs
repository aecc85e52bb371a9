//! Joins: who holds a token for which room, and under which ID.

use chrono::TimeDelta;

use crate::plan::{MAX_SUBJECTS, ProviderJoin};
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
                 SELECT provider_id, room, id, bool_or(is_given) AS is_given, user_id, ip::inet FROM given
                 WHERE user_id = last_user GROUP BY provider_id, room, id, user_id, ip
             ), ended AS (
                 DELETE FROM joins WHERE ctid = ANY(ARRAY(
                     SELECT others.ctid FROM new, LATERAL (
                         SELECT ctid FROM joins
                         WHERE (provider_id, room, id) = (new.provider_id, new.room, new.id) AND user_id <> new.user_id
                         OFFSET 0) others
                     UNION ALL
                     SELECT oldest.ctid FROM (SELECT DISTINCT user_id FROM new) users, LATERAL (
                         SELECT ctid FROM joins WHERE app_id = $1 AND user_id = users.user_id ORDER BY expires_at DESC
                         OFFSET $9::bigint * (SELECT count(*) FROM providers WHERE app_id = $1 AND NOT retired)) oldest))
             )
             INSERT INTO joins AS old (app_id, provider_id, room, id, is_given, user_id, ip, joined_at, expires_at)
             SELECT $1, *, now(), now() + make_interval(secs => $8) FROM new ORDER BY provider_id, room, id, ip
             ON CONFLICT (provider_id, room, id, user_id, coalesce(ip, '::/0')) DO UPDATE
             SET is_given = old.is_given OR excluded.is_given, joined_at = excluded.joined_at,
                 expires_at = greatest(old.expires_at, excluded.expires_at)",
            app_id,
            &column(joins, |join| join.provider_id),
            column(joins, |join| join.room.as_str()) as _,
            column(joins, |join| join.id.as_str()) as _,
            &column(joins, |join| join.is_given),
            column(joins, |join| join.user.as_str()) as _,
            column(joins, |join| join.ip.map(|ip| ip.to_string())) as _,
            in_seconds(ttl),
            MAX_SUBJECTS as i64,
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
                   SELECT number FROM rules
                   WHERE app_id = $1 AND status = 'active'
                     AND target = ANY(ARRAY['u' || j.user_id, 'm' || j.room || E'\x1f' || j.user_id, 'i' || j.ip])
                   UNION ALL
                   SELECT number FROM (
                       SELECT * FROM rules WHERE status = 'active' AND ip LIKE '%/%' AND ip::inet >>= j.ip::inet OFFSET 0
                   ) ranges WHERE app_id = $1
                   UNION ALL
                   SELECT rule_number FROM (
                       SELECT * FROM enforcements WHERE subjects @> ARRAY['m' || j.room || E'\x1f' || j.id] OFFSET 0
                   ) with_this_id WHERE provider_id = j.provider_id
                   UNION ALL
                   SELECT rule_number FROM (
                       SELECT * FROM enforcements
                       WHERE provider_id = j.provider_id AND target = 'r' || j.room AND state <> 'released' LIMIT 1
                   ) on_the_room WHERE state = 'standby'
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
            "SELECT room FROM joins WHERE app_id = $1 AND user_id = $2 AND expires_at > now()
             GROUP BY room ORDER BY max(joined_at) DESC LIMIT $3",
            app_id,
            user,
            limit,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }
}
