//! The work in rooms: removals and restrictions.

use std::collections::{BTreeMap, BTreeSet};

use super::Loading;
use crate::plan::room::{Cause, OpenRemoval, RemovalId, Restriction};
use crate::plan::{IdInRoom, Paged, RoomId};
use crate::provider::Sources;
use crate::store::encoding::{column, malformed, target_of};
use crate::store::error::Result;
use crate::time::Timestamp;

/// A row of the table `removals`.
struct RemovalRow {
    provider_id: i32,
    cause: String,
    target: String,
    key_name: String,
    is_background: bool,
    requested_at: Timestamp,
    due_at: Timestamp,
    attempts: i32,
    has_found: Option<bool>,
    is_refused: bool,
    detail: Option<String>,
}

/// Reads [`RemovalRow`]s. The statement goes on from `FROM`, and calls their table `removal`.
macro_rules! query_removals {
    ($from:tt, $($argument:expr),* $(,)?) => {
        sqlx::query_as!(
            RemovalRow,
            "SELECT removal.provider_id, cause, target, removal.key_name, is_background, requested_at, due_at,
                    attempts, has_found, is_refused, detail " + $from,
            $($argument),*
        )
    };
}

impl RemovalRow {
    fn read(self) -> Result<(RemovalId, OpenRemoval)> {
        let Self {
            provider_id,
            key_name,
            is_background,
            requested_at,
            due_at,
            has_found,
            is_refused,
            detail,
            ..
        } = self;
        let cause = Cause::from_key(&self.cause).ok_or_else(|| malformed("removal"))?;
        let attempts = self.attempts.unsigned_abs();
        Ok((
            RemovalId { provider_id, cause, target: target_of(&self.target)? },
            OpenRemoval {
                key_name,
                is_background,
                requested_at,
                due_at,
                attempts,
                has_found,
                is_refused,
                detail,
            },
        ))
    }
}

impl Loading<'_> {
    pub(super) async fn rooms(&mut self, Paged { keys, limit }: &Paged<RoomId>) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        let (provider_ids, names) =
            (column(keys, |room| room.0), column(keys, |room| room.1.clone()));
        // A listing in the future is from before a failover to a slower clock.
        let listings = sqlx::query!(
            r#"SELECT provider AS "provider_id!", name AS "room!",
                      (SELECT listed_at FROM stream_listings
                       WHERE provider_id = provider AND room = name AND listed_at < now() + interval '1 second')
               FROM unnest($1::integer[], $2::text[]) AS named (provider, name)"#,
            &provider_ids,
            &names,
        );
        for row in listings.fetch_all(&mut *self.db).await? {
            self.snapshot.rooms.entry((row.provider_id, row.room)).or_default().streams_listed_at =
                row.listed_at;
        }
        let rows = query_removals!(
            "FROM unnest($1::integer[], $2::text[]) AS named (provider, name), LATERAL (
                 WITH RECURSIVE turn (of_key) AS (
                     SELECT min(key_name) FROM removals WHERE provider_id = provider AND room = name
                     UNION ALL
                     SELECT (SELECT min(key_name) FROM removals WHERE provider_id = provider AND room = name AND key_name > of_key)
                     FROM turn WHERE of_key IS NOT NULL
                 ) TABLE turn
             ) turn, unnest(ARRAY[false, true]) AS can_wait, LATERAL (
                 SELECT * FROM removals WHERE (provider_id, room, key_name, is_background) = (provider, name, of_key, can_wait)
                 ORDER BY due_at, cause, target LIMIT $3) removal",
            &provider_ids,
            &names,
            *limit as i64,
        );
        let mut counts = BTreeMap::<_, usize>::new();
        for row in rows.fetch_all(&mut *self.db).await? {
            let (id, removal) = row.read()?;
            let count = counts
                .entry((id.room(), removal.key_name.clone(), removal.is_background))
                .or_default();
            *count += 1;
            let room = self.snapshot.rooms.entry(id.room()).or_default();
            room.has_more |= *count == *limit;
            room.removals.insert(id.clone());
            self.snapshot.removals.insert(id, removal);
        }
        Ok(())
    }

    pub(super) async fn removals(&mut self, ids: &BTreeSet<RemovalId>) -> Result<()> {
        let ids: Vec<_> =
            ids.iter().filter(|id| !self.snapshot.removals.contains_key(id)).collect();
        if ids.is_empty() {
            return Ok(());
        }
        let rows = query_removals!(
            "FROM unnest($1::integer[], $2::text[], $3::text[]) AS named (provider, its_cause, its_target), LATERAL (
                 SELECT * FROM removals WHERE (provider_id, cause, target) = (provider, its_cause, its_target) LIMIT 1) removal",
            &column(&ids, |id| id.provider_id),
            &column(&ids, |id| id.cause.key()),
            &column(&ids, |id| id.target.key()),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            self.snapshot.removals.extend([row.read()?]);
        }
        Ok(())
    }

    pub(super) async fn other_removals(&mut self, causes: &BTreeSet<Cause>) -> Result<()> {
        if causes.is_empty() {
            return Ok(());
        }
        let known = &self.snapshot.removals;
        let rows = query_removals!(
            "FROM unnest($1::integer[]) AS provider (id), unnest($2::text[]) AS named (its_cause), LATERAL (
                 SELECT * FROM removals
                 WHERE provider_id = id AND cause = its_cause
                   AND (provider_id, cause, target) NOT IN (SELECT * FROM unnest($3::integer[], $4::text[], $5::text[]))
                 ORDER BY is_background, attempts DESC, target LIMIT 1) removal",
            &self.provider_ids(),
            &column(causes, |cause| cause.key()),
            &column(known.keys(), |id| id.provider_id),
            &column(known.keys(), |id| id.cause.key()),
            &column(known.keys(), |id| id.target.key()),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            let (id, removal) = row.read()?;
            self.snapshot.other_removals.insert((id.provider_id, id.cause), removal);
        }
        Ok(())
    }

    pub(super) async fn restrictions(&mut self, ids: &BTreeSet<IdInRoom>) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query!(
            "SELECT provider_id, room, id, granted, misused, expires_at
             FROM unnest($1::integer[], $2::text[], $3::text[]) AS named (provider, in_room, its_id), LATERAL (
                 SELECT * FROM restrictions WHERE (provider_id, room, id) = (provider, in_room, its_id) LIMIT 1) restriction
             WHERE expires_at > now()",
            &column(ids, |it| it.provider_id),
            &column(ids, |it| it.room.clone()),
            &column(ids, |it| it.id.clone()),
        );
        let sources = |bits: i16| Sources::from_repr_truncated(bits as u8);
        for row in rows.fetch_all(&mut *self.db).await? {
            let (granted, misused) = (sources(row.granted), sources(row.misused));
            let id = IdInRoom { provider_id: row.provider_id, room: row.room, id: row.id };
            self.snapshot
                .restrictions
                .insert(id, Restriction { granted, misused, expires_at: row.expires_at });
        }
        Ok(())
    }
}
