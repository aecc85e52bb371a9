//! API keys: which are suspended, and when each was last used.

use sqlx::PgExecutor;

use super::database::Store;
use super::encoding::column;
use super::error::Result;
use super::postgres::Locked;
use crate::time::Timestamp;

/// The last use of one of a key's secrets.
pub(crate) struct KeyUse {
    pub app_id: i32,
    pub name: String,
    pub secret_tag: i16,
    pub used_at: Timestamp,
}

/// Each suspended key of one app, or of all, with its app's ID.
async fn suspended_keys(
    db: impl PgExecutor<'_>,
    app_id: Option<i32>,
) -> Result<Vec<(i32, String)>> {
    let keys = sqlx::query!(
        r#"SELECT id, key AS "name!" FROM apps, jsonb_each(keys)
           WHERE coalesce(id = $1, true) AND value -> 'is_suspended' = 'true'"#,
        app_id,
    );
    Ok(keys.fetch_all(db).await?.into_iter().map(|row| (row.id, row.name)).collect())
}

impl Locked {
    pub async fn suspended_keys(&mut self) -> Result<Vec<String>> {
        Ok(column(suspended_keys(&mut *self.tx, Some(self.app_id)).await?, |it| it.1))
    }
}

impl Store {
    pub async fn suspended_keys(&self, app_id: i32) -> Result<Vec<String>> {
        let mut db = self.pool.acquire().await?;
        Ok(column(suspended_keys(&mut *db, Some(app_id)).await?, |it| it.1))
    }

    /// Those of all apps, each with its app's ID.
    pub async fn all_suspended_keys(&self) -> Result<Vec<(i32, String)>> {
        suspended_keys(&mut *self.pool.acquire().await?, None).await
    }

    pub async fn key_uses(&self, app_id: i32) -> Result<Vec<KeyUse>> {
        sqlx::query_as!(KeyUse, "SELECT * FROM key_uses WHERE app_id = $1", app_id)
            .fetch_all(&mut *self.pool.acquire().await?)
            .await
    }

    pub async fn record_key_uses(&self, uses: &[KeyUse]) -> Result<()> {
        sqlx::query!(
            "INSERT INTO key_uses AS old
             SELECT * FROM unnest($1::integer[], $2::text[], $3::smallint[], $4::timestamptz[]) ORDER BY 1, 2, 3
             ON CONFLICT (app_id, name, secret_tag) DO UPDATE SET used_at = greatest(old.used_at, excluded.used_at)",
            &column(uses, |it| it.app_id),
            &column(uses, |it| it.name.clone()),
            &column(uses, |it| it.secret_tag),
            &column(uses, |it| it.used_at),
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }
}
