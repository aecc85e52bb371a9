//! The places at a provider: who has one, and who is waiting.

use sqlx::PgExecutor;

use super::{Change, Result, Store};
use crate::plan::seating::{self, Candidate, Candidates, MAX_LEAVING, Occupancy, Seat};

/// Enough candidates for every eviction that can be under way, and as many again.
const CANDIDATES: i64 = 2 * MAX_LEAVING as i64;

/// One of a provider's pools.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
