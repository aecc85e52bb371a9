//! The queue of each webhook endpoint. A replica claims the whole endpoint for one round of
//! requests, so the limits on what an endpoint is sent hold for all replicas together.

use chrono::TimeDelta;
use uuid::Uuid;

use crate::event::{Event, EventType};
use crate::plan::Claim;
use crate::store::database::Store;
use crate::store::encoding::in_seconds;
use crate::store::error::Result;
use crate::time::Timestamp;

const DROPS_PER_ROUND: i64 = 50_000;

pub(crate) struct EndpointState {
    /// It makes the endpoint's message IDs unique anywhere.
    pub tag: Uuid,
    /// Rounds in a row in which the endpoint accepted nothing.
    pub failed_rounds: u32,
    /// `None` while nothing is queued.
    pub next_round_at: Option<Timestamp>,
}

pub(crate) struct Delivery {
    pub event: Event,
    /// Those that failed so far.
    pub attempts: u32,
}

/// Which of the due deliveries to take. The least tried always come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pick {
    Oldest(i64),
    Newest(i64),
}

/// What came of a round.
#[derive(Default)]
pub(crate) struct Round {
    /// Event IDs.
    pub delivered: Vec<i64>,
    pub abandoned: Vec<i64>,
    /// Event IDs, each with the wait before its next attempt.
    pub postponed: Vec<(i64, TimeDelta)>,
    pub last_error: Option<String>,
    /// How long to leave the endpoint alone.
    pub pause: TimeDelta,
}

impl Round {
    pub fn has_failed(&self) -> bool {
        self.delivered.is_empty() && self.last_error.is_some()
    }
}

impl Store {
    pub async fn endpoint_state(&self, webhook_id: i32) -> Result<EndpointState> {
        let row = sqlx::query!(
            "SELECT tag, failed_rounds, paused_until, (SELECT min(due_at) FROM deliveries WHERE webhook_id = $1) AS due_at
             FROM webhooks WHERE id = $1",
            webhook_id,
        )
        .fetch_one(&mut *self.pool.acquire().await?)
        .await?;
        let next_round_at = row.due_at.max(row.due_at.and(row.paused_until));
        Ok(EndpointState {
            tag: row.tag,
            failed_rounds: row.failed_rounds.unsigned_abs(),
            next_round_at,
        })
    }

    pub async fn due_deliveries(&self, webhook_id: i32, pick: Pick) -> Result<Vec<Delivery>> {
        let (oldest, newest) = match pick {
            Pick::Oldest(count) => (count, 0),
            Pick::Newest(count) => (0, count),
        };
        let rows = sqlx::query!(
            r#"SELECT event_id AS "id!", nonce, type AS "kind!: EventType", at AS "at!", key_name, actor,
                      data AS "data!", attempts AS "attempts!"
               FROM ((SELECT * FROM deliveries WHERE webhook_id = $1 AND due_at <= now()
                      ORDER BY attempts, event_id LIMIT $2)
                     UNION ALL
                     (SELECT * FROM deliveries WHERE webhook_id = $1 AND due_at <= now()
                      ORDER BY attempts, event_id DESC LIMIT $3)) due"#,
            webhook_id,
            oldest,
            newest,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        let deliveries = rows.into_iter().map(|row| Delivery {
            attempts: row.attempts.unsigned_abs(),
            event: Event {
                id: row.id,
                nonce: row.nonce,
                kind: row.kind,
                at: row.at,
                key: row.key_name,
                actor: row.actor,
                data: row.data,
            },
        });
        Ok(deliveries.collect())
    }

    /// Saves the round. If another replica has taken the claim over meanwhile, nothing is
    /// saved, and that replica sends the same events again.
    pub async fn finish_round(&self, claim: &Claim, round: &Round) -> Result<()> {
        let (postponed, waits): (Vec<i64>, Vec<f64>) =
            round.postponed.iter().map(|&(id, wait)| (id, in_seconds(wait))).unzip();
        sqlx::query!(
            "WITH held AS (
                 UPDATE webhooks
                 SET paused_until = now() + make_interval(secs => nullif($3::float8, 0)),
                     failed_rounds = CASE WHEN $4 THEN 0 WHEN $5::text IS NULL THEN failed_rounds
                                          ELSE failed_rounds + 1 END,
                     failing_since = CASE WHEN $4 THEN NULL WHEN $5 IS NULL THEN failing_since
                                          ELSE coalesce(failing_since, now()) END,
                     delivered_at = CASE WHEN $4 THEN now() ELSE delivered_at END,
                     last_error = coalesce($5, last_error),
                     last_error_at = CASE WHEN $5 IS NULL THEN last_error_at ELSE now() END,
                     dropped = dropped + cardinality($7::bigint[])
                 WHERE id = $1 AND (SELECT fence FROM jobs WHERE (kind, owner_id, key) = ('webhook', $1, '')) = $2
                 RETURNING id
             ), ended AS (
                 DELETE FROM deliveries WHERE webhook_id = (TABLE held) AND event_id = ANY($6::bigint[] || $7)
             )
             UPDATE deliveries
             SET attempts = attempts + 1,
                 due_at = now() + make_interval(secs => ($9::float8[])[array_position($8::bigint[], event_id)])
             WHERE webhook_id = (TABLE held) AND event_id = ANY($8)",
            claim.job.owner_id,
            claim.fence,
            in_seconds(round.pause),
            !round.delivered.is_empty(),
            round.last_error,
            &round.delivered,
            &round.abandoned,
            &postponed,
            &waits,
        )
        .execute(&mut *self.pool.acquire().await?)
        .await?;
        Ok(())
    }

    /// If the endpoint has accepted nothing for `age`, drops the events that are older than that,
    /// and says how many.
    pub async fn drop_stale_deliveries(&self, webhook_id: i32, age: TimeDelta) -> Result<i64> {
        let dropped = sqlx::query_scalar!(
            r#"WITH dead AS (
                   SELECT id FROM webhooks
                   WHERE id = $1 AND failing_since < now() - make_interval(secs => $2) FOR NO KEY UPDATE
               ), stale AS (
                   DELETE FROM deliveries
                   WHERE webhook_id = (TABLE dead) AND at < now() - make_interval(secs => $2)
                     AND event_id = ANY(ARRAY(
                         SELECT event_id FROM deliveries WHERE webhook_id = (TABLE dead) ORDER BY event_id LIMIT $3))
                   RETURNING 1
               )
               UPDATE webhooks SET dropped = dropped + (SELECT count(*) FROM stale) WHERE id = (TABLE dead)
               RETURNING (SELECT count(*) FROM stale) AS "count!""#,
            webhook_id,
            in_seconds(age),
            DROPS_PER_ROUND,
        )
        .fetch_optional(&mut *self.pool.acquire().await?)
        .await?;
        Ok(dropped.unwrap_or(0))
    }
}
