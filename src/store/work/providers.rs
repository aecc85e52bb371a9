//! Apps and providers coming into and going out of the settings.

use chrono::TimeDelta;
use sqlx::types::Json;

use crate::provider::{Health, ProviderConfig};
use crate::store::database::Store;
use crate::store::encoding::{in_seconds, to_json};
use crate::store::error::Result;
use crate::store::storage::Heartbeat;

impl Store {
    /// Returns the app's ID, and those of its providers in the order given.
    ///
    /// A provider is its account, not its name in the settings. An account stays the same provider
    /// when it comes to name users in another way, unless the settings have it in both ways.
    pub async fn register(
        &self,
        name: &str,
        providers: &[ProviderConfig],
    ) -> Result<(i32, Vec<i32>)> {
        let mut tx = self.pool.begin("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
        let app_id = sqlx::query_scalar!(
            "INSERT INTO apps (name, schema_version) VALUES ($1, 10)
             ON CONFLICT (name) DO UPDATE SET changed_at = apps.changed_at RETURNING id",
            name,
        )
        .fetch_one(&mut *tx)
        .await?;
        let mut ids = Vec::new();
        for provider in providers {
            let (account, naming) = (provider.account(), provider.adapter.naming());
            let is_twice = providers.iter().filter(|it| it.account() == account).count() > 1;
            let id = sqlx::query_scalar!(
                r#"WITH known AS (
                       UPDATE providers SET served_at = now(), token_grace = make_interval(secs => $5) WHERE id = (
                           SELECT id FROM providers WHERE app_id = $1 AND account = $2 AND (naming = $3 OR NOT $4)
                           ORDER BY served_at DESC LIMIT 1)
                       RETURNING id
                   ), new AS (
                       INSERT INTO providers (app_id, account, naming, settings, served_at, token_grace)
                       SELECT $1, $2, $3, '', now(), make_interval(secs => $5) WHERE NOT EXISTS (TABLE known)
                       RETURNING id
                   )
                   SELECT id AS "id!" FROM known UNION ALL TABLE new"#,
                app_id,
                account,
                naming,
                is_twice,
                provider.token_grace().map(in_seconds),
            );
            ids.push(id.fetch_one(&mut *tx).await?);
        }
        tx.commit().await?;
        Ok((app_id, ids))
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
        let apps = apps.fetch_all(&mut *self.pool.acquire().await?).await?;
        Ok(apps.into_iter().map(|app| (app.name, app.is_unconfigured)).collect())
    }

    /// A replica with other settings sets `challenged_at`, and one with the current ones clears it.
    pub(in crate::store) async fn write_heartbeat(
        &self,
        providers: &[(i32, String)],
    ) -> Result<Vec<Heartbeat>> {
        let (ids, settings): (Vec<i32>, Vec<String>) = providers.iter().cloned().unzip();
        let rows = sqlx::query!(
            r#"WITH known AS (
                   SELECT id, health, served_at, challenged_at, retired, settings = ours AND NOT retired AS is_current
                   FROM providers JOIN unnest($1::integer[], $2::text[]) AS replica (id, ours) USING (id)
               ), outdated AS (
                   SELECT id FROM known
                   WHERE served_at < now() - interval '1 minute' OR is_current = (challenged_at IS NOT NULL)
               ), noted AS (
                   UPDATE providers
                   SET served_at = now(), challenged_at = CASE
                       WHEN id IN (SELECT id FROM known WHERE NOT is_current) THEN coalesce(challenged_at, now()) END
                   WHERE EXISTS (TABLE outdated) AND id = ANY(ARRAY(
                       SELECT id FROM providers WHERE id = ANY(ARRAY(TABLE outdated)) FOR NO KEY UPDATE SKIP LOCKED))
               )
               SELECT id AS "id!", health AS "health: Json<Health>", is_current AS "is_current!",
                      NOT is_current AND (retired OR coalesce(challenged_at < now() - interval '5 seconds', false)) AS "is_abandoned!"
               FROM known ORDER BY id"#,
            &ids,
            &settings,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        let heartbeats = rows.into_iter().map(|row| Heartbeat {
            provider_id: row.id,
            health: row.health.map(|health| health.0),
            is_current: row.is_current,
            is_abandoned: row.is_abandoned,
        });
        Ok(heartbeats.collect())
    }

    pub(in crate::store) async fn write_health(
        &self,
        provider_id: i32,
        health: Option<&Health>,
    ) -> Result<()> {
        let health = health.map(to_json).transpose()?;
        sqlx::query!(
            "UPDATE providers SET health = $2::text::jsonb WHERE id = $1",
            provider_id,
            health
        )
        .execute(&mut *self.pool.acquire().await?)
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
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }
}
