//! Finding and counting rules.
//!
//! The SQL is built for each filter, since one plan for all of them could use no index.

use serde::Deserialize;
use sqlx::{Postgres, QueryBuilder};
use utoipa::ToSchema;
use uuid::Uuid;

use super::filter::RuleFilter;
use crate::rule::State;
use crate::store::database::Store;
use crate::store::encoding::{column, label};
use crate::store::error::Result;
use crate::time::Timestamp;

/// What a count is split by. `day` is that of a rule's creation, in UTC.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Grouping {
    Key,
    Actor,
    Owner,
    Day,
}

impl Store {
    pub async fn rule_number(&self, app_id: i32, id: Uuid) -> Result<Option<i64>> {
        let found = sqlx::query!("SELECT app_id, number FROM rules WHERE id = $1", id)
            .fetch_optional(&mut *self.pool.acquire().await?)
            .await?;
        Ok(found.filter(|rule| rule.app_id == app_id).map(|rule| rule.number))
    }

    /// The numbers of the matching rules, newest first.
    pub async fn find_rules(
        &self,
        app_id: i32,
        filter: &RuleFilter,
        limit: i64,
        now: Timestamp,
    ) -> Result<Vec<i64>> {
        let mut query = QueryBuilder::new("SELECT DISTINCT number FROM (");
        // Each branch walks one index in order and stops at the limit.
        for (position, branch) in branches(filter).into_iter().enumerate() {
            query.push(if position == 0 { "(" } else { " UNION ALL (" });
            push_branch(&mut query, app_id, filter, branch, now);
            query.push(" ORDER BY number DESC LIMIT ").push_bind(limit).push(")");
        }
        query.push(") found ORDER BY number DESC LIMIT ").push_bind(limit);
        let mut tx = self.begin_unprepared().await?;
        let numbers = query.build_query_scalar().persistent(false).fetch_all(&mut *tx).await?;
        tx.commit().await?;
        Ok(numbers)
    }

    /// How many rules match, for each value of the grouping. Without one, the only value is `None`.
    pub async fn count_rules(
        &self,
        app_id: i32,
        filter: &RuleFilter,
        by: Option<Grouping>,
        now: Timestamp,
    ) -> Result<Vec<(Option<String>, i64)>> {
        let value = by.map_or("NULL", |by| match by {
            Grouping::Key => "key_name",
            Grouping::Actor => "actor",
            Grouping::Owner => "owner",
            Grouping::Day => "(created_at AT TIME ZONE 'UTC')::date",
        });
        let mut query =
            QueryBuilder::new(format!("SELECT {value}::text, count(*) FROM rules WHERE app_id = "));
        query.push_bind(app_id);
        filter.push_fields(&mut query);
        filter.push_bounds(&mut query, app_id, "number");
        for (position, status) in filter.statuses().iter().enumerate() {
            query.push(if position == 0 { " AND (" } else { " OR " }).push(status).push_bind(now);
        }
        query.push(if filter.status.is_some() { ")" } else { "" });
        if !filter.provider_ids.is_empty() {
            query.push(
                " AND number IN (SELECT rule_number FROM enforcements WHERE provider_id = ANY(",
            );
            query.push_bind(&filter.provider_ids).push(")");
            if !filter.states.is_empty() {
                query.push(" AND state = ANY(").push_bind(column(&filter.states, label));
                query.push("::text[]::enforcement_state[])");
            }
            query.push(")");
        }
        if by.is_some() {
            query.push(format_args!(" GROUP BY {value}"));
        }
        let mut tx = self.begin_unprepared().await?;
        let counts = query.build_query_as().persistent(false).fetch_all(&mut *tx).await?;
        tx.commit().await?;
        Ok(counts)
    }

    /// The number of the oldest of the `count` newest rules before `before`, if there is an older one still.
    pub async fn number_below(
        &self,
        app_id: i32,
        before: Option<i64>,
        count: i64,
    ) -> Result<Option<i64>> {
        let numbers = sqlx::query_scalar!(
            "SELECT number FROM rules WHERE app_id = $1 AND number < $2 ORDER BY number DESC OFFSET $3 LIMIT 2",
            app_id,
            before.unwrap_or(i64::MAX),
            count - 1,
        );
        let numbers = numbers.fetch_all(&mut *self.pool.acquire().await?).await?;
        Ok(numbers.first().copied().filter(|_| numbers.len() == 2))
    }
}

#[derive(Clone, Copy)]
struct Branch {
    /// SQL that ends with a comparison to the present time, or none.
    status: Option<&'static str>,
    provider_id: Option<i32>,
    state: Option<State>,
}

fn branches(filter: &RuleFilter) -> Vec<Branch> {
    fn or_any<T: Copy>(choices: &[T]) -> Vec<Option<T>> {
        if choices.is_empty() { vec![None] } else { choices.iter().copied().map(Some).collect() }
    }
    let mut branches = Vec::new();
    for status in or_any(filter.statuses()) {
        for provider_id in or_any(&filter.provider_ids) {
            branches.extend(or_any(&filter.states).into_iter().map(|state| Branch {
                status,
                provider_id,
                state,
            }));
        }
    }
    branches
}

fn push_branch(
    query: &mut QueryBuilder<Postgres>,
    app_id: i32,
    filter: &RuleFilter,
    branch: Branch,
    now: Timestamp,
) {
    match (branch.provider_id, branch.state) {
        // Walks the rules in that state. Left to choose, the planner may walk all the others too.
        (Some(_), Some(_)) if !filter.is_selective() => query.push(
            "SELECT rule_number AS number FROM enforcements, LATERAL (SELECT * FROM rules WHERE app_id = ",
        ).push_bind(app_id).push(" AND number = rule_number LIMIT 1) rules"),
        (Some(_), _) => query.push("SELECT number FROM rules JOIN enforcements ON rule_number = number"),
        (None, _) => query.push("SELECT number FROM rules"),
    };
    query.push(" WHERE app_id = ").push_bind(app_id);
    if let Some(provider_id) = branch.provider_id {
        query.push(" AND provider_id = ").push_bind(provider_id);
    }
    if let Some(state) = branch.state {
        query.push(" AND state = ").push_bind(label(state)).push("::enforcement_state");
    }
    filter.push_fields(query);
    if let Some(status) = branch.status {
        query.push(" AND ").push(status).push_bind(now);
    }
    // A join does not pass an inequality on to its other side, so both sides get it.
    let columns: &[&str] =
        if branch.provider_id.is_some() { &["number", "rule_number"] } else { &["number"] };
    columns.iter().for_each(|column| filter.push_bounds(query, app_id, column));
}
