//! Who is in which room, and with which streams, as callbacks tell it.

use super::{Change, Result, Store, target_of};
use crate::provider::{Activity, Sighting, Stream};
use crate::rule::Target;

/// More rooms than a real user is in, to bound the calls that one ban can cause.
const MAX_ROOMS: i64 = 50;

/// Targets to look for in the rooms.
pub(crate) struct Roll {
    pub targets: Vec<Target>,
    pub has_more: bool,
}

impl Store {
    /// The later position wins, and at the same position a stop wins. Callbacks are retried for
    /// about a minute, so after two the positions are not compared: a client's count may restart.
    pub async fn record_sighting(&self, provider_id: i32, sighting: &Sighting) -> Result<()> {
        sqlx::query!(
            "INSERT INTO presence AS p (provider_id, room, user_id, stream, position, present, updated_at)
             VALUES ($1, $2, $3, $4, $5, $6, now())
             ON CONFLICT (provider_id, room, user_id, stream) DO UPDATE
             SET position = $5, present = $6, updated_at = now()
             WHERE ($5, NOT $6) > (p.position, NOT p.present)
                OR $6 AND p.updated_at < now() - interval '2 minutes'",
            provider_id,
            sighting.room,
            sighting.user,
            sighting.stream.as_deref().unwrap_or_default(),
            sighting.order,
            sighting.activity == Activity::Started,
        )
        .execute(&self.pool)
        .await?;
        Ok(())
    }

    /// The rooms that the user is known to be in, the latest first.
    pub async fn rooms_of(&self, provider_id: i32, user: &str) -> Result<Vec<String>> {
        sqlx::query_scalar!(
            r#"SELECT room FROM presence
               WHERE provider_id = $1 AND user_id = $2 AND present
               GROUP BY room ORDER BY max(updated_at) DESC LIMIT $3"#,
            provider_id,
            user,
            MAX_ROOMS,
        )
        .fetch_all(&self.pool)
        .await
    }

    /// Without those that two users claim.
    pub async fn running_streams(&self, provider_id: i32, room: &str) -> Result<Vec<Stream>> {
        sqlx::query_as!(
            Stream,
            r#"SELECT stream AS id, min(user_id) AS "user!" FROM presence
               WHERE provider_id = $1 AND room = $2 AND stream <> '' AND present
               GROUP BY stream HAVING count(*) = 1"#,
            provider_id,
            room,
        )
        .fetch_all(&self.pool)
        .await
    }
}

impl Change {
    /// Takes the next rules that were created on standby, and have had no removal since.
    ///
    /// The creation itself cannot look for them: someone who joins just before its commit would be missed by it,
    /// and by their callback too.
    pub async fn next_roll(&mut self, provider_id: i32, limit: i64) -> Result<Roll> {
        let rows = sqlx::query!(
            r#"WITH chunk AS (
                   SELECT rule_number, target FROM enforcements
                   WHERE provider_id = $1 AND state = 'standby'
                     AND rule_number >= (SELECT roll_call_from FROM providers WHERE id = $1)
                   ORDER BY rule_number LIMIT $2
               ), moved AS (
                   UPDATE providers
                   SET roll_call_from = (SELECT max(rule_number) + 1 FROM chunk HAVING count(*) = $2) WHERE id = $1
               )
               SELECT target, (
                   SELECT requested_at > (SELECT created_at FROM rules WHERE app_id = $3 AND number = rule_number)
                   FROM removals WHERE provider_id = $1 AND target = chunk.target AND kick_id IS NULL
               ) AS is_removed
               FROM chunk"#,
            provider_id,
            limit,
            self.app_id,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        let wanted = rows.iter().filter(|row| row.is_removed != Some(true));
        Ok(Roll {
            targets: wanted.map(|row| target_of(&row.target)).collect::<Result<_>>()?,
            has_more: rows.len() as i64 == limit,
        })
    }

    /// Requests a removal for each of the targets that covers someone known to be in a room, so that a
    /// bulk load does not cost a call for each rule. Returns whether there were any.
    pub async fn remove_if_present(
        &mut self,
        provider_id: i32,
        targets: &[Target],
    ) -> Result<bool> {
        let keys = sqlx::query_scalar!(
            r#"SELECT key AS "key!" FROM unnest($2::text[], $3::text[], $4::text[]) AS target (key, in_room, of_user)
               CROSS JOIN LATERAL (
                   SELECT FROM presence WHERE provider_id = $1 AND room = in_room AND present AND of_user IS NULL
                   UNION ALL
                   SELECT FROM presence WHERE provider_id = $1 AND user_id = of_user AND present AND coalesce(room = in_room, true)
                   LIMIT 1
               ) someone"#,
            provider_id,
            &targets.iter().map(Target::key).collect::<Vec<_>>(),
            targets.iter().map(Target::room).collect::<Vec<_>>() as _,
            targets.iter().map(Target::user).collect::<Vec<_>>() as _,
        );
        let present = keys.fetch_all(&mut *self.tx).await?;
        for key in &present {
            self.request_removal(provider_id, &target_of(key)?).await?;
        }
        Ok(!present.is_empty())
    }
}
