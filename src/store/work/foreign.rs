//! Rules at a provider that bangate did not make.

use std::collections::HashSet;

use sha2::{Digest, Sha256};
use sqlx::types::Json;

use crate::plan::Claim;
use crate::provider::Listed;
use crate::rule::{Privileges, TargetParts};
use crate::store::database::Store;
use crate::store::error::Result;
use crate::time::Timestamp;

pub(crate) struct ForeignRule {
    /// The provider's ID, or where it has none, one made from the target.
    pub id: String,
    pub remote_id: Option<String>,
    pub target: TargetParts,
    pub privileges: Privileges,
    pub expires_at: Timestamp,
}

/// A foreign rule, with what joins say of the ID in a room that it is on.
pub(crate) struct HeldForeignRule {
    pub id: String,
    pub target: Json<TargetParts>,
    pub privileges: i16,
    pub expires_at: Timestamp,
    /// The user who has that ID, with their labels and their addresses there.
    pub user: Option<String>,
    pub labels: Option<Vec<String>>,
    pub addresses: Vec<String>,
}

/// A foreign rule matches if it fits every part that is given.
#[derive(Default)]
pub(crate) struct ForeignFilter<'a> {
    pub ids: Option<&'a [String]>,
    /// Parts of its target, in the provider's terms.
    pub parts: TargetParts,
}

fn id_of(entry: &Listed) -> String {
    let TargetParts { user, room, ip, .. } = &entry.target;
    let made_up = || {
        hex::encode(
            &Sha256::digest(serde_json::json!([entry.id, user, room, ip]).to_string())[..10],
        )
    };
    entry.id.clone().filter(|id| id.len() <= 64).unwrap_or_else(made_up)
}

impl Store {
    /// In the order of their IDs.
    pub async fn foreign_rules(
        &self,
        provider_id: i32,
        after: &str,
        filter: &ForeignFilter<'_>,
        limit: i64,
    ) -> Result<Vec<ForeignRule>> {
        let rows = sqlx::query!(
            r#"SELECT id, remote_id, target AS "target: Json<TargetParts>", privileges, expires_at FROM foreign_rules
           WHERE provider_id = $1 AND id > $2 AND coalesce(id = ANY($3), true) AND expires_at > clock_timestamp()
             AND target @> $5
           ORDER BY id LIMIT $4"#,
            provider_id,
            after,
            filter.ids,
            limit,
            Json(&filter.parts) as _,
        );
        let rows = rows.fetch_all(&mut *self.pool.acquire().await?).await?;
        let rules = rows.into_iter().map(|row| ForeignRule {
            id: row.id,
            remote_id: row.remote_id,
            target: row.target.0,
            privileges: Privileges::from_bits(row.privileges),
            expires_at: row.expires_at,
        });
        Ok(rules.collect())
    }

    /// All of them, so it is for a provider that has a low cap on its rules.
    pub async fn held_foreign_rules(
        &self,
        app_id: i32,
        provider_id: i32,
    ) -> Result<Vec<HeldForeignRule>> {
        sqlx::query_as!(
            HeldForeignRule,
            r#"SELECT rule.id, target AS "target: Json<TargetParts>", privileges, expires_at, held.user_id AS "user?",
                      labels_of($1, held.room, held.user_id) AS labels, ARRAY(
                          SELECT host(ip) FROM joins
                          WHERE (provider_id, room, id, user_id) = ($2, held.room, held.id, held.user_id) AND ip IS NOT NULL
                      ) AS "addresses!"
               FROM foreign_rules rule LEFT JOIN LATERAL holder($2, target ->> 'room', target ->> 'user') held ON true
               WHERE rule.provider_id = $2 AND expires_at > now() ORDER BY rule.id"#,
            app_id,
            provider_id,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }

    pub(in crate::store) async fn read_foreign_ids(
        &self,
        provider_id: i32,
    ) -> Result<HashSet<String>> {
        let ids =
            sqlx::query_scalar!("SELECT id FROM foreign_rules WHERE provider_id = $1", provider_id);
        Ok(ids.fetch_all(&mut *self.pool.acquire().await?).await?.into_iter().collect())
    }

    /// Writes only what differs.
    pub(in crate::store) async fn write_foreign_rules(
        &self,
        claim: &Claim,
        listed: &[Listed],
    ) -> Result<()> {
        sqlx::query!(
            "WITH claim AS (
                 SELECT FROM jobs WHERE (kind, owner_id, key, fence) = ('reconciliation', $1, '', $7::bigint)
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
            claim.job.owner_id,
            &listed.iter().map(id_of).collect::<Vec<_>>(),
            listed.iter().map(|entry| entry.id.as_deref()).collect::<Vec<_>>() as _,
            listed.iter().map(|entry| Json(&entry.target)).collect::<Vec<_>>() as _,
            &listed.iter().map(|entry| entry.privileges.bits()).collect::<Vec<_>>(),
            &listed.iter().map(|entry| entry.expires_at).collect::<Vec<_>>(),
            claim.fence,
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }
}
