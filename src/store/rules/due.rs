//! The rules that the jobs which walk through rules have to look at next.

use crate::plan::{Claim, JobKind};
use crate::store::database::Store;
use crate::store::error::Result;
use crate::store::storage::DueRules;
use crate::time::Timestamp;

/// Few enough that a new ban does not wait long for the step before it.
const RULES_PER_STEP: i64 = 500;
/// More than a few steps make, so that the recheck keeps up with a bulk load.
const EVENTS_PER_RECHECK: i64 = 10 * RULES_PER_STEP;

impl Store {
    pub(in crate::store) async fn read_due_rules(
        &self,
        app_id: i32,
        claim: &Claim,
    ) -> Result<DueRules> {
        let (after, now) = (claim.cursor.unwrap_or(0), claim.claimed_at);
        match claim.job.kind {
            JobKind::Expiry => self.rules_to_expire(app_id, now).await,
            JobKind::Backfill => {
                self.rules_to_backfill(app_id, claim.job.owner_id, after, now).await
            }
            _ => self.rules_to_recheck(app_id, after, now).await,
        }
    }

    async fn rules_to_expire(&self, app_id: i32, now: Timestamp) -> Result<DueRules> {
        let row = sqlx::query!(
            r#"SELECT ARRAY(SELECT number FROM rules WHERE app_id = $1 AND status = 'active' AND expires_at <= $2
                            ORDER BY expires_at LIMIT $3) AS "numbers!",
                      (SELECT min(expires_at) FROM rules WHERE app_id = $1 AND status = 'active') AS first_end"#,
            app_id,
            now,
            RULES_PER_STEP,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await?;
        Ok(DueRules { numbers: row.numbers, cursor: None, next_at: row.first_end })
    }

    /// The active rules, and the ended ones that the provider has not released.
    async fn rules_to_backfill(
        &self,
        app_id: i32,
        provider_id: i32,
        after: i64,
        now: Timestamp,
    ) -> Result<DueRules> {
        let numbers = sqlx::query_scalar!(
            r#"(SELECT number AS "number!" FROM rules
                WHERE app_id = $1 AND status = 'active' AND number > $3 ORDER BY number LIMIT $4)
               UNION
               SELECT rule_number FROM unnest(enum_range(NULL, 'releasing'::enforcement_state)) AS open (its_state), LATERAL (
                   SELECT rule_number FROM enforcements
                   WHERE provider_id = $2 AND state = its_state AND rule_number > $3 ORDER BY rule_number LIMIT $4
               ) next
               ORDER BY 1 LIMIT $4"#,
            app_id,
            provider_id,
            after,
            RULES_PER_STEP,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        let cursor = numbers.last().copied().filter(|_| numbers.len() as i64 == RULES_PER_STEP);
        Ok(DueRules { numbers, cursor, next_at: cursor.map(|_| now) })
    }

    /// Of the rules made or changed by the next events, those that cover someone in a room or a join.
    async fn rules_to_recheck(&self, app_id: i32, after: i64, now: Timestamp) -> Result<DueRules> {
        let row = sqlx::query!(
            r#"WITH span AS (
                   SELECT least(last_event, $2::bigint + $3::bigint) AS until, last_event FROM apps WHERE id = $1
               ), found AS (
                   SELECT event.id, number
                   FROM (SELECT id, type, rule_number FROM events
                         WHERE app_id = $1 AND id > $2 AND id <= (SELECT until FROM span) ORDER BY id LIMIT $3) event,
                        LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = rule_number LIMIT 1) rule,
                        LATERAL (SELECT FROM unnest(ARRAY(SELECT id FROM providers WHERE app_id = $1)) AS provider (id), LATERAL (
                            SELECT FROM presence
                            WHERE provider_id = provider.id AND room = rule.room AND present AND rule.user_id IS NULL
                            UNION ALL
                            SELECT FROM presence
                            WHERE provider_id = provider.id AND user_id = rule.user_id AND present
                              AND coalesce(room = rule.room, true)
                            UNION ALL
                            SELECT FROM joins WHERE app_id = $1 AND user_id = rule.user_id AND provider_id + 0 = provider.id
                            UNION ALL
                            SELECT FROM joins WHERE provider_id = provider.id AND room = rule.room AND rule.user_id IS NULL
                            UNION ALL
                            SELECT FROM joins
                            WHERE app_id = $1 AND ip BETWEEN host(rule.ip::inet)::inet AND host(broadcast(rule.ip::inet))::inet
                            UNION ALL
                            SELECT FROM join_labels WHERE num_nulls(rule.user_id, rule.room, rule.ip) = 3 AND labels @> rule.labels
                            LIMIT 1
                        ) there LIMIT 1) someone
                   WHERE type IN ('rule.created', 'rule.updated') ORDER BY event.id LIMIT $4
               )
               SELECT coalesce((SELECT max(id) FROM found HAVING count(*) = $4), until) AS "until!", last_event,
                      ARRAY(SELECT DISTINCT number FROM found ORDER BY number) AS "numbers!"
               FROM span"#,
            app_id,
            after,
            EVENTS_PER_RECHECK,
            RULES_PER_STEP,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await?;
        let next_at = (row.until < row.last_event).then_some(now);
        Ok(DueRules { numbers: row.numbers, cursor: Some(row.until), next_at })
    }
}
