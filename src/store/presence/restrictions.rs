//! What has been taken from whose permission, and whose an ID in a room is.

use std::collections::BTreeMap;

use crate::plan::restriction::Restriction;
use crate::provider::{Participant, Sources};
use crate::store::database::Store;
use crate::store::error::Result;
use crate::store::storage::IdInRoom;

impl Store {
    pub(in crate::store) async fn read_restrictions(
        &self,
        provider_id: i32,
        room: &str,
        ids: &[String],
    ) -> Result<BTreeMap<String, Restriction>> {
        let rows = sqlx::query!(
            "SELECT id, granted, misused, expires_at FROM restrictions
             WHERE provider_id = $1 AND room = $2 AND id = ANY($3) AND expires_at > now()",
            provider_id,
            room,
            ids,
        );
        let sources = |bits: i16| Sources::from_repr_truncated(bits as u8);
        let rows = rows.fetch_all(&mut *self.pool.acquire().await?).await?;
        let restrictions = rows.into_iter().map(|row| {
            let (granted, misused) = (sources(row.granted), sources(row.misused));
            (row.id, Restriction { granted, misused, expires_at: row.expires_at })
        });
        Ok(restrictions.collect())
    }

    pub(in crate::store) async fn write_restriction(
        &self,
        provider_id: i32,
        room: &str,
        participant: &Participant,
        restriction: &Restriction,
    ) -> Result<()> {
        sqlx::query!(
            "INSERT INTO restrictions AS old (provider_id, room, id, owners, granted, misused, expires_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7)
             ON CONFLICT (provider_id, room, id) DO UPDATE
             SET owners = $4, granted = $5, misused = $6, expires_at = greatest(old.expires_at, $7)",
            provider_id,
            room,
            participant.id,
            &participant.owners,
            i16::from(restriction.granted.as_repr()),
            i16::from(restriction.misused.as_repr()),
            restriction.expires_at,
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }

    pub(in crate::store) async fn read_users_behind(
        &self,
        app_id: i32,
        ids: &[IdInRoom],
    ) -> Result<Vec<Option<String>>> {
        sqlx::query_scalar!(
            r#"SELECT coalesce(
                   (SELECT user_id FROM joins
                    WHERE (provider_id, room, id) = (asked.provider_id, asked.room, asked.id) AND expires_at > now()
                    ORDER BY joined_at DESC, user_id LIMIT 1),
                   (SELECT rule.user_id FROM (
                        SELECT * FROM enforcements
                        WHERE subjects && ARRAY['u' || asked.id, 'm' || asked.room || E'\x1f' || asked.id] OFFSET 0
                    ) e, LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = rule_number LIMIT 1) rule
                    WHERE e.provider_id = asked.provider_id AND status = 'active'
                      AND ids @> jsonb_build_array(jsonb_build_object('id', asked.id)) LIMIT 1))
               FROM unnest($2::integer[], $3::text[], $4::text[]) WITH ORDINALITY AS asked (provider_id, room, id, position)
               ORDER BY position"#,
            app_id,
            &ids.iter().map(|it| it.provider_id).collect::<Vec<_>>(),
            ids.iter().map(|it| it.room.as_str()).collect::<Vec<_>>() as _,
            ids.iter().map(|it| it.id.as_str()).collect::<Vec<_>>() as _,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }
}
