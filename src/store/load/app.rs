//! The app itself, its idempotency records and its jobs.

use std::collections::{BTreeMap, BTreeSet};

use sqlx::types::Json;

use super::Loading;
use crate::plan::{Expansion, IdempotencyRecord, Job, JobId, KeyState};
use crate::store::encoding::{column, from_json, from_label, label};
use crate::store::error::Result;

impl Loading<'_> {
    pub(super) async fn app(&mut self) -> Result<()> {
        let row = sqlx::query!(
            r#"SELECT clock_timestamp() AS "now!", last_event, last_nonce, keys AS "keys: Json<BTreeMap<String, KeyState>>",
                      (SELECT coalesce(json_object_agg(id, settings), '{}') FROM providers WHERE app_id = $1 AND NOT retired)
                          AS "settings!: Json<BTreeMap<i32, String>>",
                      ARRAY(SELECT id FROM webhooks WHERE app_id = $1 ORDER BY id) AS "webhook_ids!"
               FROM apps WHERE id = $1"#,
            self.app_id,
        );
        let (row, snapshot) = (row.fetch_one(&mut *self.db).await?, &mut self.snapshot);
        (snapshot.now, snapshot.last_event, snapshot.last_nonce) =
            (row.now, row.last_event, row.last_nonce);
        (snapshot.settings, snapshot.webhook_ids) = (row.settings.0, row.webhook_ids);
        snapshot.keys = row.keys.0;
        Ok(())
    }

    pub(super) async fn records(&mut self, keys: &BTreeSet<String>) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query!(
            r#"SELECT key, fingerprint, result::text AS "result!" FROM idempotency_keys
               WHERE app_id = $1 AND key = ANY($2) AND created_at + interval '24 hours' > now()"#,
            self.app_id,
            &column(keys, String::clone),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            let record =
                IdempotencyRecord { fingerprint: row.fingerprint, result: from_json(&row.result)? };
            self.snapshot.records.insert(row.key, record);
        }
        Ok(())
    }

    pub(super) async fn locked_jobs(&mut self, ids: &BTreeSet<JobId>) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        // A claim's own end is kept as its time for review, and is no wake-up.
        let rows = sqlx::query!(
            r#"SELECT job.kind::text AS "kind!", job.owner_id, job.key, urgent_at, batch_at, routine_at, probe_at,
                      nullif(review_at, claimed_until) AS review_at, key_name, fence, claimed_until, attempts, cursor,
                      expansion AS "expansion: Json<Expansion>"
               FROM unnest($1::text[], $2::integer[], $3::text[]) AS named (kind, owner_id, key), LATERAL (
                   SELECT * FROM jobs WHERE (kind, owner_id, key) = (named.kind::job_kind, named.owner_id, named.key) FOR UPDATE
               ) job"#,
            &column(ids, |id| label(id.kind)),
            &column(ids, |id| id.owner_id),
            &column(ids, |id| id.key.clone()),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            let job = Job {
                schedule: [
                    row.urgent_at,
                    row.batch_at,
                    row.routine_at,
                    row.probe_at,
                    row.review_at,
                ]
                .into(),
                key_name: row.key_name,
                fence: row.fence,
                claimed_until: row.claimed_until,
                attempts: row.attempts.unsigned_abs(),
                cursor: row.cursor,
                expansion: row.expansion.map(|it| it.0),
            };
            let id = JobId { kind: from_label(&row.kind)?, owner_id: row.owner_id, key: row.key };
            self.snapshot.jobs.insert(id, job);
        }
        Ok(())
    }
}
