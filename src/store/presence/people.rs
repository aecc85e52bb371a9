//! Whose an ID in a room is, and whether any ban concerns it.

use std::collections::BTreeMap;

use crate::plan::IdInRoom;
use crate::store::database::Store;
use crate::store::encoding::column;
use crate::store::error::Result;
use crate::store::storage::Seen;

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
        same_user_ids: bool,
        seen: &[Seen],
    ) -> Result<BTreeMap<usize, Vec<i64>>> {
        let rows = sqlx::query!(
            r#"SELECT position AS "position!", number
               FROM unnest($3::integer[], $4::text[], $5::text[], $6::text[]) WITH ORDINALITY AS seen (provider, in_room, its_id, stream, position),
               LATERAL (
                   (SELECT NULL::bigint AS number
                    FROM unnest(ARRAY['r' || in_room, 'u' || its_id, 'm' || in_room || E'\x1f' || its_id, 's' || in_room || E'\x1f' || stream]) AS key,
                         LATERAL (SELECT FROM subjects WHERE provider_id = provider AND subject = key ORDER BY state LIMIT 1) banned
                    LIMIT 1)
                   UNION ALL
                   (SELECT NULL FROM restrictions WHERE (provider_id, room, id) = (provider, in_room, its_id) AND expires_at > now() LIMIT 1)
                   UNION ALL
                   SELECT DISTINCT number FROM (
                       SELECT * FROM joins
                       WHERE (provider_id, room, id) = (provider, in_room, its_id) AND (is_given OR $2)
                         AND user_id = (SELECT user_id FROM holder(provider, in_room, its_id)) OFFSET 0
                   ) held, covering_rules($1, user_id, room, ip)
                   WHERE NOT EXISTS (
                       SELECT FROM subjects
                       WHERE (provider_id, rule_number) = (provider, number) AND is_needed
                         AND subject IN ('u' || its_id, 'm' || in_room || E'\x1f' || its_id) OFFSET 0)
               ) concern
               ORDER BY 1, 2"#,
            app_id,
            same_user_ids,
            &column(seen, |it| it.id.provider_id),
            &column(seen, |it| it.id.room.clone()),
            &column(seen, |it| it.id.id.clone()),
            column(seen, |it| it.stream.as_deref()) as _,
        );
        let mut concerned = BTreeMap::<usize, Vec<i64>>::new();
        for row in rows.fetch_all(&mut *self.pool.acquire().await?).await? {
            concerned.entry(row.position as usize - 1).or_default().extend(row.number);
        }
        Ok(concerned)
    }
}
