//! Joins as the app knows them: a user in a room, with their labels.

use std::collections::BTreeMap;

use ipnet::IpNet;
use sqlx::types::Json;

use crate::rule::{Labels, Person, Target};
use crate::store::database::Store;
use crate::store::encoding::{labels_or_null, target_of};
use crate::store::error::Result;
use crate::time::Timestamp;

/// What a list of joins is narrowed by.
#[derive(Clone, Debug, Default)]
pub(crate) struct JoinFilter {
    pub user: Option<String>,
    pub room: Option<String>,
    pub ip: Option<IpNet>,
    pub labels: Labels,
    /// The time, user, room and address of the last entry of the page before.
    pub after: Option<(Timestamp, String, String, String)>,
}

/// The live joins of one user in one room from one address.
pub(crate) struct LiveJoin {
    pub user: String,
    pub room: String,
    pub ip: Option<String>,
    /// The last that was given for each provider, by the provider's ID.
    pub ids: Option<Json<BTreeMap<i32, String>>>,
    pub labels: Option<Vec<String>>,
    pub at: Timestamp,
    pub expires_at: Timestamp,
}

impl Store {
    /// Lists the live joins that match, newest first.
    pub async fn live_joins(
        &self,
        app_id: i32,
        filter: &JoinFilter,
        limit: i64,
    ) -> Result<Vec<LiveJoin>> {
        let after = filter.after.as_ref();
        sqlx::query_as!(
            LiveJoin,
            r#"SELECT user_id AS "user!", room AS "room!", nullif(address, '') AS ip, labels_of($1, room, user_id) AS labels,
                      at AS "at!", expires_at AS "expires_at!",
                      (SELECT jsonb_object_agg(provider_id, id ORDER BY joined_at) FROM covered_joins($1, page.user_id, page.room, NULL, NULL)
                       WHERE is_given AND coalesce(host(ip), '') = address) AS "ids: Json<BTreeMap<i32, String>>"
               FROM (
                   SELECT user_id, room, coalesce(host(ip), '') AS address, max(joined_at) AS at,
                          max(greatest(token_expires_at, kept_until)) AS expires_at
                   FROM covered_joins($1, $2, $3, $4::text::inet, $5)
                   WHERE greatest(token_expires_at, kept_until) > now() AND coalesce(room = $3, true) AND ($4 IS NULL OR ip <<= $4::text::inet)
                   GROUP BY 1, 2, 3
                   HAVING ($6::timestamptz IS NULL OR (max(joined_at), user_id, room, coalesce(host(ip), '')) < ($6, $7, $8, $9))
                      AND ($5 IS NULL OR num_nulls($2, $3, $4) = 3 OR labels_of($1, room, user_id) @> $5)
                   ORDER BY 4 DESC, 1 DESC, 2 DESC, 3 DESC LIMIT $10
               ) page
               ORDER BY at DESC, user_id DESC, room DESC, address DESC"#,
            app_id,
            filter.user,
            filter.room,
            filter.ip.map(|it| it.to_string()),
            labels_or_null(&filter.labels) as _,
            after.map(|it| it.0),
            after.map(|it| &*it.1),
            after.map(|it| &*it.2),
            after.map(|it| &*it.3),
            limit,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }

    /// The labels of the backend's last join for this user and room.
    pub async fn labels_of(&self, app_id: i32, room: &str, user: &str) -> Result<Labels> {
        let labels = sqlx::query_scalar!("SELECT labels_of($1, $2, $3)", app_id, room, user);
        let labels = labels.fetch_one(&mut *self.pool.acquire().await?).await?;
        Ok(Labels::from_written(labels.unwrap_or_default()))
    }

    /// Whether a lock lets the user back in: they have a live join that was allowed, and no kick has
    /// covered them since.
    pub async fn is_inside(&self, app_id: i32, room: &str, user: &str) -> Result<bool> {
        let mut db = self.pool.acquire().await?;
        let joins = sqlx::query!(
            r#"SELECT host(ip) AS ip, max(coalesce(allowed_at, joined_at)) AS "allowed_at!", labels_of($1, $3, $2) AS labels
               FROM covered_joins($1, $2, $3, NULL, NULL) own
               WHERE allowed_at IS DISTINCT FROM '-infinity' AND (greatest(token_expires_at, kept_until) > now() OR EXISTS (
                   SELECT FROM presence WHERE (provider_id, room, user_id) = (own.provider_id, own.room, own.id) AND present))
               GROUP BY ip"#,
            app_id,
            user,
            room,
        );
        let joins = joins.fetch_all(&mut *db).await?;
        let Some(last) = joins.iter().max_by_key(|join| join.allowed_at) else { return Ok(false) };
        let addresses: Vec<_> =
            joins.iter().filter_map(|join| join.ip.as_ref()?.parse().ok()).collect();
        let named = Target::covering(room, user)
            .into_iter()
            .chain(addresses.iter().copied().map(Target::Ip));
        // A kick's time has whole milliseconds.
        let kicked = sqlx::query_scalar!(
            r#"SELECT target AS "target!" FROM kicks
               WHERE app_id = $1 AND target = ANY($2) AND created_at >= date_trunc('milliseconds', $3::timestamptz)
               UNION
               SELECT target FROM kicks
               WHERE app_id = $1 AND (target LIKE 'l%' OR target LIKE 'i%/%') AND created_at >= date_trunc('milliseconds', $3)"#,
            app_id,
            &named.map(|it| it.key()).collect::<Vec<_>>(),
            last.allowed_at,
        );
        let labels = &Labels::from_written(last.labels.iter().flatten());
        for key in kicked.fetch_all(&mut *db).await? {
            let (target, mut ips) =
                (target_of(&key)?, addresses.iter().copied().map(Some).chain([None]));
            if ips
                .any(|ip| target.covers(Person { user: Some(user), room: Some(room), ip, labels }))
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
