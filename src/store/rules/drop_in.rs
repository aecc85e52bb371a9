//! What only the drop-in routes need: whole listings, and the signatures that have been seen.

use crate::provider::Subject;
use crate::rule::{End, Privileges, Target};
use crate::store::database::Store;
use crate::store::encoding::target_of;
use crate::store::error::Result;
use crate::time::Timestamp;

/// As much of a rule as a provider's listing shows.
pub(crate) struct ListedRule {
    pub number: i64,
    pub target: Target,
    pub privileges: Privileges,
    pub end: End,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    /// As JSON: the `agora_reason` of the metadata, or else the rule's reason.
    pub reason: Option<String>,
}

impl Store {
    /// The plain rules in force with a number above `after`, oldest first.
    pub async fn rules_in_force(
        &self,
        app_id: i32,
        after: i64,
        limit: i64,
    ) -> Result<Vec<ListedRule>> {
        let rows = sqlx::query!(
            "SELECT number, target, privileges, expires_at, created_at,
                    coalesce(metadata -> 'agora_reason', to_json(reason))::text AS reason,
                    (SELECT max(at) FILTER (WHERE type = 'rule.updated') FROM events
                     WHERE app_id = $1 AND rule_number = number AND rule_number <> events.id) AS updated_at
             FROM rules
             WHERE app_id = $1 AND status = 'active' AND number > $2 AND coalesce(expires_at > now(), true)
               AND labels IS NULL AND except_users IS NULL AND NOT is_lock
             ORDER BY number LIMIT $3",
            app_id,
            after,
            limit,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        rows.into_iter()
            .map(|row| {
                Ok(ListedRule {
                    number: row.number,
                    target: target_of(&row.target)?,
                    privileges: Privileges::from_bits(row.privileges),
                    end: row.expires_at.into(),
                    created_at: row.created_at,
                    updated_at: row.updated_at.unwrap_or(row.created_at),
                    reason: row.reason,
                })
            })
            .collect()
    }

    /// Whether bangate has set a rule on this stream, or is doing so.
    pub async fn is_stream_banned(&self, provider_id: i32, stream: &Subject) -> Result<bool> {
        sqlx::query_scalar!(
            r#"SELECT EXISTS (
                   SELECT FROM placements WHERE provider_id = $1 AND subject = $2 AND remote IS NOT NULL
               ) AS "found!""#,
            provider_id,
            stream.key(),
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    /// Ties a signature to the first request that carries it, and says whether this is that request.
    /// Each call also removes a few signatures that have long expired, which keeps the table small.
    pub async fn bind_signature(&self, digest: &[u8], request: &[u8]) -> Result<bool> {
        sqlx::query_scalar!(
            r#"WITH expired AS (
                   DELETE FROM signatures WHERE ctid = ANY(ARRAY(
                       SELECT ctid FROM signatures WHERE seen_at < now() - interval '1 hour'
                       ORDER BY seen_at LIMIT 10 FOR UPDATE SKIP LOCKED))
               )
               INSERT INTO signatures (digest, request) VALUES ($1, $2)
               ON CONFLICT (digest) DO UPDATE SET seen_at = now()
               RETURNING request = $2 AS "is_first!""#,
            digest,
            request,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }
}
