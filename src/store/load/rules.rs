//! Rules, their enforcements, and kicks.

use std::collections::{BTreeMap, BTreeSet};

use sqlx::types::Json;
use uuid::Uuid;

use super::Loading;
use crate::plan::{Enforcement, Reads, Tally};
use crate::rule::{
    Attribution, Kick, KickProgress, Lift, Privileges, Removal, Rule, RuleIds, Status, Target,
};
use crate::store::encoding::{NOT_FOR_EVERYONE, column, from_json, from_label, target_of};
use crate::store::error::Result;

impl Loading<'_> {
    pub(super) async fn rules(&mut self, reads: &Reads) -> Result<()> {
        let Reads { rule_numbers, rule_targets, rule_users, .. } = reads;
        if rule_numbers.is_empty() && rule_targets.is_empty() && rule_users.is_empty() {
            return Ok(());
        }
        let keys = rule_targets.iter().map(Target::key);
        let keys = keys.flat_map(|key| [NOT_FOR_EVERYONE.to_owned() + &key, key]);
        let rows = sqlx::query!(
            r#"SELECT rule.number, id, target, ids AS "ids: Json<RuleIds>", privileges, status::text AS "status!",
                      created_at, expires_at, reason, actor, metadata::text AS "metadata!", ended_at,
                      lifted_actor, lifted_reason, is_replaceable, except_users, is_lock, message, key_name, owner, reference, version
               FROM (SELECT unnest($2::bigint[]) AS number
                     UNION
                     SELECT number FROM unnest($3::text[]) AS named (key), LATERAL (
                         SELECT number FROM rules WHERE app_id = $1 AND target = key AND status = 'active' OFFSET 0) rule
                     UNION
                     SELECT number FROM unnest($4::text[]) AS named (of_user), LATERAL (
                         SELECT number, status FROM rules WHERE app_id = $1 AND user_id = of_user OFFSET 0) rule
                     WHERE status = 'active') named,
               LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = named.number LIMIT 1) rule"#,
            self.app_id,
            &column(rule_numbers, |number| *number),
            &keys.collect::<Vec<_>>(),
            &column(rule_users, String::clone),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            let status: Status = from_label(&row.status)?;
            let lift = |at| Lift { at, actor: row.lifted_actor, reason: row.lifted_reason };
            let rule = Rule {
                id: row.id,
                number: row.number,
                target: target_of(&row.target)?,
                ids: row.ids.unwrap_or_default().0,
                privileges: Privileges::from_bits(row.privileges),
                created_at: row.created_at,
                end: row.expires_at.into(),
                except: row.except_users.map(BTreeSet::from_iter),
                is_lock: row.is_lock,
                message: row.message,
                reason: row.reason,
                actor: row.actor,
                key_name: row.key_name,
                owner: row.owner,
                reference: row.reference,
                version: row.version,
                metadata: from_json(&row.metadata)?,
                lifted: row.ended_at.filter(|_| status == Status::Lifted).map(lift),
                is_expiry_recorded: status == Status::Expired,
                is_replaceable: row.is_replaceable,
            };
            self.snapshot.rules.insert(rule.number, rule);
        }
        Ok(())
    }

    pub(super) async fn enforcements(&mut self, numbers: &BTreeSet<i64>) -> Result<()> {
        if numbers.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query!(
            r#"SELECT provider_id, rule_number, state::text AS "state!", is_new, tally AS "tally: Json<Tally>",
                      removal AS "removal: Json<Removal>", is_expanding, has_left_out, needs_sweep
               FROM unnest($1::integer[]) AS provider (id), unnest($2::bigint[]) AS rule (number), LATERAL (
                   SELECT * FROM enforcements WHERE provider_id = id AND rule_number = number LIMIT 1) enforcement"#,
            &self.provider_ids(),
            &column(numbers, |number| *number),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            let enforcement = Enforcement {
                state: from_label(&row.state)?,
                is_new: row.is_new,
                tally: row.tally.0,
                removal: row.removal.map(|it| it.0),
                is_expanding: row.is_expanding,
                has_left_out: row.has_left_out,
                needs_sweep: row.needs_sweep,
            };
            self.snapshot.enforcements.insert((row.provider_id, row.rule_number), enforcement);
        }
        Ok(())
    }

    pub(super) async fn kicks(&mut self, ids: &BTreeSet<Uuid>) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query!(
            r#"SELECT id, target, actor, reason, message, created_at, providers AS "providers: Json<BTreeMap<i32, KickProgress>>"
               FROM (SELECT * FROM kicks WHERE id = ANY($2) OFFSET 0) kick WHERE app_id = $1"#,
            self.app_id,
            &column(ids, |id| *id),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            let kick = Kick {
                id: row.id,
                target: target_of(&row.target)?,
                by: Attribution { actor: row.actor, reason: row.reason },
                message: row.message,
                created_at: row.created_at,
                providers: row.providers.0,
            };
            self.snapshot.kicks.insert(kick.id, kick);
        }
        Ok(())
    }
}
