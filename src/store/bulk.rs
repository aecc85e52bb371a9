//! Reading and saving many placements at once, for steps that need no call.

use super::loading::{CROWD, joined_rule};
use super::{Change, Loaded, PoolId, Result, subject_of};
use crate::plan::seating::Seat;
use crate::plan::{Placement, Schedule, State, Urgency};

/// A placement that holds nothing at the provider, and has no place there.
pub(crate) struct Unseated {
    pub loaded: Loaded,
    /// A single ban or a sighting has put it forward for a place.
    pub has_been_seen: bool,
}

/// What a step without a call came to.
pub(crate) struct Concluded {
    pub placement: Placement,
    pub pool: PoolId,
    pub is_vacant: bool,
    /// The numbers of the rules whose state has changed, with the new one.
    pub states: Vec<(i64, State)>,
}

impl Change {
    /// Of the next `limit` placements that are due at batch urgency, those that are unseated, have
    /// nothing else under way, and are not crowded.
    pub async fn unseated(&mut self, provider_id: i32, limit: i64) -> Result<Vec<Unseated>> {
        let rows = sqlx::query!(
            r#"SELECT subject, seat AS "seat: Seat", places, batch_at, seen_at,
                      number AS "number?", id AS "id?", created_at AS "created_at?", privileges AS "privileges?",
                      expires_at AS "expires_at?", lifted AS "lifted?", state AS "state?: State", is_new AS "is_new?"
               FROM (SELECT * FROM placements
                     WHERE provider_id = $2 AND batch_at <= now()
                     ORDER BY batch_at LIMIT $3 FOR UPDATE SKIP LOCKED) due
               LEFT JOIN LATERAL (
                   SELECT number, id, created_at, privileges, expires_at, status = 'lifted' AS lifted, state, is_new
                   FROM (SELECT rule_number, state, is_new FROM enforcements
                         WHERE provider_id = $2 AND target = subject AND state <> 'released'
                         ORDER BY state, privileges, expires_at LIMIT $4) open
                   CROSS JOIN LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = rule_number LIMIT 1) rule
               ) rule ON true
               WHERE seat IN ('none', 'standby') AND attempts = 0
                 AND num_nonnulls(remote, claimed_until, urgent_at, routine_at, probe_at) = 0
               ORDER BY subject"#,
            self.app_id,
            provider_id,
            limit,
            CROWD,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        let mut unseated = Vec::new();
        let targets = rows.chunk_by(|one, next| one.subject == next.subject);
        for rows in targets.filter(|rows| (rows.len() as i64) < CROWD) {
            let [first, ..] = rows else { continue };
            let placement = Placement {
                seat: first.seat,
                places: first.places,
                schedule: Schedule::new([None, first.batch_at, None, None]),
                ..Placement::new(subject_of(&first.subject)?)
            };
            let rules = rows.iter().filter_map(|row| joined_rule!(row));
            unseated.push(Unseated {
                loaded: Loaded::new(placement, rules.collect()),
                has_been_seen: first.seen_at.is_some(),
            });
        }
        Ok(unseated)
    }

    /// Saves placements from [`Self::unseated`] that are unseated still.
    pub async fn save_unseated(&mut self, provider_id: i32, all: &[Concluded]) -> Result<()> {
        let [urgent_at, batch_at, routine_at, probe_at] = Urgency::ALL.map(|urgency| {
            all.iter().map(|it| it.placement.schedule.at(urgency)).collect::<Vec<_>>()
        });
        let (numbers, states): (Vec<i64>, Vec<State>) =
            all.iter().flat_map(|it| &it.states).copied().unzip();
        sqlx::query!(
            "WITH recorded AS (
                 UPDATE enforcements SET state = ($12::enforcement_state[])[array_position($11, rule_number)], is_new = false
                 WHERE provider_id = $1 AND rule_number = ANY($11::bigint[])
             )
             UPDATE placements
             SET fence = fence + 1, failure = NULL,
                 (pool, seat, places, vacant_since, urgent_at, batch_at, routine_at, probe_at) = (
                     SELECT ($3::smallint[])[i], ($4::seat[])[i], ($5::integer[])[i],
                            CASE WHEN ($6::boolean[])[i] THEN now() END,
                            ($7::timestamptz[])[i], ($8::timestamptz[])[i], ($9::timestamptz[])[i], ($10::timestamptz[])[i]
                     FROM array_position($2, subject) AS i)
             WHERE provider_id = $1 AND subject = ANY($2::text[])",
            provider_id,
            &all.iter().map(|it| it.placement.subject.key()).collect::<Vec<_>>(),
            &all.iter().map(|it| it.pool.pool).collect::<Vec<_>>(),
            all.iter().map(|it| it.placement.seat).collect::<Vec<_>>() as _,
            &all.iter().map(|it| it.placement.places).collect::<Vec<_>>(),
            &all.iter().map(|it| it.is_vacant).collect::<Vec<_>>(),
            urgent_at as _,
            batch_at as _,
            routine_at as _,
            probe_at as _,
            &numbers,
            states as _,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }
}
