//! Whose an ID in a room is, and whether any ban concerns it.

use std::collections::BTreeMap;

use crate::plan::IdInRoom;
use crate::provider::ProviderConfig;
use crate::store::database::Store;
use crate::store::encoding::column;
use crate::store::error::Result;
use crate::store::storage::{Concern, Seen};

impl Store {
    pub(in crate::store) async fn read_users_behind(
        &self,
        app_id: i32,
        ids: &[IdInRoom],
    ) -> Result<Vec<Option<String>>> {
        sqlx::query_scalar!(
            "SELECT (SELECT user_id FROM user_behind($1, provider, in_room, its_id, true))
             FROM unnest($2::integer[], $3::text[], $4::text[]) WITH ORDINALITY AS asked (provider, in_room, its_id, position)
             ORDER BY position",
            app_id,
            &column(ids, |it| it.provider_id),
            &column(ids, |it| it.room.clone()),
            &column(ids, |it| it.id.clone()),
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }

    pub(in crate::store) async fn read_concerned(
        &self,
        app_id: i32,
        provider: &ProviderConfig,
        seen: &[Seen],
    ) -> Result<BTreeMap<usize, Concern>> {
        let rows = sqlx::query!(
            r#"SELECT position AS "position!", number, is_for_publishers
               FROM unnest($3::integer[], $4::text[], $5::text[], $6::text[], $7::boolean[])
                    WITH ORDINALITY AS seen (provider, in_room, its_id, stream, is_alias, position),
               LATERAL (
                   WITH held AS (
                       SELECT * FROM joins
                       WHERE (provider_id, room, id) = (provider, in_room, its_id) AND (is_given OR $2)
                         AND user_id = (SELECT user_id FROM holder(provider, in_room, its_id))
                   )
                   (SELECT NULL::bigint AS number, NULL::boolean AS is_for_publishers
                    FROM unnest(ARRAY['r' || in_room, 'u' || its_id, 'm' || in_room || E'\x1f' || its_id, 's' || in_room || E'\x1f' || stream]) AS key,
                         LATERAL (SELECT FROM subjects WHERE provider_id = provider AND subject = key ORDER BY state LIMIT 1) banned
                    LIMIT 1)
                   UNION ALL
                   (SELECT NULL, NULL FROM restrictions WHERE (provider_id, room, id) = (provider, in_room, its_id) AND expires_at > now() LIMIT 1)
                   UNION ALL
                   SELECT * FROM (
                       SELECT number, is_for_publishers FROM held, covering_rules($1, user_id, room, ip) WHERE is_plain OR user_id <> ALL($9)
                       UNION
                       -- A rule with `except` on the room also covers those who have no join.
                       SELECT number, privileges & 1 = 0 FROM rules
                       WHERE app_id = $1 AND status = 'active' AND first_parts = 'r' || in_room
                         AND NOT is_alias AND NOT EXISTS (TABLE held) AND $8 || its_id <> ALL(except_users || $9)
                   ) covering
                   WHERE NOT EXISTS (
                       SELECT FROM subjects
                       WHERE (provider_id, rule_number) = (provider, number) AND is_needed
                         AND subject IN ('u' || its_id, 'm' || in_room || E'\x1f' || its_id) OFFSET 0)
               ) concern
               ORDER BY 1, 2"#,
            app_id,
            provider.same_user_ids,
            &column(seen, |it| it.id.provider_id),
            &column(seen, |it| it.id.room.clone()),
            &column(seen, |it| it.id.id.clone()),
            column(seen, |it| it.stream.as_deref()) as _,
            &column(seen, |it| it.is_alias),
            provider.name_for(""),
            &column(&provider.protection.current().users, String::clone),
        );
        let mut concerned = BTreeMap::<usize, Concern>::new();
        for row in rows.fetch_all(&mut *self.pool.acquire().await?).await? {
            let concern = concerned.entry(row.position as usize - 1).or_default();
            match (row.number, row.is_for_publishers) {
                (None, _) => concern.is_reached = true,
                (Some(number), Some(true)) => concern.if_publishing.push(number),
                (Some(number), _) => concern.unreached.push(number),
            }
        }
        Ok(concerned)
    }

    pub(in crate::store) async fn read_present_ids(
        &self,
        provider_id: i32,
        room: &str,
    ) -> Result<Vec<String>> {
        sqlx::query_scalar!(
            "SELECT DISTINCT user_id FROM presence WHERE provider_id = $1 AND room = $2 AND present ORDER BY user_id",
            provider_id,
            room,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }
}
