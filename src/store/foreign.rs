//! Rules at a provider that bangate did not make.

use std::collections::HashSet;

use sha2::{Digest, Sha256};
use sqlx::PgExecutor;
use sqlx::types::Json;

use super::placements::stored;
use super::{Change, ReconcileClaim, Result, Store};
use crate::plan::Remote;
use crate::plan::seating::Seat;
use crate::provider::Listed;
use crate::rule::{Privileges, Target, TargetParts};
use crate::time::Timestamp;

pub(crate) struct ForeignRule {
    /// The provider's ID, or where it has none, one made from the target.
    pub id: String,
    pub remote_id: Option<String>,
    pub target: TargetParts,
    pub privileges: Privileges,
    pub expires_at: Timestamp,
}

fn id_of(entry: &Listed) -> String {
    let TargetParts { user, room, ip } = &entry.target;
    let made_up = || {
        hex::encode(
            &Sha256::digest(serde_json::json!([entry.id, user, room, ip]).to_string())[..10],
        )
    };
    entry.id.clone().filter(|id| id.len() <= 64).unwrap_or_else(made_up)
}

async fn page(
    db: impl PgExecutor<'_>,
    provider_id: i32,
    after: &str,
    ids: Option<&[String]>,
    limit: i64,
) -> Result<Vec<ForeignRule>> {
    let rows = sqlx::query!(
        r#"SELECT id, remote_id, target AS "target: Json<TargetParts>", privileges, expires_at FROM foreign_rules
           WHERE provider_id = $1 AND id > $2 AND coalesce(id = ANY($3), true) AND expires_at > clock_timestamp()
           ORDER BY id LIMIT $4"#,
        provider_id,
        after,
        ids,
        limit,
    );
    let rules = rows.fetch_all(db).await?.into_iter().map(|row| ForeignRule {
        id: row.id,
        remote_id: row.remote_id,
        target: row.target.0,
        privileges: Privileges::from_bits(row.privileges),
        expires_at: row.expires_at,
    });
    Ok(rules.collect())
}

impl Store {
    pub async fn foreign_rules(
        &self,
        provider_id: i32,
        after: &str,
        limit: i64,
    ) -> Result<Vec<ForeignRule>> {
        page(&self.pool, provider_id, after, None, limit).await
    }

    pub async fn foreign_ids(&self, provider_id: i32) -> Result<HashSet<String>> {
        let ids =
            sqlx::query_scalar!("SELECT id FROM foreign_rules WHERE provider_id = $1", provider_id);
        Ok(ids.fetch_all(&self.pool).await?.into_iter().collect())
    }

    /// Makes the stored foreign rules those of a listing, writing only what differs. Nothing, if the
    /// claim has been lost: a newer listing may have been stored since.
    pub async fn replace_foreign_rules(
        &self,
        claim: &ReconcileClaim,
        listed: &[Listed],
    ) -> Result<()> {
        sqlx::query!(
            "WITH claim AS (
                 SELECT FROM providers WHERE id = $1 AND reconcile_fence = $7
             ), listed AS (
                 SELECT DISTINCT ON (id) *
                 FROM unnest($2::text[], $3::text[], $4::jsonb[], $5::smallint[], $6::timestamptz[])
                      AS listed (id, remote_id, target, privileges, expires_at)
             ), unlisted AS (
                 DELETE FROM foreign_rules WHERE provider_id = $1 AND EXISTS (TABLE claim) AND id IN (
                     SELECT id FROM foreign_rules WHERE provider_id = $1 EXCEPT SELECT id FROM listed)
             )
             INSERT INTO foreign_rules (provider_id, id, remote_id, target, privileges, expires_at)
             SELECT $1, * FROM (
                 TABLE listed EXCEPT
                 SELECT id, remote_id, target, privileges, expires_at FROM foreign_rules WHERE provider_id = $1
             ) changed WHERE EXISTS (TABLE claim)
             ON CONFLICT (provider_id, id) DO UPDATE
             SET target = excluded.target, privileges = excluded.privileges, expires_at = excluded.expires_at",
            claim.provider_id,
            &listed.iter().map(id_of).collect::<Vec<_>>(),
            listed.iter().map(|entry| entry.id.as_deref()).collect::<Vec<_>>() as _,
            listed.iter().map(|entry| Json(&entry.target)).collect::<Vec<_>>() as _,
            &listed.iter().map(|entry| entry.privileges.bits()).collect::<Vec<_>>(),
            &listed.iter().map(|entry| entry.expires_at).collect::<Vec<_>>(),
            claim.fence,
        )
        .execute(&self.pool)
        .await?;
        Ok(())
    }
}

impl Change {
    pub async fn foreign_rules(
        &mut self,
        provider_id: i32,
        after: &str,
        ids: Option<&[String]>,
        limit: i64,
    ) -> Result<Vec<ForeignRule>> {
        page(&mut *self.tx, provider_id, after, ids, limit).await
    }

    /// Locks a target's placement, making it if need be. `None` while a worker has it.
    pub async fn unclaimed_placement(
        &mut self,
        provider_id: i32,
        target: &Target,
    ) -> Result<Option<(Remote, Seat)>> {
        let row = sqlx::query!(
            r#"INSERT INTO placements AS p (provider_id, subject) VALUES ($1, $2)
               ON CONFLICT (provider_id, subject) DO UPDATE SET fence = p.fence + 1, claimed_until = NULL
               WHERE coalesce(p.claimed_until < now(), true)
               RETURNING remote AS "remote: Json<Remote>", seat AS "seat: Seat""#,
            provider_id,
            target.key(),
        );
        Ok(row
            .fetch_optional(&mut *self.tx)
            .await?
            .map(|row| (row.remote.unwrap_or_default().0, row.seat)))
    }

    /// Makes a foreign rule one of the target's own, which `remote` includes. A reconciliation under
    /// way starts again, since it would count the rule as foreign too and evict others for it.
    pub async fn take_over(
        &mut self,
        provider_id: i32,
        foreign_id: &str,
        target: &Target,
        remote: &Remote,
    ) -> Result<()> {
        sqlx::query!(
            "WITH taken AS (
                 DELETE FROM foreign_rules WHERE provider_id = $1 AND id = $2
             ), restarted AS (
                 UPDATE providers
                 SET reconcile_fence = reconcile_fence + 1, reconcile_claimed_until = NULL, reconcile_at = now()
                 WHERE id = $1 AND reconcile_claimed_until IS NOT NULL
             )
             UPDATE placements SET remote = $4, remote_changed_at = clock_timestamp()
             WHERE provider_id = $1 AND subject = $3",
            provider_id,
            foreign_id,
            target.key(),
            stored(remote)?,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }
}
