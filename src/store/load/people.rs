//! Who has a token, and who is where.

use std::collections::{BTreeMap, BTreeSet};

use super::Loading;
use crate::plan::{
    CoveredJoin, IdInRoom, MAX_ADDRESSES_OF_AN_ID, MAX_IDS_OF_A_USER, Paged, Sign, SignKind,
    StoredJoin, SubjectId, Whereabouts,
};
use crate::provider::Subject;
use crate::rule::{Labels, Target};
use crate::store::encoding::{column, joined, labels_or_null, subject_of};
use crate::store::error::Result;

impl Loading<'_> {
    pub(super) async fn joins(&mut self, Paged { keys, limit }: &Paged<Target>) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query!(
            r#"SELECT position AS "position!", provider_id AS "provider_id!", room AS "room!", id AS "id!",
                      token_expires_at AS "token_expires_at!",
                      provider_id > 0 AND (labels IS NULL OR labels_of($1, room, user_id) @> string_to_array(labels, E'\x1f')) AS is_covered
               FROM unnest($2::text[], $3::text[], $4::text[], $6::text[]) WITH ORDINALITY AS named (of_user, in_room, network, labels, position),
               LATERAL (SELECT * FROM covered_joins($1, of_user, in_room, network::inet, string_to_array(labels, E'\x1f')) LIMIT $5) covered
               ORDER BY token_expires_at DESC, room DESC, id DESC, provider_id"#,
            self.app_id,
            column(keys, Target::user) as _,
            column(keys, Target::room) as _,
            column(keys, Target::ip_text) as _,
            *limit as i64 + 1,
            column(keys, |it| labels_or_null(it.labels()).map(joined)) as _,
        );
        // The joins that lack a target's labels count toward the limit, which bounds the search.
        let mut by_position = BTreeMap::<i64, Vec<Option<CoveredJoin>>>::new();
        for row in rows.fetch_all(&mut *self.db).await? {
            let id = IdInRoom { provider_id: row.provider_id, room: row.room, id: row.id };
            let join = CoveredJoin { id, token_expires_at: row.token_expires_at };
            by_position
                .entry(row.position)
                .or_default()
                .push(Some(join).filter(|_| row.is_covered == Some(true)));
        }
        for (target, position) in keys.iter().zip(1..) {
            match by_position.remove(&position) {
                Some(joins) if joins.len() > *limit => {
                    self.snapshot.widespread.insert(target.clone());
                }
                Some(joins) if joins.iter().any(Option::is_some) => {
                    self.snapshot
                        .joins
                        .insert(target.clone(), joins.into_iter().flatten().collect());
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// For a user, the newest signs of each kind. For a room, or a user in one, a sign of each kind.
    pub(super) async fn whereabouts(
        &mut self,
        Paged { keys, limit }: &Paged<SubjectId>,
    ) -> Result<()> {
        self.snapshot
            .whereabouts
            .extend(keys.iter().map(|id| (id.clone(), Whereabouts::default())));
        let named = keys
            .iter()
            .filter_map(|id| Some((id, id.1.target().filter(|it| it.network().is_none())?)));
        let named: Vec<(&SubjectId, &Target)> = named.collect();
        if named.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query_file!(
            "src/store/load/whereabouts.sql",
            &column(&named, |(id, _)| id.0),
            column(&named, |(_, target)| target.room()) as _,
            column(&named, |(_, target)| target.user()) as _,
            *limit as i64 + 1,
            MAX_IDS_OF_A_USER * MAX_ADDRESSES_OF_AN_ID,
        );
        let mut counts = BTreeMap::<_, usize>::new();
        for row in rows.fetch_all(&mut *self.db).await? {
            let kind = match &*row.kind {
                "stream" => SignKind::Stream,
                "visit" => SignKind::Visit,
                "restriction" => SignKind::Restriction,
                _ => SignKind::Join,
            };
            let Some((id, _)) = named.get(row.position as usize - 1) else { continue };
            let whereabouts = self.snapshot.whereabouts.entry((*id).clone()).or_default();
            let count = counts.entry((row.position, kind)).or_default();
            *count += 1;
            whereabouts.has_more |= *count > *limit;
            whereabouts.signs.push(Sign { kind, at: row.at, room: row.room });
        }
        Ok(())
    }

    pub(super) async fn holders(&mut self, ids: &BTreeSet<IdInRoom>) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query!(
            r#"SELECT provider AS "provider_id!", in_room AS "room!", its_id AS "id!", user_id AS "user?", host(ip) AS ip,
                      is_given AS "is_given?", token_expires_at AS "token_expires_at?",
                      (SELECT labels FROM join_labels WHERE (app_id, room, user_id) = (held.app_id, in_room, held.user_id)),
                      (SELECT max(updated_at) FROM presence
                       WHERE (provider_id, room, user_id) = (provider, in_room, its_id) AND NOT present) AS left_at,
                      ARRAY(SELECT subject FROM (SELECT subject FROM placements WHERE provider_id = provider AND owner = its_id OFFSET 0) own
                            WHERE starts_with(subject, 's' || in_room || E'\x1f') ORDER BY subject) AS "streams!"
               FROM unnest($1::integer[], $2::text[], $3::text[]) AS named (provider, in_room, its_id)
               LEFT JOIN LATERAL (
                   SELECT * FROM joins
                   WHERE (provider_id, room, id) = (provider, in_room, its_id)
                     AND user_id = (SELECT user_id FROM holder(provider, in_room, its_id))
                   FOR KEY SHARE SKIP LOCKED
               ) held ON true
               ORDER BY held.ip NULLS FIRST"#,
            &column(ids, |it| it.provider_id),
            &column(ids, |it| it.room.clone()),
            &column(ids, |it| it.id.clone()),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            let id = IdInRoom { provider_id: row.provider_id, room: row.room, id: row.id };
            let streams =
                row.streams.iter().map(|key| subject_of(key)).collect::<Result<Vec<Subject>>>()?;
            self.snapshot.streams.extend(Some((id.clone(), streams)).filter(|it| !it.1.is_empty()));
            let holder = self.snapshot.holders.entry(id).or_default();
            holder.left_at = row.left_at;
            holder.labels = Labels::from_written(row.labels.unwrap_or_default());
            if let (Some(user), Some(is_given), Some(token_expires_at)) =
                (row.user, row.is_given, row.token_expires_at)
            {
                let ip = row.ip.and_then(|ip| ip.parse().ok());
                holder.joins.push(StoredJoin { user, ip, is_given, token_expires_at });
            }
        }
        Ok(())
    }
}
