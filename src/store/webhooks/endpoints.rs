//! Webhook endpoints: which there are, how far each has read the events, and its backlog.

use chrono::TimeDelta;
use serde::Serialize;
use utoipa::ToSchema;

use crate::event::EventType;
use crate::store::database::Store;
use crate::store::encoding::in_seconds;
use crate::store::error::Result;
use crate::time::Timestamp;

const EVENTS_PER_STATEMENT: i64 = 2000;

/// What one endpoint has yet to accept, and how it has been answering.
#[derive(Serialize, ToSchema)]
#[schema(as = Webhook)]
pub(crate) struct WebhookBacklog {
    #[serde(skip)]
    pub app_id: i32,
    pub name: String,
    /// Events that the endpoint has not accepted yet.
    pub pending: i64,
    /// When the oldest of them happened.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub oldest_pending_at: Option<Timestamp>,
    /// Events that were given up on, ever.
    pub dropped: i64,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub last_delivered_at: Option<Timestamp>,
    /// Every request since then has failed.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub failing_since: Option<Timestamp>,
    /// Nothing is sent before then.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub paused_until: Option<Timestamp>,
    /// Why the last failed request failed. It stays after a recovery.
    #[schema(required)]
    pub last_error: Option<String>,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub last_error_at: Option<Timestamp>,
}

impl Store {
    /// A new endpoint starts after the app's last event. A known one is no longer paused, since
    /// the restart may have brought a better URL or secret.
    pub async fn register_webhook(
        &self,
        app_id: i32,
        name: &str,
        types: Option<&[EventType]>,
    ) -> Result<i32> {
        sqlx::query_scalar!(
            "INSERT INTO webhooks (app_id, name, types, queued_to)
             SELECT id, $2, $3, last_event FROM apps WHERE id = $1
             ON CONFLICT (app_id, name) DO UPDATE
             SET types = excluded.types, served_at = now(), paused_until = NULL
             RETURNING id",
            app_id,
            name,
            types as _,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await
    }

    /// Notes that these endpoints are in this replica's settings, and removes these apps' others once
    /// no replica has said so for `forget_after`. Returns each removed one's app, name and backlog.
    pub async fn tend_webhooks(
        &self,
        app_ids: &[i32],
        served_ids: &[i32],
        forget_after: TimeDelta,
    ) -> Result<Vec<(String, String, i64)>> {
        let rows = sqlx::query!(
            r#"WITH served AS (
                   UPDATE webhooks SET served_at = now() WHERE id = ANY($2)
               ), forgotten AS (
                   DELETE FROM webhooks
                   WHERE app_id = ANY($1) AND id <> ALL($2) AND served_at < now() - make_interval(secs => $3)
                   RETURNING id, app_id, name
               ), job AS (
                   DELETE FROM jobs WHERE kind = 'webhook' AND owner_id = ANY(ARRAY(SELECT id FROM forgotten))
               ), unsent AS (
                   DELETE FROM deliveries WHERE webhook_id = ANY(ARRAY(SELECT id FROM forgotten))
                   RETURNING webhook_id
               )
               SELECT (SELECT name FROM apps WHERE id = app_id) AS "app!", name,
                      (SELECT count(*) FROM unsent WHERE webhook_id = id) AS "unsent!" FROM forgotten"#,
            app_ids,
            served_ids,
            in_seconds(forget_after),
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        Ok(rows.into_iter().map(|row| (row.app, row.name, row.unsent)).collect())
    }

    /// Copies the next events into the endpoint's queue. Returns whether there are more, and how
    /// many had been pruned already: events are numbered without gaps, so a gap is a loss.
    pub async fn queue_deliveries(
        &self,
        webhook_id: i32,
        types: Option<&[EventType]>,
    ) -> Result<(bool, i64)> {
        let step = sqlx::query!(
            r#"WITH span AS (
                   SELECT app_id, $3::event_type[] AS types, queued_to AS after, least(last_event, queued_to + $2) AS until, last_event
                   FROM webhooks JOIN apps ON apps.id = app_id
                   WHERE webhooks.id = $1 AND queued_to < last_event
                     AND erasures = (SELECT erasures FROM webhooks WHERE id = $1)
                   FOR NO KEY UPDATE OF webhooks
               ), found AS (
                   SELECT event.*, types FROM span CROSS JOIN LATERAL (
                       SELECT * FROM events WHERE app_id = span.app_id AND id > after AND id <= until
                       ORDER BY id LIMIT $2
                   ) event
               ), queued AS (
                   INSERT INTO deliveries (webhook_id, event_id, nonce, type, at, key_name, actor, data)
                   SELECT $1, id, nonce, type, at, key_name, actor, data FROM found
                   WHERE types IS NULL OR type = ANY(types)
               )
               UPDATE webhooks SET queued_to = until, types = $3, dropped = dropped + pruned
               FROM (SELECT *, until - after - (SELECT count(*) FROM found) AS pruned FROM span) step
               WHERE id = $1
               RETURNING until < last_event AS "has_more!", pruned AS "pruned!""#,
            webhook_id,
            EVENTS_PER_STATEMENT,
            types as _,
        )
        .fetch_optional(&mut *self.pool.acquire().await?)
        .await?;
        Ok(step.map_or((false, 0), |step| (step.has_more, step.pruned)))
    }

    /// The endpoints that a running replica has in its settings, by name: one app's, or all.
    pub async fn webhook_backlogs(&self, app_id: Option<i32>) -> Result<Vec<WebhookBacklog>> {
        sqlx::query_as!(
            WebhookBacklog,
            r#"SELECT app_id, name, pending AS "pending!", oldest_pending_at, dropped, delivered_at AS last_delivered_at,
                      failing_since, CASE WHEN paused_until > now() THEN paused_until END AS paused_until,
                      last_error, last_error_at
               FROM webhooks w CROSS JOIN LATERAL (
                   SELECT count(*) AS pending, min(at) AS oldest_pending_at FROM (
                       SELECT at FROM deliveries WHERE webhook_id = w.id
                       UNION ALL
                       SELECT at FROM events
                       WHERE app_id = w.app_id AND id > queued_to AND (types IS NULL OR type = ANY(types))
                   ) waiting
               ) backlog
               WHERE coalesce(app_id = $1, true) AND served_at > now() - interval '5 minutes'
               ORDER BY name"#,
            app_id,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }
}
