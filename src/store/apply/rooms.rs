//! The work in rooms: removals, restrictions, and when streams were listed.

use super::Applying;
use crate::plan::room::{OpenRemoval, RemovalId};
use crate::store::encoding::{column, joined};
use crate::store::error::Result;

impl Applying<'_> {
    pub(super) async fn removals(&mut self) -> Result<()> {
        let (removals, writes) = (&self.snapshot.removals, self.writes);
        // A removal that the step has read is replaced by deleting it first.
        let read = &writes.removals;
        if !read.is_empty() {
            sqlx::query!(
                "DELETE FROM removals WHERE ctid = ANY(ARRAY(
                     SELECT (SELECT ctid FROM removals WHERE (provider_id, cause, target) = (provider, its_cause, its_target))
                     FROM unnest($1::integer[], $2::text[], $3::text[]) AS named (provider, its_cause, its_target)))",
                &column(read, |id| id.provider_id),
                &column(read, |id| id.cause.key()),
                &column(read, |id| id.target.key()),
            )
            .execute(&mut *self.db)
            .await?;
        }
        let open = read.union(&writes.asked_removals).filter_map(|id| removals.get_key_value(id));
        let (ids, rows): (Vec<&RemovalId>, Vec<&OpenRemoval>) = open.unzip();
        if rows.is_empty() {
            return Ok(());
        }
        sqlx::query!(
            "INSERT INTO removals AS old (provider_id, cause, target, room, key_name, is_background, requested_at, due_at,
                                          attempts, has_found, is_refused, detail)
             SELECT * FROM unnest($1::integer[], $2::text[], $3::text[], $4::text[], $5::text[], $6::boolean[], $7::timestamptz[],
                                  $8::timestamptz[], $9::integer[], $10::boolean[], $11::boolean[], $12::text[])
             ON CONFLICT (provider_id, cause, target) DO UPDATE
             SET requested_at = excluded.requested_at, has_found = NULL, due_at = least(old.due_at, excluded.due_at),
                 is_background = old.is_background AND excluded.is_background",
            &column(&ids, |id| id.provider_id),
            &column(&ids, |id| id.cause.key()),
            &column(&ids, |id| id.target.key()),
            &column(&ids, |id| id.room().1),
            &column(&rows, |it| it.key_name.clone()),
            &column(&rows, |it| it.is_background),
            &column(&rows, |it| it.requested_at),
            &column(&rows, |it| it.due_at),
            &column(&rows, |it| it.attempts as i32),
            column(&rows, |it| it.has_found) as _,
            &column(&rows, |it| it.is_refused),
            column(&rows, |it| it.detail.as_deref()) as _,
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }

    pub(super) async fn restrictions(&mut self) -> Result<()> {
        let (ids, rows): (Vec<_>, Vec<_>) = self.writes.restrictions.iter().unzip();
        if rows.is_empty() {
            return Ok(());
        }
        sqlx::query!(
            r"INSERT INTO restrictions AS old (provider_id, room, id, owners, granted, misused, expires_at)
              SELECT provider_id, room, id, string_to_array(owners, E'\x1f'), granted, misused, expires_at
              FROM unnest($1::integer[], $2::text[], $3::text[], $4::text[], $5::smallint[], $6::smallint[], $7::timestamptz[])
                   AS new (provider_id, room, id, owners, granted, misused, expires_at)
              ON CONFLICT (provider_id, room, id) DO UPDATE
              SET (owners, granted, misused) = (excluded.owners, excluded.granted, excluded.misused),
                  expires_at = greatest(old.expires_at, excluded.expires_at)",
            &column(&ids, |it| it.provider_id),
            &column(&ids, |it| it.room.clone()),
            &column(&ids, |it| it.id.clone()),
            &column(&rows, |(owners, _)| joined(owners)),
            &column(&rows, |(_, it)| i16::from(it.granted.as_repr())),
            &column(&rows, |(_, it)| i16::from(it.misused.as_repr())),
            &column(&rows, |(_, it)| it.expires_at),
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }

    pub(super) async fn stream_listings(&mut self) -> Result<()> {
        let listings = &self.writes.stream_listings;
        if listings.is_empty() {
            return Ok(());
        }
        sqlx::query!(
            "INSERT INTO stream_listings SELECT * FROM unnest($1::integer[], $2::text[], $3::timestamptz[])
             ON CONFLICT (provider_id, room) DO UPDATE SET listed_at = excluded.listed_at",
            &column(listings.keys(), |room| room.0),
            &column(listings.keys(), |room| room.1.clone()),
            &column(listings.values(), |at| *at),
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }
}
