//! How providers are doing, for `GET /v1/providers` and the metrics.

use std::collections::BTreeMap;

use serde::Deserialize;
use sqlx::types::Json;

use crate::plan::Occupancy;
use crate::provider::{Failure, Reconciliation};
use crate::rule::State;
use crate::store::database::Store;
use crate::store::encoding::from_json;
use crate::store::error::Result;
use crate::time::Timestamp;

#[derive(Default, Deserialize)]
pub(crate) struct ProviderStatus {
    /// Subjects and rules with work that is due, under way or being retried. Probes do not count.
    pub backlog: Option<i64>,
    pub oldest_due: Option<Timestamp>,
    /// The first end of a lease that must be renewed.
    pub nearest_lapse: Option<Timestamp>,
    /// A pool or a state may be missing if it has nothing. Released rules are not counted.
    pub pools: Option<BTreeMap<usize, Occupancy>>,
    pub states: Option<BTreeMap<State, i64>>,
    pub reconciliation: Option<Reconciliation>,
    /// Why the provider refuses a rule, if it has taken no newer one.
    pub last_refusal: Option<Failure>,
}

impl Store {
    /// By provider ID. It is one statement however many there are.
    pub async fn provider_statuses(&self, ids: &[i32]) -> Result<BTreeMap<i32, ProviderStatus>> {
        let statuses = sqlx::query_scalar!(
            r#"WITH work AS (
                   SELECT owner_id AS id, count(*) AS backlog,
                          min(least(urgent_at, batch_at, routine_at, now())) AS oldest_due
                   FROM (SELECT * FROM jobs WHERE due_at <= now() OR attempts > 0 OFFSET 0) job
                   WHERE kind IN ('subject', 'rule', 'expansion', 'backfill')
                     AND (attempts > 0 OR least(urgent_at, batch_at, routine_at, review_at) <= now())
                   GROUP BY owner_id
               ), pool AS (
                   SELECT provider_id AS id, json_object_agg(pool, pools) AS pools FROM pools GROUP BY provider_id
               ), state AS (
                   SELECT provider_id AS id, json_object_agg(state, count) AS states FROM state_counts GROUP BY provider_id
               )
               SELECT coalesce(json_object_agg(id, status), '{}')::text AS "statuses!" FROM (
                   SELECT id, backlog, oldest_due, pools, states, reconciliation, CASE WHEN pools IS NOT NULL THEN (
                              SELECT min(lapses_at) FROM placements WHERE provider_id = id
                          ) END AS nearest_lapse, CASE WHEN (states ->> 'failed')::bigint > 0 THEN (
                              SELECT (SELECT failure FROM placements WHERE (provider_id, subject) = (id, subjects.subject))
                              FROM subjects WHERE provider_id = id AND state = 'failed' AND rule_number = (
                                  SELECT max(rule_number) FROM enforcements WHERE provider_id = id AND state = 'failed'
                              ) AND rule_number > (
                                  SELECT coalesce(max(rule_number), 0) FROM enforcements WHERE provider_id = id AND state = 'enforced'
                              ) LIMIT 1
                          ) END AS last_refusal
                   FROM providers LEFT JOIN work USING (id) LEFT JOIN pool USING (id) LEFT JOIN state USING (id)
                   WHERE id = ANY($1)
               ) status"#,
            ids,
        );
        from_json(&statuses.fetch_one(&mut *self.pool.acquire().await?).await?)
    }

    pub async fn last_reconciliation(&self, provider_id: i32) -> Result<Option<Reconciliation>> {
        let last = sqlx::query_scalar!(
            r#"SELECT reconciliation AS "last: Json<Reconciliation>" FROM providers WHERE id = $1"#,
            provider_id,
        );
        Ok(last.fetch_one(&mut *self.pool.acquire().await?).await?.map(|last| last.0))
    }
}
