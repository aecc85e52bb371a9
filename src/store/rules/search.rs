//! Finding rules by their fields.
//!
//! The SQL is built for each filter, since one plan for all of them could use no index. Only values
//! that are bound come from outside.

use ipnet::IpNet;
use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use crate::rule::{State, Status, Target, networks_around};
use crate::store::database::Store;
use crate::store::encoding::label;
use crate::store::error::Result;
use crate::time::Timestamp;

#[derive(Clone, Debug, Default)]
pub(crate) struct RuleFilter {
    pub user: Option<String>,
    pub room: Option<String>,
    /// Rules on it, and on the ranges around it.
    pub ip: Option<IpNet>,
    pub actor: Option<String>,
    pub status: Option<Status>,
    pub created_after: Option<Timestamp>,
    pub created_before: Option<Timestamp>,
    /// Rules at one of these providers, or at any if there are none.
    pub provider_ids: Vec<i32>,
    /// Rules whose recorded state at such a provider is one of these, or any if there are none.
    pub states: Vec<State>,
    /// Rules with a lower number.
    pub before: Option<i64>,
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
    let statuses: &[&str] = match filter.status {
        None => &[],
        Some(Status::Active) => {
            &["status = 'active' AND coalesce(rules.expires_at, 'infinity') > "]
        }
        Some(Status::Expired) => &[
            "status = 'expired' AND rules.expires_at <= ",
            "status = 'active' AND rules.expires_at <= ",
        ],
        Some(Status::Lifted) => &["status = 'lifted' AND '-infinity' < "],
    };
    let mut branches = Vec::new();
    for status in or_any(statuses) {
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
    let names_a_target = filter.user.is_some() || filter.room.is_some() || filter.ip.is_some();
    match (branch.provider_id, branch.state) {
        // Walks the rules in that state. Left to choose, the planner may walk all the others too.
        (Some(_), Some(_)) if !names_a_target => query.push(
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
    if let Some(network) = filter.ip {
        let around = networks_around(network).filter_map(|it| Target::from(it).ip_text());
        query.push(" AND ip = ANY(").push_bind(around.collect::<Vec<_>>()).push(")");
    }
    for (column, value) in
        [("user_id", &filter.user), ("room", &filter.room), ("actor", &filter.actor)]
    {
        if let Some(value) = value {
            query.push(format_args!(" AND {column} = ")).push_bind(value.clone());
        }
    }
    if let Some(status) = branch.status {
        query.push(" AND ").push(status).push_bind(now);
    }
    // A join does not pass an inequality on to its other side, so both sides get it.
    let columns: &[&str] =
        if branch.provider_id.is_some() { &["number", "rule_number"] } else { &["number"] };
    for column in columns {
        if let Some(before) = filter.before {
            query.push(format_args!(" AND {column} < ")).push_bind(before);
        }
        // Numbers rise with time, to within the app's `clock_setback`. So a time is a bound on the
        // number: that of the nearest rule which is surely outside the range.
        let bounds = [
            (filter.created_after, ">", "max", "<=", "-", "0"),
            (filter.created_before, "<", "min", ">=", "+", "9223372036854775807"),
        ];
        for (time, inside, nearest, outside, outward, unbounded) in bounds {
            let Some(time) = time else { continue };
            // The sum keeps the planner from choosing the index by time, which is in the wrong order.
            query.push(format_args!(" AND created_at + interval '0' {inside} ")).push_bind(time);
            query.push(format_args!(" AND {column} {inside} (SELECT coalesce({nearest}(number + 0), {unbounded}) FROM rules WHERE app_id = "));
            query.push_bind(app_id).push(format_args!(
                " AND created_at = (SELECT {nearest}(created_at) FROM rules WHERE app_id = "
            ));
            query
                .push_bind(app_id)
                .push(format_args!(" AND created_at {outside} "))
                .push_bind(time);
            query.push(format_args!(" {outward} (SELECT clock_setback FROM apps WHERE id = "));
            query.push_bind(app_id).push(")))");
        }
    }
}
