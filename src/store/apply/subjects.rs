//! Subjects: each rule's status on them, their placements, and the pools of slots.

use sqlx::types::Json;

use super::Applying;
use crate::plan::Remote;
use crate::store::encoding::{column, label};
use crate::store::error::Result;

impl Applying<'_> {
    pub(super) async fn statuses(&mut self) -> Result<()> {
        let (mut ids, mut rows, mut released) = (Vec::new(), Vec::new(), Vec::new());
        for key @ (id, number) in &self.writes.statuses {
            match self.snapshot.status(id, *number) {
                Some(status) => {
                    ids.push(key);
                    rows.push(status);
                }
                None => released.push(key),
            }
        }
        if !rows.is_empty() {
            sqlx::query!(
                "INSERT INTO subjects (provider_id, rule_number, subject, role, state, is_needed, is_background, until,
                                       removal_asked_at, privileges, expires_at)
                 SELECT * FROM unnest($1::integer[], $2::bigint[], $3::text[], $4::text[]::subject_role[],
                                      $5::text[]::enforcement_state[], $6::boolean[], $7::boolean[], $8::timestamptz[],
                                      $9::timestamptz[], $10::smallint[], $11::timestamptz[])
                 ON CONFLICT (provider_id, rule_number, subject) DO UPDATE
                 SET (role, state, is_needed, is_background, until, removal_asked_at, privileges, expires_at) =
                     (excluded.role, excluded.state, excluded.is_needed, excluded.is_background, excluded.until,
                      excluded.removal_asked_at, excluded.privileges, excluded.expires_at)",
                &column(&ids, |(id, _)| id.0),
                &column(&ids, |(_, number)| *number),
                &column(&ids, |(id, _)| id.1.key()),
                &column(&rows, |it| label(it.role)),
                &column(&rows, |it| label(it.state)),
                &column(&rows, |it| it.is_needed),
                &column(&rows, |it| it.is_background),
                column(&rows, |it| it.until) as _,
                column(&rows, |it| it.removal_asked_at) as _,
                &column(&rows, |it| it.terms.0.bits()),
                column(&rows, |it| it.terms.1.time()) as _,
            )
            .execute(&mut *self.db)
            .await?;
        }
        if !released.is_empty() {
            // The bound on the subject, in place of an equality, keeps the plan on the primary key.
            sqlx::query!(
                "DELETE FROM subjects WHERE ctid = ANY(ARRAY(
                     SELECT next.ctid FROM unnest($1::integer[], $2::bigint[], $3::text[]) AS released (provider, number, key), LATERAL (
                         SELECT ctid, subject FROM subjects WHERE (provider_id, rule_number) = (provider, number) AND subject >= key
                         ORDER BY subject LIMIT 1) next
                     WHERE subject = key))",
                &column(&released, |(id, _)| id.0),
                &column(&released, |(_, number)| *number),
                &column(&released, |(id, _)| id.1.key()),
            )
            .execute(&mut *self.db)
            .await?;
        }
        Ok(())
    }

    pub(super) async fn placements(&mut self) -> Result<()> {
        let changed = self
            .writes
            .placements
            .iter()
            .filter_map(|id| Some((id.0, self.snapshot.placements.get(id)?)));
        let (provider_ids, rows): (Vec<i32>, Vec<_>) = changed.unzip();
        if !rows.is_empty() {
            sqlx::query!(
                "INSERT INTO placements (provider_id, subject, remote, changed_at, pool, slot, slots, seen_at,
                                         attempts, failure, retry_at, lapses_at, owner)
                 SELECT * FROM unnest($1::integer[], $2::text[], $3::jsonb[], $4::timestamptz[], $5::smallint[],
                                      $6::text[]::slot[], $7::integer[], $8::timestamptz[], $9::integer[], $10::jsonb[],
                                      $11::timestamptz[], $12::timestamptz[], $13::text[])
                 ON CONFLICT (provider_id, subject) DO UPDATE
                 SET (remote, changed_at, pool, slot, slots, seen_at, attempts, failure, retry_at, lapses_at, owner) =
                     (excluded.remote, excluded.changed_at, excluded.pool, excluded.slot, excluded.slots, excluded.seen_at,
                      excluded.attempts, excluded.failure, excluded.retry_at, excluded.lapses_at, excluded.owner)",
                &provider_ids,
                &column(&rows, |it| it.subject.key()),
                column(&rows, |it| (it.remote != Remote::default()).then_some(Json(&it.remote))) as _,
                column(&rows, |it| it.changed_at) as _,
                column(&rows, |it| it.pool.map(|pool| pool as i16)) as _,
                &column(&rows, |it| label(it.slot)),
                &column(&rows, |it| it.slots),
                column(&rows, |it| it.seen_at) as _,
                &column(&rows, |it| it.attempts as i32),
                column(&rows, |it| it.failure.as_ref().map(Json)) as _,
                column(&rows, |it| it.retry_at) as _,
                column(&rows, |it| it.lapses_at) as _,
                column(&rows, |it| it.owner.as_deref()) as _,
            )
            .execute(&mut *self.db)
            .await?;
        }
        let moved = &self.writes.slots;
        if !moved.is_empty() {
            sqlx::query!(
                "INSERT INTO placements (provider_id, subject, slot) SELECT * FROM unnest($1::integer[], $2::text[], $3::text[]::slot[])
                 ON CONFLICT (provider_id, subject) DO UPDATE SET slot = excluded.slot",
                &column(moved, |(id, _)| id.0),
                &column(moved, |(id, _)| id.1.key()),
                &column(moved, |(_, slot)| label(slot)),
            )
            .execute(&mut *self.db)
            .await?;
        }
        Ok(())
    }

    pub(super) async fn pools(&mut self) -> Result<()> {
        let changed = self
            .writes
            .pools
            .iter()
            .filter_map(|id| Some((*id, &self.snapshot.pools.get(id)?.occupancy)));
        let (ids, rows): (Vec<(i32, usize)>, Vec<_>) = changed.unzip();
        if rows.is_empty() {
            return Ok(());
        }
        sqlx::query!(
            "INSERT INTO pools (provider_id, pool, used, foreign_rules, learned_limit, learned_at, keeps_spare)
             SELECT * FROM unnest($1::integer[], $2::smallint[], $3::integer[], $4::integer[], $5::integer[], $6::timestamptz[], $7::boolean[])
             ON CONFLICT (provider_id, pool) DO UPDATE
             SET (used, foreign_rules, learned_limit, learned_at, keeps_spare) =
                 (excluded.used, excluded.foreign_rules, excluded.learned_limit, excluded.learned_at, excluded.keeps_spare)",
            &column(&ids, |id| id.0),
            &column(&ids, |id| id.1 as i16),
            &column(&rows, |it| it.used),
            &column(&rows, |it| it.foreign),
            column(&rows, |it| it.learned_limit) as _,
            column(&rows, |it| it.learned_at) as _,
            &column(&rows, |it| it.keeps_spare),
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }
}
