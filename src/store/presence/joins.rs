//! Joins: who holds a token for which room, and under which ID.

use chrono::TimeDelta;

use crate::plan::{MAX_ADDRESSES_OF_AN_ID, MAX_IDS_OF_A_USER, ProviderJoin};
use crate::store::database::Store;
use crate::store::encoding::{column, in_seconds, joined};
use crate::store::error::Result;

/// A stored join, as much as it takes to find its rules.
struct JoinRow {
    provider_id: i32,
    room: String,
    id: String,
    is_given: bool,
    user: String,
    ip: Option<String>,
}

impl From<JoinRow> for ProviderJoin {
    fn from(JoinRow { provider_id, room, id, is_given, user, ip }: JoinRow) -> Self {
        Self {
            provider_id,
            room,
            id,
            is_given,
            user,
            ip: ip.and_then(|ip| ip.parse().ok()),
            issue: None,
        }
    }
}

impl Store {
    pub(in crate::store) async fn write_joins(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
        ttl: TimeDelta,
    ) -> Result<Vec<ProviderJoin>> {
        let issues = || joins.iter().map(|join| join.issue.as_ref());
        let relabeled = sqlx::query_file_as!(
            JoinRow,
            "src/store/presence/joins.sql",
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
            column(issues(), |it| Some(joined(it?.labels.written()))) as _,
            &column(issues(), |it| it.is_some_and(|it| it.is_denied)),
            column(issues(), |it| it?.late_since) as _,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        Ok(relabeled.into_iter().map(Into::into).collect())
    }

    /// The joins of these users. One who is in a room under their own name counts as having one.
    pub async fn joins_of_users(&self, app_id: i32, users: &[String]) -> Result<Vec<ProviderJoin>> {
        let rows = sqlx::query_as!(
            JoinRow,
            r#"SELECT provider_id AS "provider_id!", room AS "room!", id AS "id!", is_given AS "is_given!",
                      of_user AS "user!", host(ip) AS ip
               FROM unnest($2::text[]) AS named (of_user), LATERAL (
                   SELECT provider_id, room, id, is_given, ip FROM joins WHERE app_id = $1 AND user_id = of_user
                   UNION ALL
                   SELECT provider_id, room, user_id, false, NULL FROM presence
                   WHERE provider_id = ANY(ARRAY(SELECT id FROM providers WHERE app_id = $1)) AND user_id = of_user AND present
                   OFFSET 0) own"#,
            app_id,
            users,
        );
        Ok(rows
            .fetch_all(&mut *self.pool.acquire().await?)
            .await?
            .into_iter()
            .map(Into::into)
            .collect())
    }

    pub(in crate::store) async fn read_rules_affected_by(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
    ) -> Result<Vec<(usize, i64)>> {
        let rows = sqlx::query!(
            r#"WITH j AS (
                   SELECT * FROM unnest($2::integer[], $3::text[], $4::text[], $5::text[], $6::text[])
                       WITH ORDINALITY AS j (provider_id, room, id, user_id, ip, position)
                   WHERE provider_id > 0
               )
               SELECT unnest(positions) - 1 AS "position!", number AS "number!"
               FROM (SELECT user_id, room, ip, array_agg(position) AS positions FROM j GROUP BY 1, 2, 3) person,
                    covering_rules($1, user_id, room, ip::inet)
               WHERE NOT is_for_publishers
               UNION
               SELECT position - 1, rule_number FROM j, LATERAL (
                   SELECT rule_number FROM subjects
                   WHERE provider_id = j.provider_id AND subject = 'm' || j.room || E'\x1f' || j.id AND role = 'join'
                   UNION ALL
                   (SELECT rule_number FROM subjects
                    WHERE provider_id = j.provider_id AND subject = 'r' || j.room AND state = 'standby'
                    ORDER BY privileges, expires_at, rule_number LIMIT 1)
                   UNION ALL
                   SELECT rule_number FROM unnest(ARRAY['r' || j.room, 'u' || j.id, 'm' || j.room || E'\x1f' || j.id, 'i' || j.ip]) AS key, LATERAL (
                       SELECT rule_number FROM subjects WHERE provider_id = j.provider_id AND subject = key AND state = 'releasing'
                       ORDER BY privileges, expires_at, rule_number LIMIT 1) ended
                   WHERE EXISTS (SELECT FROM state_counts WHERE provider_id = ANY($2) AND state = 'releasing' AND count > 0)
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

    /// The rooms of the user's last joins at any provider, the latest first.
    pub async fn joined_rooms(&self, app_id: i32, user: &str, limit: i64) -> Result<Vec<String>> {
        sqlx::query_scalar!(
            "SELECT room FROM joins WHERE app_id = $1 AND user_id = $2 AND token_expires_at > now() AND provider_id + 0 > 0
             GROUP BY room ORDER BY max(joined_at) DESC LIMIT $3",
            app_id,
            user,
            limit,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }
}
