//! The pages of an expansion. They are read without the app's lock, however long that takes.

use crate::plan::{CoveredJoin, IdInRoom, SubjectId};
use crate::store::database::Store;
use crate::store::encoding::{labels_or_null, subject_of};
use crate::store::error::Result;
use crate::store::storage::Coverage;

/// Up to so many covered joins are each looked for in the rooms. With more, it is quicker to go
/// through those who are present, and its time does not grow with the joins.
const FEW_JOINS: i64 = 2000;

impl Store {
    pub(in crate::store) async fn read_present_joins(
        &self,
        of: &Coverage,
        after: Option<&IdInRoom>,
        limit: usize,
    ) -> Result<Vec<IdInRoom>> {
        let rows = sqlx::query!(
            r#"WITH few AS (
                   SELECT * FROM covered_joins($1, $3, $4, $5::text::inet, $12) LIMIT $11
               ), usable AS (
                   (SELECT DISTINCT room, id FROM few
                    WHERE (SELECT count(*) < $11 FROM few) AND provider_id = $2 AND (is_given OR $7) AND id IS DISTINCT FROM $6
                      AND (room, id) > ($8, $9)
                      AND (SELECT true FROM presence
                           WHERE (provider_id, room, user_id) = ($2, few.room, few.id) AND present LIMIT 1)
                      AND ($12 IS NULL OR labels_of($1, room, user_id) @> $12)
                    ORDER BY room, id LIMIT $10)
                   UNION ALL
                   (SELECT DISTINCT room, user_id FROM presence there
                    WHERE (SELECT count(*) = $11 FROM few) AND provider_id = $2 AND present AND user_id IS DISTINCT FROM $6
                      AND (room, user_id) > ($8, $9) AND room BETWEEN coalesce($4, '') AND coalesce($4, E'\U0010FFFF')
                      AND (SELECT true FROM (SELECT * FROM joins WHERE (provider_id, room, id) = ($2, there.room, there.user_id) OFFSET 0) its
                           WHERE (is_given OR $7) AND ($5 IS NULL OR ip <<= $5::text::inet) AND coalesce(user_id = $3, true)
                             AND ($12 IS NULL OR labels_of($1, room, user_id) @> $12) LIMIT 1)
                    ORDER BY room, user_id LIMIT $10)
               )
               SELECT room AS "room!", id AS "id!" FROM usable ORDER BY room, id"#,
            of.app_id,
            of.provider_id,
            of.target.user(),
            of.target.room(),
            of.target.ip_text(),
            of.own_id,
            of.same_user_ids,
            after.map_or("", |it| &it.room),
            after.map_or("", |it| &it.id),
            limit as i64,
            FEW_JOINS,
            labels_or_null(of.target.labels()) as _,
        );
        let rows = rows.fetch_all(&mut *self.pool.acquire().await?).await?.into_iter();
        Ok(rows
            .map(|row| IdInRoom { provider_id: of.provider_id, room: row.room, id: row.id })
            .collect())
    }

    pub(in crate::store) async fn read_newest_joins(
        &self,
        of: &Coverage,
        after: Option<&CoveredJoin>,
        limit: usize,
    ) -> Result<Vec<CoveredJoin>> {
        let rows = sqlx::query!(
            r#"SELECT room AS "room!", id AS "id!", max(token_expires_at) AS "token_expires_at!"
               FROM covered_joins($1, $3, $4, $5::text::inet, $12)
               WHERE provider_id = $2 AND (is_given OR $7) AND id IS DISTINCT FROM $6 AND token_expires_at > now()
                 AND ($12 IS NULL OR num_nulls($3, $4, $5) = 3 OR labels_of($1, room, user_id) @> $12)
               GROUP BY room, id HAVING coalesce((max(token_expires_at), room, id) < ($8, $9, $10), true)
               ORDER BY 3 DESC, room DESC, id DESC LIMIT $11"#,
            of.app_id,
            of.provider_id,
            of.target.user(),
            of.target.room(),
            of.target.ip_text(),
            of.own_id,
            of.same_user_ids,
            after.map(|it| it.token_expires_at),
            after.map(|it| &*it.id.room),
            after.map(|it| &*it.id.id),
            limit as i64,
            labels_or_null(of.target.labels()) as _,
        );
        let rows = rows.fetch_all(&mut *self.pool.acquire().await?).await?.into_iter();
        let joins = rows.map(|row| CoveredJoin {
            id: IdInRoom { provider_id: of.provider_id, room: row.room, id: row.id },
            token_expires_at: row.token_expires_at,
        });
        Ok(joins.collect())
    }

    pub(in crate::store) async fn read_subjects_of(
        &self,
        (provider_id, number): (i32, i64),
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<SubjectId>> {
        let keys = sqlx::query_scalar!(
            "SELECT subject FROM subjects WHERE provider_id = $1 AND rule_number = $2 AND subject > $3 ORDER BY subject LIMIT $4",
            provider_id,
            number,
            after.unwrap_or_default(),
            limit as i64,
        );
        let keys = keys.fetch_all(&mut *self.pool.acquire().await?).await?;
        keys.iter().map(|key| Ok((provider_id, subject_of(key)?))).collect()
    }
}
