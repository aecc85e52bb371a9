//! Kicks, and the queue of removals that carries out kicks and makes bans act at once.

use std::collections::HashMap;

use chrono::TimeDelta;
use serde::Serialize;
use serde_json::json;
use sqlx::PgConnection;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Change, NewEvent, Result, Store, in_seconds, target_of};
use crate::event::EventType;
use crate::rule::{Attribution, Target};
use crate::time::Timestamp;

/// - `pending`: not carried out yet
/// - `done`: the provider confirmed it
/// - `absent`: there was nobody to remove
/// - `unsupported`: the provider cannot act on this target
/// - `failed`: the provider refused
/// - `dropped`: it could not be delivered in time, and never will be
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "removal_outcome", rename_all = "snake_case")]
pub(crate) enum Outcome {
    Pending,
    Done,
    Absent,
    Unsupported,
    Failed,
    Dropped,
}

/// How taking people out of rooms, or stopping their streams, went at one provider.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Removal {
    pub outcome: Outcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub detail: Option<String>,
}

impl Removal {
    pub fn new(outcome: Outcome, detail: impl Into<String>) -> Self {
        Self { outcome, detail: Some(detail.into()) }
    }
}

impl From<Outcome> for Removal {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, detail: None }
    }
}

pub(crate) struct Kick {
    pub id: Uuid,
    pub target: Target,
    pub by: Attribution,
    pub created_at: Timestamp,
    /// By provider ID.
    pub removals: HashMap<i32, Removal>,
}

/// What an entry of the queue is for.
pub(crate) enum Errand {
    Kick(Uuid, Target),
    /// Carrying out the target's bans on whoever is there.
    Ban(Target),
    /// Learning whose the room's streams are. No rule reports it as its removal.
    Audit {
        room: String,
    },
}

/// Starts the key of an audit, which the room follows. No target's key starts with it.
const AUDIT_PREFIX: char = '?';

pub(crate) struct RemovalClaim {
    pub id: i64,
    pub errand: Errand,
    pub requested_at: Timestamp,
    /// This one included. Each claim raises it, so it is also the fence.
    pub attempts: i32,
    /// Why the last attempt failed.
    pub detail: Option<String>,
}

async fn kick(db: &mut PgConnection, app_id: i32, id: Uuid) -> Result<Option<Kick>> {
    let row = sqlx::query!(
        "SELECT target, actor, reason, created_at FROM kicks WHERE id = $1 AND app_id = $2",
        id,
        app_id
    );
    let Some(row) = row.fetch_optional(&mut *db).await? else { return Ok(None) };
    let removals = sqlx::query!(
        r#"SELECT provider_id, outcome AS "outcome: Outcome", detail FROM removals WHERE kick_id = $1"#,
        id
    );
    let removals = removals.fetch_all(db).await?.into_iter();
    Ok(Some(Kick {
        id,
        target: target_of(&row.target)?,
        by: Attribution { actor: row.actor, reason: row.reason },
        created_at: row.created_at,
        removals: removals
            .map(|it| (it.provider_id, Removal { outcome: it.outcome, detail: it.detail }))
            .collect(),
    }))
}

impl Store {
    pub async fn kick(&self, app_id: i32, id: Uuid) -> Result<Option<Kick>> {
        kick(&mut *self.pool.acquire().await?, app_id, id).await
    }

    /// First attempts come before retries, so that a backlog cannot hold up a sighting. Within each,
    /// kicks come first, since they have a minute to live.
    pub async fn claim_removal(
        &self,
        provider_id: i32,
        hold_for: TimeDelta,
    ) -> Result<Option<RemovalClaim>> {
        let row = sqlx::query!(
            "WITH new_kick AS (
                 SELECT id FROM removals
                 WHERE provider_id = $1 AND (kick_id IS NULL) = false AND due_at <= now() AND attempts = 0
                 ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED
             ), new_ban AS (
                 SELECT id FROM removals
                 WHERE provider_id = $1 AND (kick_id IS NULL) = true AND due_at <= now() AND attempts = 0
                 ORDER BY due_at DESC LIMIT 1 FOR UPDATE SKIP LOCKED
             ), retry AS (
                 SELECT id FROM removals
                 WHERE provider_id = $1 AND due_at <= now() AND coalesce(claimed_until < now(), true)
                 ORDER BY kick_id IS NULL, due_at LIMIT 1 FOR UPDATE SKIP LOCKED
             )
             UPDATE removals SET attempts = attempts + 1, claimed_until = now() + make_interval(secs => $2)
             WHERE id = (TABLE new_kick UNION ALL TABLE new_ban UNION ALL TABLE retry LIMIT 1)
             RETURNING id, kick_id, target, requested_at, attempts, detail",
            provider_id,
            in_seconds(hold_for),
        );
        let Some(row) = row.fetch_optional(&self.pool).await? else { return Ok(None) };
        let errand = match (row.kick_id, row.target.strip_prefix(AUDIT_PREFIX)) {
            (Some(id), _) => Errand::Kick(id, target_of(&row.target)?),
            (None, Some(room)) => Errand::Audit { room: room.to_owned() },
            (None, None) => Errand::Ban(target_of(&row.target)?),
        };
        Ok(Some(RemovalClaim {
            id: row.id,
            errand,
            requested_at: row.requested_at,
            attempts: row.attempts,
            detail: row.detail,
        }))
    }
}

impl Change {
    pub async fn create_kick(
        &mut self,
        target: &Target,
        by: &Attribution,
        key_name: &str,
        provider_ids: &[i32],
    ) -> Result<Uuid> {
        let id = Uuid::now_v7();
        sqlx::query!(
            "WITH kick AS (
                 INSERT INTO kicks (id, app_id, target, actor, reason, created_at) VALUES ($1, $2, $3, $4, $5, $6)
             )
             INSERT INTO removals (provider_id, kick_id, target, requested_at, due_at)
             SELECT unnest($7::integer[]), $1, $3, $6, $6",
            id,
            self.app_id,
            target.key(),
            by.actor,
            by.reason,
            self.now,
            provider_ids,
        )
        .execute(&mut *self.tx)
        .await?;
        self.add_event(NewEvent {
            kind: EventType::KickRequested,
            rule_number: None,
            key_name: Some(key_name.to_owned()),
            actor: by.actor.clone(),
            data: json!({"kick_id": id, "target": target, "reason": by.reason}),
        });
        Ok(id)
    }

    pub async fn kick(&mut self, id: Uuid) -> Result<Option<Kick>> {
        kick(&mut self.tx, self.app_id, id).await
    }

    /// Has the target's bans carried out on whoever is there now. An attempt under way does not count.
    pub async fn request_removal(&mut self, provider_id: i32, target: &Target) -> Result<()> {
        self.request(provider_id, &target.key()).await
    }

    /// For a removal whose outcome is known without trying.
    pub async fn record_removal(
        &mut self,
        provider_id: i32,
        target: &Target,
        removal: &Removal,
    ) -> Result<()> {
        self.put_removal(provider_id, &target.key(), removal).await
    }

    /// Has the room's streams listed, and their rules put right.
    pub async fn request_audit(&mut self, provider_id: i32, room: &str) -> Result<()> {
        self.request(provider_id, &format!("{AUDIT_PREFIX}{room}")).await
    }

    /// Requests again the removals that have been requested for these targets' bans.
    pub async fn repeat_removals(&mut self, provider_id: i32, targets: &[Target]) -> Result<()> {
        let keys = sqlx::query_scalar!(
            "SELECT target FROM removals WHERE provider_id = $1 AND target = ANY($2) AND kick_id IS NULL",
            provider_id,
            &targets.iter().map(Target::key).collect::<Vec<_>>(),
        );
        for key in keys.fetch_all(&mut *self.tx).await? {
            self.request(provider_id, &key).await?;
        }
        Ok(())
    }

    async fn request(&mut self, provider_id: i32, key: &str) -> Result<()> {
        self.put_removal(provider_id, key, &Outcome::Pending.into()).await
    }

    async fn put_removal(&mut self, provider_id: i32, key: &str, removal: &Removal) -> Result<()> {
        sqlx::query!(
            "INSERT INTO removals AS r (provider_id, target, requested_at, due_at, outcome, detail)
             VALUES ($1, $2, $3, $4, $5, $6)
             ON CONFLICT (provider_id, target) WHERE kick_id IS NULL DO UPDATE
             SET requested_at = greatest($3, r.requested_at + interval '1 microsecond'), due_at = $4,
                 claimed_until = NULL, attempts = 0, outcome = $5, detail = $6",
            provider_id,
            key,
            self.now,
            (removal.outcome == Outcome::Pending).then_some(self.now),
            removal.outcome as _,
            removal.detail,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    /// Records an attempt, and when to try again if at all. False if the claim has been lost.
    pub async fn save_removal(
        &mut self,
        claim: &RemovalClaim,
        removal: &Removal,
        retry_at: Option<Timestamp>,
    ) -> Result<bool> {
        let saved = sqlx::query!(
            "UPDATE removals SET outcome = $4, detail = $5, due_at = $6, claimed_until = NULL
             WHERE id = $1 AND requested_at = $2 AND attempts = $3",
            claim.id,
            claim.requested_at,
            claim.attempts,
            removal.outcome as _,
            removal.detail,
            retry_at,
        );
        Ok(saved.execute(&mut *self.tx).await?.rows_affected() == 1)
    }
}
