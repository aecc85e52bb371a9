//! Rules, their enforcements, and kicks.

use sqlx::types::Json;

use super::Applying;
use crate::rule::{Rule, Status};
use crate::store::encoding::{column, first_parts, joined, label, labels_or_null, stored_target};
use crate::store::error::Result;
use crate::time::Timestamp;

/// A rule stays active in its row until its expiry has been recorded.
fn recorded_end(rule: &Rule) -> (Status, Option<Timestamp>) {
    match &rule.lifted {
        Some(lift) => (Status::Lifted, Some(lift.at)),
        None if rule.is_expiry_recorded => (Status::Expired, rule.end.time()),
        None => (Status::Active, None),
    }
}

impl Applying<'_> {
    pub(super) async fn rules(&mut self) -> Result<()> {
        let rules = self.writes.rules.iter().filter_map(|number| self.snapshot.rules.get(number));
        let rules: Vec<&Rule> = rules.collect();
        if rules.is_empty() {
            return Ok(());
        }
        sqlx::query!(
            r"INSERT INTO rules (app_id, number, id, target, user_id, room, ip, ids, privileges, status, created_at, expires_at,
                                 reason, actor, metadata, ended_at, lifted_actor, lifted_reason, is_replaceable,
                                 labels, except_users, is_lock, message, first_parts, key_name, owner, reference, version)
              SELECT $1, number, id, target, user_id, room, ip, ids, privileges, status::rule_status, created_at, expires_at,
                     reason, actor, metadata::json, ended_at, lifted_actor, lifted_reason, is_replaceable,
                     string_to_array(labels, E'\x1f'), string_to_array(except_users, E'\x1f'), is_lock, message, first_parts,
                     key_name, owner, reference, version
              FROM unnest($2::bigint[], $3::uuid[], $4::text[], $5::text[], $6::text[], $7::text[], $8::jsonb[], $9::smallint[],
                          $10::text[], $11::timestamptz[], $12::timestamptz[], $13::text[], $14::text[], $15::text[],
                          $16::timestamptz[], $17::text[], $18::text[], $19::boolean[], $20::text[], $21::text[], $22::boolean[],
                          $23::text[], $24::text[], $25::text[], $26::text[], $27::text[], $28::integer[])
                   AS new (number, id, target, user_id, room, ip, ids, privileges, status, created_at, expires_at,
                           reason, actor, metadata, ended_at, lifted_actor, lifted_reason, is_replaceable,
                           labels, except_users, is_lock, message, first_parts, key_name, owner, reference, version)
              ON CONFLICT (app_id, number) DO UPDATE
              SET (privileges, status, expires_at, reason, metadata, ended_at, lifted_actor, lifted_reason,
                   except_users, message, reference, version) =
                  (excluded.privileges, excluded.status, excluded.expires_at, excluded.reason, excluded.metadata,
                   excluded.ended_at, excluded.lifted_actor, excluded.lifted_reason,
                   excluded.except_users, excluded.message, excluded.reference, excluded.version)",
            self.app_id,
            &column(&rules, |it| it.number),
            &column(&rules, |it| it.id),
            &column(&rules, |it| stored_target(it)),
            column(&rules, |it| it.target.user()) as _,
            column(&rules, |it| it.target.room()) as _,
            column(&rules, |it| it.target.ip_text()) as _,
            column(&rules, |it| (!it.ids.is_empty()).then_some(Json(&it.ids))) as _,
            &column(&rules, |it| it.privileges.bits()),
            &column(&rules, |it| label(recorded_end(it).0)),
            &column(&rules, |it| it.created_at),
            column(&rules, |it| it.end.time()) as _,
            column(&rules, |it| it.reason.as_deref()) as _,
            column(&rules, |it| it.actor.as_deref()) as _,
            column(&rules, |it| it.metadata.as_json()) as _,
            column(&rules, |it| recorded_end(it).1) as _,
            column(&rules, |it| it.lifted.as_ref()?.actor.as_deref()) as _,
            column(&rules, |it| it.lifted.as_ref()?.reason.as_deref()) as _,
            &column(&rules, |it| it.is_replaceable),
            column(&rules, |it| labels_or_null(it.target.labels()).map(joined)) as _,
            column(&rules, |it| it.except.as_ref().map(joined)) as _,
            &column(&rules, |it| it.is_lock),
            column(&rules, |it| it.message.as_deref()) as _,
            column(&rules, |it| first_parts(it)) as _,
            column(&rules, |it| it.key_name.as_deref()) as _,
            column(&rules, |it| it.owner.as_deref()) as _,
            column(&rules, |it| it.reference.as_deref()) as _,
            &column(&rules, |it| it.version),
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }

    pub(super) async fn enforcements(&mut self) -> Result<()> {
        let changed = self
            .writes
            .enforcements
            .iter()
            .filter_map(|id| self.snapshot.enforcements.get_key_value(id));
        let (ids, rows): (Vec<&(i32, i64)>, Vec<_>) = changed.unzip();
        if rows.is_empty() {
            return Ok(());
        }
        sqlx::query!(
            "INSERT INTO enforcements (provider_id, rule_number, state, is_new, tally, removal, is_expanding, has_left_out, needs_sweep)
             SELECT * FROM unnest($1::integer[], $2::bigint[], $3::text[]::enforcement_state[], $4::boolean[], $5::jsonb[],
                                  $6::jsonb[], $7::boolean[], $8::boolean[], $9::boolean[])
             ON CONFLICT (provider_id, rule_number) DO UPDATE
             SET (state, is_new, tally, removal, is_expanding, has_left_out, needs_sweep) =
                 (excluded.state, excluded.is_new, excluded.tally, excluded.removal, excluded.is_expanding,
                  excluded.has_left_out, excluded.needs_sweep)",
            &column(&ids, |id| id.0),
            &column(&ids, |id| id.1),
            &column(&rows, |it| label(it.state)),
            &column(&rows, |it| it.is_new),
            column(&rows, |it| Json(&it.tally)) as _,
            column(&rows, |it| it.removal.as_ref().map(Json)) as _,
            &column(&rows, |it| it.is_expanding),
            &column(&rows, |it| it.has_left_out),
            &column(&rows, |it| it.needs_sweep),
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }

    pub(super) async fn kicks(&mut self) -> Result<()> {
        let kicks: Vec<_> =
            self.writes.kicks.iter().filter_map(|id| self.snapshot.kicks.get(id)).collect();
        if kicks.is_empty() {
            return Ok(());
        }
        sqlx::query!(
            "INSERT INTO kicks (app_id, id, target, actor, reason, created_at, providers, message)
             SELECT $1, * FROM unnest($2::uuid[], $3::text[], $4::text[], $5::text[], $6::timestamptz[], $7::jsonb[], $8::text[])
             ON CONFLICT (id) DO UPDATE SET providers = excluded.providers",
            self.app_id,
            &column(&kicks, |it| it.id),
            &column(&kicks, |it| it.target.key()),
            column(&kicks, |it| it.by.actor.as_deref()) as _,
            column(&kicks, |it| it.by.reason.as_deref()) as _,
            &column(&kicks, |it| it.created_at),
            column(&kicks, |it| Json(&it.providers)) as _,
            column(&kicks, |it| it.message.as_deref()) as _,
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }
}
