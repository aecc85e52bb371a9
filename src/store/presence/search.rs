//! Finding who is in the rooms, and who they are to the app.

use serde::Deserialize;
use sqlx::types::Json;
use uuid::Uuid;

use crate::provider::{Muting, ProviderConfig};
use crate::store::database::Store;
use crate::store::error::Result;
use crate::time::Timestamp;

#[derive(Clone, Debug, Default)]
pub(crate) struct PresenceFilter {
    pub room: Option<String>,
    /// As the app knows them.
    pub user: Option<String>,
    /// The provider's ID, the room and the ID there of the last entry of the page before.
    pub after: (i32, String, String),
}

pub(crate) struct Present {
    pub room: String,
    pub id: String,
    pub user: Option<String>,
    pub ip: Option<String>,
    pub since: Timestamp,
    pub labels: Option<Vec<String>>,
    pub is_publishing: Option<bool>,
    /// Whether it is a join that says who they are.
    pub has_joined: bool,
    pub rules_on_id: Option<Json<Vec<RuleOnId>>>,
}

/// An active rule that has someone's ID among its `ids`, whichever user it names.
#[derive(Deserialize)]
pub(crate) struct RuleOnId {
    pub id: Uuid,
    pub privileges: i16,
    pub expires_at: Option<Timestamp>,
    pub message: Option<String>,
}

impl Store {
    /// In the order of room and ID. An ID is read back through the join that has it in that room,
    /// or else through a rule that names it.
    pub async fn present(
        &self,
        app_id: i32,
        (provider_id, provider): (i32, &ProviderConfig),
        filter: &PresenceFilter,
        limit: i64,
    ) -> Result<Vec<Present>> {
        let (after_provider, after_room, after_id) = &filter.after;
        let after =
            if *after_provider == provider_id { (&**after_room, &**after_id) } else { ("", "") };
        sqlx::query_as!(
            Present,
            r#"WITH found AS (
                   (SELECT * FROM presence
                    WHERE $4::text IS NULL AND provider_id = $2 AND present AND stream = ''
                      AND (room, user_id) > ($6, $7) AND room BETWEEN coalesce($5, '') AND coalesce($5, E'\U0010FFFF')
                    ORDER BY room, user_id LIMIT $8)
                   UNION ALL
                   SELECT p.* FROM (
                       SELECT $4 AS id, $5 AS in_room
                       UNION SELECT id, room FROM joins WHERE app_id = $1 AND user_id = $4 AND provider_id + 0 = $2
                       UNION SELECT given ->> 'id', room FROM rules, jsonb_array_elements(ids) given
                             WHERE app_id = $1 AND user_id = $4 AND status = 'active'
                   ) known, LATERAL (
                       SELECT * FROM presence
                       WHERE provider_id = $2 AND user_id = known.id AND present AND stream = ''
                         AND coalesce(room = in_room, true) OFFSET 0) p
               )
               SELECT DISTINCT p.room AS "room!", p.user_id AS "id!", person AS "user?", host(joined.ip) AS "ip?",
                      updated_at AS "since!", labels_of($1, p.room, joined.user_id) AS labels,
                      coalesce((SELECT bool_or(present) FROM presence
                                WHERE $9 AND (provider_id, room, user_id) = ($2, p.room, p.user_id) AND stream <> ''),
                               is_publishing) AS is_publishing,
                      EXISTS (SELECT FROM holder($2, p.room, p.user_id) WHERE is_given OR $3) AS "has_joined!",
                      (SELECT jsonb_agg(rule) FROM subjects, LATERAL (
                           SELECT id, privileges, expires_at, message FROM rules
                           WHERE app_id = $1 AND number = rule_number AND status = 'active' AND coalesce(expires_at > now(), true)
                             AND ids @> jsonb_build_array(jsonb_build_object('id', p.user_id)) LIMIT 1) rule
                       WHERE provider_id = $2 AND subject IN ('u' || p.user_id, 'm' || p.room || E'\x1f' || p.user_id)
                         AND role = 'target') AS "rules_on_id: Json<Vec<RuleOnId>>"
               FROM found p
               LEFT JOIN LATERAL user_behind($1, $2, p.room, p.user_id, $3) joined ON true
               CROSS JOIN LATERAL (SELECT coalesce(joined.user_id, CASE WHEN $3 THEN p.user_id END) AS person) named
               WHERE ($4 IS NULL OR person = $4) AND coalesce(p.room = $5, true) AND (p.room, p.user_id) > ($6, $7)
               ORDER BY 1, 2 LIMIT $8"#,
            app_id,
            provider_id,
            provider.same_user_ids,
            filter.user,
            filter.room,
            after.0,
            after.1,
            limit,
            provider.muting() == Muting::Stream,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await
    }
}
