//! The remote rules that a listing is compared with.

use futures_util::TryStreamExt;
use sqlx::types::Json;

use crate::plan::Remote;
use crate::plan::drift::Saved;
use crate::store::database::Store;
use crate::store::encoding::target_of;
use crate::store::error::{Result, unless_stalled};
use crate::time::Timestamp;

impl Store {
    pub(in crate::store) async fn read_saved_rules(
        &self,
        provider_id: i32,
        since: Timestamp,
    ) -> Result<Vec<Saved>> {
        // With a million remote rules it takes longer than other statements may, but rows keep coming.
        let begin = self.pool.begin("BEGIN; SET LOCAL statement_timeout = '5min'");
        let mut tx = unless_stalled(begin).await?;
        let mut rows = sqlx::query!(
            r#"SELECT subject, remote AS "remote: Json<Remote>", coalesce(changed_at >= $2, false) AS "is_busy!"
               FROM placements
               WHERE provider_id = $1 AND left(subject, 1) <> 's'
                 AND (remote IS NOT NULL OR remote IS NULL AND changed_at >= $2)"#,
            provider_id,
            since,
        )
        .fetch(&mut *tx);
        let mut saved = Vec::new();
        while let Some(row) = unless_stalled(rows.try_next()).await? {
            let mut remote = row.remote.unwrap_or_default().0;
            remote.rules.shrink_to_fit();
            saved.push(Saved { target: target_of(&row.subject)?, remote, is_busy: row.is_busy });
        }
        Ok(saved)
    }
}
