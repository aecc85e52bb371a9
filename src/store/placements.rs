//! Loading and saving a claimed placement.

use chrono::TimeDelta;
use sqlx::PgConnection;
use sqlx::types::Json;
use uuid::Uuid;

use super::{Change, Claim, Result, Store, in_seconds, subject_of, to_json};
use crate::plan::seating::Seat;
use crate::plan::{Ban, Placement, Remote, Schedule, State, Urgency};
use crate::provider::{Failure, Subject};
use crate::rule::{Privileges, Target};
use crate::time::Timestamp;

/// A placement with the rules that bear on it.
pub(crate) struct Loaded {
    pub placement: Placement,
    /// In the order of their numbers.
    pub bans: Vec<Ban>,
    /// One for each of `bans`.
    pub origins: Vec<Origin>,
}

/// What events and metrics say of a rule.
pub(crate) struct Origin {
    pub id: Uuid,
    pub created_at: Timestamp,
    /// The provider has neither confirmed it nor put it on standby before.
    pub is_first_time: bool,
}

/// `None` if the claim has been lost.
async fn load(db: &mut PgConnection, app_id: i32, claim: &Claim) -> Result<Option<Loaded>> {
    let row = sqlx::query!(
        r#"SELECT remote AS "remote: Json<Remote>", seat AS "seat: Seat", places, attempts, stream_user,
                  failure AS "failure: Json<Failure>", urgent_at, batch_at, routine_at, probe_at
           FROM placements WHERE provider_id = $1 AND subject = $2 AND fence = $3"#,
        claim.provider_id,
        claim.subject_key,
        claim.fence,
    )
    .fetch_optional(&mut *db)
    .await?;
    let Some(row) = row else { return Ok(None) };
    let subject = subject_of(&claim.subject_key)?;
    let targets = match (&subject, &row.stream_user) {
        (Subject::Target(target), _) => vec![target.key()],
        (Subject::Stream { room, .. }, Some(user)) => {
            Target::covering(room, user).iter().map(Target::key).collect()
        }
        (Subject::Stream { .. }, None) => Vec::new(),
    };
    let mut rules = sqlx::query!(
        r#"SELECT number, id, created_at, privileges, expires_at, status = 'lifted' AS "lifted!",
                  state AS "state: State", is_new
           FROM enforcements
           CROSS JOIN LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = rule_number LIMIT 1) rule
           WHERE provider_id = $2 AND enforcements.target = ANY($3) AND state <> 'released'"#,
        app_id,
        claim.provider_id,
        &targets,
    )
    .fetch_all(db)
    .await?;
    rules.sort_unstable_by_key(|rule| rule.number);
    let bans = rules.iter().map(|rule| Ban {
        number: rule.number,
        privileges: Privileges::from_bits(rule.privileges),
        end: rule.expires_at.into(),
        lifted: rule.lifted,
        recorded: rule.state,
    });
    Ok(Some(Loaded {
        placement: Placement {
            subject,
            remote: row.remote.unwrap_or_default().0,
            seat: row.seat,
            places: row.places,
            schedule: Schedule::new([row.urgent_at, row.batch_at, row.routine_at, row.probe_at]),
            attempts: row.attempts.unsigned_abs(),
            failure: row.failure.map(|failure| failure.0),
        },
        bans: bans.collect(),
        origins: rules
            .iter()
            .map(|rule| Origin {
                id: rule.id,
                created_at: rule.created_at,
                is_first_time: rule.is_new,
            })
            .collect(),
    }))
}

/// NULL for a provider that holds nothing, which keeps such rows out of reconciliation.
pub(super) fn stored(remote: &Remote) -> Result<Option<serde_json::Value>> {
    (!remote.is_empty() || remote.drift.is_some()).then(|| to_json(remote)).transpose()
}

impl Store {
    pub async fn load_placement(&self, app_id: i32, claim: &Claim) -> Result<Option<Loaded>> {
        load(&mut *self.pool.acquire().await?, app_id, claim).await
    }

    /// Stores the intent of a call and extends the claim over it. False if the claim has been lost.
    pub async fn save_intent(
        &self,
        claim: &Claim,
        intent: &Remote,
        hold_for: TimeDelta,
    ) -> Result<bool> {
        let saved = sqlx::query!(
            "UPDATE placements
             SET remote = $4, remote_changed_at = now(), claimed_until = now() + make_interval(secs => $5)
             WHERE provider_id = $1 AND subject = $2 AND fence = $3",
            claim.provider_id,
            claim.subject_key,
            claim.fence,
            stored(intent)?,
            in_seconds(hold_for),
        )
        .execute(&self.pool)
        .await?;
        Ok(saved.rows_affected() == 1)
    }
}

impl Change {
    pub async fn load_placement(&mut self, claim: &Claim) -> Result<Option<Loaded>> {
        load(&mut self.tx, self.app_id, claim).await
    }

    /// Saves the placement and its rules' new states, and gives up the claim. False if the claim
    /// has been taken over since the load, and then the change must not be committed.
    pub async fn save_placement(
        &mut self,
        claim: &Claim,
        placement: &Placement,
        lapses_at: Option<Timestamp>,
        states: &[(i64, State)],
        is_vacant: bool,
    ) -> Result<bool> {
        let [urgent_at, batch_at, routine_at, probe_at] =
            Urgency::ALL.map(|urgency| placement.schedule.at(urgency));
        let (numbers, states): (Vec<i64>, Vec<State>) = states.iter().copied().unzip();
        let saved = sqlx::query!(
            "WITH recorded AS (
                 INSERT INTO enforcements (provider_id, target, rule_number, state)
                 SELECT $1, $2, * FROM unnest($12::bigint[], $13::enforcement_state[])
                 ON CONFLICT (provider_id, rule_number) DO UPDATE
                 SET state = excluded.state, is_new = enforcements.is_new AND excluded.state IN ('pending', 'failed')
             )
             UPDATE placements
             SET remote_changed_at = CASE WHEN remote IS DISTINCT FROM $3 THEN clock_timestamp() ELSE remote_changed_at END,
                 remote = $3, lapses_at = $4, urgent_at = $5, batch_at = $6, routine_at = $7, probe_at = $8,
                 attempts = $9, failure = $10, vacant_since = CASE WHEN $11 THEN now() END,
                 fence = fence + 1, claimed_until = NULL
             WHERE provider_id = $1 AND subject = $2 AND fence = $14",
            claim.provider_id,
            claim.subject_key,
            stored(&placement.remote)?,
            lapses_at,
            urgent_at,
            batch_at,
            routine_at,
            probe_at,
            i32::try_from(placement.attempts).unwrap_or(i32::MAX),
            placement.failure.as_ref().map(to_json).transpose()?,
            is_vacant,
            &numbers,
            states as _,
            claim.fence,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(saved.rows_affected() == 1)
    }

    /// Moves the targets to the front of the queue for places.
    pub async fn note_seen(&mut self, provider_id: i32, targets: &[Target]) -> Result<()> {
        sqlx::query!(
            "UPDATE placements
             SET seen_at = $3, urgent_at = CASE WHEN seat = 'seated' AND batch_at IS NULL THEN urgent_at ELSE least(urgent_at, $3) END
             WHERE provider_id = $1 AND subject = ANY($2)",
            provider_id,
            &targets.iter().map(Target::key).collect::<Vec<_>>(),
            self.now,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }
}
