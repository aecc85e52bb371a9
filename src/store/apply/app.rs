//! Events, idempotency records, keys, and what changes about a provider as a whole.

use sqlx::types::Json;

use super::Applying;
use crate::event::Position;
use crate::store::encoding::{column, label};
use crate::store::error::Result;
use crate::store::notifications::CHANGES_CHANNEL;

impl Applying<'_> {
    /// Returns the last of them.
    pub(super) async fn events(&mut self) -> Result<Option<Position>> {
        let (events, nonce) = (&self.writes.events, rand::random::<i64>());
        let Some(last) = events.last() else { return Ok(None) };
        sqlx::query!(
            "WITH event AS (
                 INSERT INTO events (app_id, at, nonce, id, type, rule_number, key_name, actor, data)
                 SELECT $1, $2, $3, id, type::event_type, rule_number, key_name, actor, data::json
                 FROM unnest($6::bigint[], $7::text[], $8::bigint[], $9::text[], $10::text[], $11::text[])
                      AS new (id, type, rule_number, key_name, actor, data)
             )
             UPDATE apps
             SET last_event = $4, last_nonce = $3, changed_at = greatest(changed_at, $2),
                 clock_setback = greatest(clock_setback, greatest(changed_at, $2) - $2)
             WHERE id = $1 AND pg_notify($5, '') IS NOT NULL",
            self.app_id,
            self.snapshot.commit_time(),
            nonce,
            last.id,
            CHANGES_CHANNEL,
            &column(events, |it| it.id),
            &column(events, |it| label(it.kind)),
            column(events, |it| it.rule_number) as _,
            column(events, |it| it.key_name.as_deref()) as _,
            column(events, |it| it.actor.as_deref()) as _,
            column(events, |it| it.data.get()) as _,
        )
        .execute(&mut *self.db)
        .await?;
        Ok(Some(Position { id: last.id, nonce: Some(nonce) }))
    }

    pub(super) async fn records(&mut self) -> Result<()> {
        let records =
            self.writes.records.iter().filter_map(|key| self.snapshot.records.get_key_value(key));
        let records: Vec<_> = records.collect();
        if records.is_empty() {
            return Ok(());
        }
        sqlx::query!(
            "INSERT INTO idempotency_keys (app_id, created_at, key, fingerprint, result)
             SELECT $1, $2, key, fingerprint, result::json FROM unnest($3::text[], $4::bytea[], $5::text[]) AS new (key, fingerprint, result)
             ON CONFLICT (app_id, key) DO UPDATE SET (created_at, fingerprint, result) = ($2, excluded.fingerprint, excluded.result)",
            self.app_id,
            self.snapshot.commit_time(),
            &column(&records, |(key, _)| (*key).clone()),
            &column(&records, |(_, it)| it.fingerprint.clone()),
            &column(&records, |(_, it)| it.result.to_string()),
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }

    pub(super) async fn keys(&mut self) -> Result<()> {
        if self.writes.has_changed_keys {
            let keys = Json(&self.snapshot.keys);
            sqlx::query!("UPDATE apps SET keys = $2 WHERE id = $1", self.app_id, keys as _)
                .execute(&mut *self.db)
                .await?;
        }
        Ok(())
    }

    pub(super) async fn providers(&mut self) -> Result<()> {
        for (id, naming) in &self.writes.settings {
            sqlx::query!(
                "UPDATE providers SET (settings, naming, retired, challenged_at) = ($2, $3, false, NULL) WHERE id = $1",
                id,
                self.snapshot.settings.get(id),
                naming,
            )
            .execute(&mut *self.db)
            .await?;
        }
        for (id, reconciliation) in &self.writes.reconciliations {
            sqlx::query!(
                "UPDATE providers SET reconciliation = $2 WHERE id = $1",
                id,
                Json(reconciliation) as _
            )
            .execute(&mut *self.db)
            .await?;
        }
        let adopted = &self.writes.adopted;
        if !adopted.is_empty() {
            sqlx::query!(
                "DELETE FROM foreign_rules WHERE ctid = ANY(ARRAY(
                     SELECT (SELECT ctid FROM foreign_rules WHERE provider_id = provider AND id = its_id)
                     FROM unnest($1::integer[], $2::text[]) AS adopted (provider, its_id)))",
                &column(adopted, |it| it.0),
                &column(adopted, |it| it.1.clone()),
            )
            .execute(&mut *self.db)
            .await?;
        }
        Ok(())
    }
}
