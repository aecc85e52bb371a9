//! The places at a provider: who has one, and who is waiting.

use sqlx::PgExecutor;

use super::placements::{Loaded, Origin};
use super::{Change, Result, Store, subject_of};
use crate::plan::seating::{self, Candidate, Candidates, MAX_LEAVING, Occupancy, Seat};
use crate::plan::{Ban, Placement, Schedule, State, Urgency};
use crate::rule::Privileges;

/// Enough candidates for every eviction that can be under way, and as many again.
const CANDIDATES: i64 = 2 * MAX_LEAVING as i64;

/// One of a provider's pools.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PoolId {
    pub provider_id: i32,
    pub pool: i16,
}

async fn occupancy(db: impl PgExecutor<'_>, id: PoolId) -> Result<Occupancy> {
    sqlx::query_as!(
        Occupancy,
        r#"SELECT used, foreign_rules AS "foreign", learned_limit, learned_at, keeps_spare
           FROM pools WHERE provider_id = $1 AND pool = $2"#,
        id.provider_id,
        id.pool,
    )
    .fetch_one(db)
    .await
}

impl Store {
    pub async fn occupancy(&self, id: PoolId) -> Result<Occupancy> {
        occupancy(&self.pool, id).await
    }
}

impl Change {
    pub async fn occupancy(&mut self, id: PoolId) -> Result<Occupancy> {
        occupancy(&mut *self.tx, id).await
    }

    /// The caller accounts for it in the pool's occupancy.
    pub async fn set_seat(
        &mut self,
        id: PoolId,
        subject_key: &str,
        seat: Seat,
        places: i32,
    ) -> Result<()> {
        sqlx::query!(
            "UPDATE placements SET pool = $2, seat = $4, places = $5 WHERE provider_id = $1 AND subject = $3",
            id.provider_id,
            id.pool,
            subject_key,
            seat as _,
            places,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    /// Hands out free places, evicts where that is due, and saves `occupancy`. Returns the moves.
    pub async fn rebalance(
        &mut self,
        id: PoolId,
        mut occupancy: Occupancy,
        max_rules: u32,
    ) -> Result<Vec<(String, Seat)>> {
        let candidates = self.candidates(id).await?;
        let moves = seating::rebalance(&mut occupancy, max_rules, &candidates);
        // Taking the place of another is as urgent as the ban or the sighting that caused it.
        let are_urgent: Vec<bool> = moves
            .iter()
            .map(|(from, to)| from.seat == Seat::Next || *to == Seat::Leaving)
            .collect();
        let (keys, seats): (Vec<String>, Vec<Seat>) =
            moves.iter().map(|(from, to)| (from.key.clone(), *to)).unzip();
        sqlx::query!(
            "WITH moved AS (
                 UPDATE placements
                 SET seat = ($9::seat[])[array_position($8, subject)],
                     urgent_at = least(urgent_at, CASE WHEN ($10::boolean[])[array_position($8, subject)] THEN $11::timestamptz END),
                     batch_at = least(batch_at, $11)
                 WHERE provider_id = $1 AND subject = ANY($8::text[])
             )
             UPDATE pools SET used = $3, foreign_rules = $4, learned_limit = $5, learned_at = $6, keeps_spare = $7
             WHERE provider_id = $1 AND pool = $2",
            id.provider_id,
            id.pool,
            occupancy.used,
            occupancy.foreign,
            occupancy.learned_limit,
            occupancy.learned_at,
            occupancy.keeps_spare,
            &keys,
            seats.clone() as _,
            &are_urgent,
            self.now,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(keys.into_iter().zip(seats).collect())
    }

    /// Of the next `limit` placements that batches have made due, those that nothing has been
    /// done for and that no sighting has put forward.
    pub async fn newcomers(&mut self, provider_id: i32, limit: i64) -> Result<Vec<Loaded>> {
        let rows = sqlx::query!(
            r#"SELECT subject, batch_at, number, id, created_at, privileges, expires_at,
                      status = 'lifted' AS "lifted!", state AS "state: State", is_new
               FROM (SELECT * FROM placements
                     WHERE provider_id = $2 AND batch_at <= now()
                     ORDER BY batch_at LIMIT $3 FOR UPDATE SKIP LOCKED) due
               CROSS JOIN LATERAL (
                   SELECT rule_number, state, is_new FROM enforcements
                   WHERE provider_id = $2 AND target = subject AND state <> 'released' OFFSET 0
               ) enforcement
               CROSS JOIN LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = rule_number LIMIT 1) rule
               WHERE seat = 'none' AND attempts = 0
                 AND num_nonnulls(remote, seen_at, claimed_until, urgent_at, routine_at, probe_at) = 0
               ORDER BY subject, number"#,
            self.app_id,
            provider_id,
            limit,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        let mut newcomers = Vec::new();
        for rules in rows.chunk_by(|one, next| one.subject == next.subject) {
            let [first, ..] = rules else { continue };
            let mut placement = Placement::new(subject_of(&first.subject)?);
            placement.schedule = Schedule::new([None, first.batch_at, None, None]);
            let read = rules.iter().map(|rule| {
                let ban = Ban {
                    number: rule.number,
                    privileges: Privileges::from_bits(rule.privileges),
                    end: rule.expires_at.into(),
                    lifted: rule.lifted,
                    recorded: rule.state,
                };
                (
                    ban,
                    Origin { id: rule.id, created_at: rule.created_at, is_first_time: rule.is_new },
                )
            });
            let (bans, origins) = read.unzip();
            newcomers.push(Loaded { placement, bans, origins });
        }
        Ok(newcomers)
    }

    /// Saves newcomers as on standby in this pool, with their rules' new states.
    pub async fn put_on_standby(
        &mut self,
        id: PoolId,
        placements: &[Placement],
        states: &[(i64, State)],
    ) -> Result<()> {
        let [urgent_at, batch_at, routine_at, probe_at] = Urgency::ALL
            .map(|urgency| placements.iter().map(|it| it.schedule.at(urgency)).collect::<Vec<_>>());
        let (numbers, states): (Vec<i64>, Vec<State>) = states.iter().copied().unzip();
        sqlx::query!(
            "WITH recorded AS (
                 UPDATE enforcements SET state = ($10::enforcement_state[])[array_position($9, rule_number)], is_new = false
                 WHERE provider_id = $1 AND rule_number = ANY($9::bigint[])
             )
             UPDATE placements
             SET pool = $2, seat = 'standby', fence = fence + 1, (places, urgent_at, batch_at, routine_at, probe_at) = (
                 SELECT ($4::integer[])[i], ($5::timestamptz[])[i], ($6::timestamptz[])[i], ($7::timestamptz[])[i], ($8::timestamptz[])[i]
                 FROM array_position($3, subject) AS i)
             WHERE provider_id = $1 AND subject = ANY($3::text[])",
            id.provider_id,
            id.pool,
            &placements.iter().map(|it| it.subject.key()).collect::<Vec<_>>(),
            &placements.iter().map(|it| it.places).collect::<Vec<_>>(),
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

    async fn candidates(&mut self, id: PoolId) -> Result<Candidates> {
        let rows = sqlx::query_as!(
            Candidate,
            r#"SELECT subject AS "key!", seat AS "seat!: Seat", places AS "places!", seen_at FROM (
                   (SELECT subject, seat, places, seen_at FROM placements
                    WHERE provider_id = $1 AND pool = $2 AND seat = 'standby'
                    ORDER BY seen_at DESC NULLS LAST LIMIT $3)
                   UNION ALL
                   (SELECT subject, seat, places, seen_at FROM placements
                    WHERE provider_id = $1 AND pool = $2 AND seat = 'seated'
                    ORDER BY seen_at NULLS FIRST LIMIT $3)
                   UNION ALL
                   (SELECT subject, seat, places, seen_at FROM placements
                    WHERE provider_id = $1 AND pool = $2 AND seat IN ('next', 'leaving'))
               ) candidates"#,
            id.provider_id,
            id.pool,
            CANDIDATES,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        Ok(Candidates::sort(rows))
    }
}
