//! Apps and providers coming into and going out of the settings, and providers' health.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use sqlx::types::Json;

use super::{Change, Result, Store, in_seconds, to_json};
use crate::plan::State;
use crate::provider::Failure;
use crate::time::Timestamp;

/// Why calls to an account are failing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Health {
    pub failure: Failure,
    pub since: Timestamp,
    /// Calls are held back, but for a probe now and then.
    pub is_paused: bool,
}

pub(crate) struct ProviderStatus {
    pub id: i32,
    pub health: Option<Health>,
    pub needs_backfill: bool,
    pub needs_roll_call: bool,
}

impl Store {
    pub async fn register_app(&self, name: &str) -> Result<i32> {
        sqlx::query_scalar!(
            "INSERT INTO apps (name) VALUES ($1) ON CONFLICT (name) DO UPDATE SET changed_at = apps.changed_at RETURNING id",
            name,
        )
        .fetch_one(&self.pool)
        .await
    }

    /// Every app's name, and whether it has active rules although it is not one of `configured`.
    pub async fn unconfigured_apps(&self, configured: &[&str]) -> Result<Vec<(String, bool)>> {
        let apps = sqlx::query!(
            r#"SELECT name, name <> ALL($1) AND (
                          SELECT true FROM rules
                          WHERE app_id = apps.id AND status = 'active' AND coalesce(expires_at > now(), true) LIMIT 1
                      ) IS NOT NULL AS "is_unconfigured!"
               FROM apps ORDER BY name"#,
            configured as _,
        );
        let apps = apps.fetch_all(&self.pool).await?;
        Ok(apps.into_iter().map(|app| (app.name, app.is_unconfigured)).collect())
    }

    /// Says that this replica serves these providers, and reads what other replicas know of them.
    pub async fn provider_statuses(&self, ids: &[i32]) -> Result<Vec<ProviderStatus>> {
        let rows = sqlx::query!(
            r#"WITH served AS (
                   UPDATE providers
                   SET served_at = now(), retired = false,
                       backfill_after = CASE WHEN retired THEN 0 ELSE backfill_after END
                   WHERE id IN (SELECT id FROM providers WHERE id = ANY($1) AND served_at < now() - interval '1 minute'
                                FOR NO KEY UPDATE SKIP LOCKED)
               )
               SELECT id, health AS "health: Json<Health>", backfill_after, roll_call_from
               FROM providers WHERE id = ANY($1)"#,
            ids,
        )
        .fetch_all(&self.pool)
        .await?;
        let statuses = rows.into_iter().map(|row| ProviderStatus {
            id: row.id,
            health: row.health.map(|health| health.0),
            needs_backfill: row.backfill_after.is_some(),
            needs_roll_call: row.roll_call_from.is_some(),
        });
        Ok(statuses.collect())
    }

    pub async fn set_health(&self, provider_id: i32, health: Option<&Health>) -> Result<()> {
        let health = health.map(to_json).transpose()?;
        sqlx::query!("UPDATE providers SET health = $2 WHERE id = $1", provider_id, health)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    /// Stops queueing work for providers that no replica has served for a while. Returns their accounts.
    pub async fn retire_providers(&self, unserved_for: TimeDelta) -> Result<Vec<String>> {
        sqlx::query_scalar!(
            "UPDATE providers SET retired = true
             WHERE NOT retired AND served_at < now() - make_interval(secs => $1) RETURNING account",
            in_seconds(unserved_for),
        )
        .fetch_all(&self.pool)
        .await
    }

    /// How many rules are recorded in each state but `released`. A state may be missing if none is.
    pub async fn state_counts(&self, provider_id: i32) -> Result<BTreeMap<State, i64>> {
        let rows = sqlx::query!(
            r#"SELECT state AS "state: State", count FROM state_counts WHERE provider_id = $1"#,
            provider_id,
        );
        Ok(rows
            .fetch_all(&self.pool)
            .await?
            .into_iter()
            .map(|row| (row.state, row.count))
            .collect())
    }
}

impl Change {
    /// A provider that is new, back, or planned for with other `settings` gets every rule again.
    pub async fn register_provider(
        &mut self,
        account: &str,
        settings: &str,
        pools: i16,
    ) -> Result<i32> {
        sqlx::query_scalar!(
            "WITH provider AS (
                 INSERT INTO providers AS p (app_id, account, settings, served_at, reconcile_at, backfill_after)
                 VALUES ($1, $2, $3, now(), now(), CASE WHEN $5::bigint > 1 THEN 0 END)
                 ON CONFLICT (app_id, account) DO UPDATE
                 SET settings = $3, served_at = now(), reconcile_at = now(), retired = false,
                     backfill_after = CASE WHEN p.retired OR p.settings <> $3 THEN 0 ELSE p.backfill_after END
                 RETURNING id
             ), pools AS (
                 INSERT INTO pools (provider_id, pool) SELECT id, generate_series(0, $4::smallint - 1) FROM provider
                 ON CONFLICT DO NOTHING
             )
             SELECT id FROM provider",
            self.app_id,
            account,
            settings,
            pools,
            self.next_event_id(),
        )
        .fetch_one(&mut *self.tx)
        .await
    }

    /// Hands the provider the next rules that it has to look at. False once there are no more.
    pub async fn backfill(&mut self, provider_id: i32, limit: i64) -> Result<bool> {
        let more = sqlx::query_scalar!(
            r#"WITH position AS (
                   SELECT backfill_after FROM providers WHERE id = $2
               ), chunk AS (
                   (SELECT number, target, privileges, expires_at FROM rules
                    WHERE app_id = $1 AND status = 'active' AND number > (TABLE position) ORDER BY number LIMIT $3)
                   UNION
                   (SELECT rule_number, target, privileges, expires_at FROM enforcements
                    WHERE provider_id = $2 AND state = 'releasing' AND rule_number > (TABLE position)
                    ORDER BY rule_number LIMIT $3)
                   ORDER BY number LIMIT $3
               ), opened AS (
                   INSERT INTO enforcements (provider_id, rule_number, target, privileges, expires_at, is_new)
                   SELECT $2, *, false FROM chunk
                   ON CONFLICT DO NOTHING
               ), due AS (
                   INSERT INTO placements AS p (provider_id, subject, batch_at)
                   SELECT DISTINCT $2, target, $4::timestamptz FROM chunk
                   ON CONFLICT (provider_id, subject) DO UPDATE SET batch_at = least(p.batch_at, $4), vacant_since = NULL
               ), streams AS (
                   UPDATE placements SET batch_at = least(batch_at, $4)
                   WHERE (TABLE position) = 0 AND provider_id = $2 AND stream_room IS NOT NULL AND vacant_since IS NULL
               )
               UPDATE providers SET backfill_after = (SELECT max(number) FROM chunk) WHERE id = $2
               RETURNING backfill_after IS NOT NULL AS "more!""#,
            self.app_id,
            provider_id,
            limit,
            self.now,
        );
        more.fetch_one(&mut *self.tx).await
    }
}
