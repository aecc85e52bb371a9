//! Reading a claimed placement, with the rules that bear on it.

use sqlx::PgConnection;
use sqlx::types::Json;
use uuid::Uuid;

use super::{Change, Claim, Result, Store, subject_of};
use crate::plan::seating::Seat;
use crate::plan::{Ban, Conclusion, Placement, Remote, Schedule, State};
use crate::provider::{Failure, Subject};
use crate::rule::{Privileges, Target};
use crate::time::Timestamp;

/// With so many rules, a target is read in [`Extent::Brief`].
pub(super) const CROWD: i64 = 32;

/// How many of a crowded target's rules to read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    /// Of the rules that are at rest and alike in state and privileges, only the first to end and
    /// the last. Those between them cannot alter the plan, and keep their state if both of these do.
    /// So a step costs the same with ten thousand rules on its target as with ten.
    Brief,
    Whole,
}

/// A placement with the rules that bear on it.
pub(crate) struct Loaded {
    pub placement: Placement,
    /// In the order of their numbers.
    pub bans: Vec<Ban>,
    /// One for each of `bans`.
    pub origins: Vec<Origin>,
}

/// What is known of a rule beyond what planning needs.
pub(crate) struct Origin {
    pub id: Uuid,
    pub created_at: Timestamp,
    /// The provider has neither confirmed it nor put it on standby before.
    pub is_first_time: bool,
    /// It may stand for rules that were not read.
    is_stand_in: bool,
}

pub(super) struct RuleRow {
    pub number: i64,
    pub id: Uuid,
    pub created_at: Timestamp,
    pub privileges: i16,
    pub expires_at: Option<Timestamp>,
    pub lifted: bool,
    pub state: State,
    pub is_new: bool,
    pub is_stand_in: bool,
}

/// The rule of a row that comes from an outer join. A macro, since each query has its own row type.
macro_rules! joined_rule {
    ($row:ident) => {
        Some($crate::store::loading::RuleRow {
            number: $row.number?,
            id: $row.id?,
            created_at: $row.created_at?,
            privileges: $row.privileges?,
            expires_at: $row.expires_at,
            lifted: $row.lifted?,
            state: $row.state?,
            is_new: $row.is_new?,
            is_stand_in: false,
        })
    };
}
pub(super) use joined_rule;

impl Loaded {
    pub(super) fn new(placement: Placement, mut rules: Vec<RuleRow>) -> Self {
        rules.sort_unstable_by_key(|rule| rule.number);
        rules.dedup_by_key(|rule| rule.number);
        let read = rules.into_iter().map(|rule| {
            let RuleRow { number, id, created_at, lifted, is_stand_in, .. } = rule;
            let (privileges, end) =
                (Privileges::from_bits(rule.privileges), rule.expires_at.into());
            (
                Ban { number, privileges, end, lifted, recorded: rule.state },
                Origin { id, created_at, is_first_time: rule.is_new, is_stand_in },
            )
        });
        let (bans, origins) = read.unzip();
        Self { placement, bans, origins }
    }

    /// The rules whose state the conclusion changes, each with its new one.
    pub fn changed(&self, conclusion: &Conclusion) -> Vec<(&Ban, &Origin, State)> {
        let found = conclusion.changes.iter().filter_map(|&(number, state)| {
            let at = self.bans.binary_search_by_key(&number, |ban| ban.number).ok()?;
            Some((&self.bans[at], &self.origins[at], state))
        });
        found.collect()
    }

    /// Whether the conclusion concerns rules that were not read. A repair names them all.
    pub fn is_too_brief_for(&self, conclusion: &Conclusion) -> bool {
        conclusion.repaired.is_some() && self.origins.iter().any(|origin| origin.is_stand_in)
            || self.changed(conclusion).iter().any(|(_, origin, _)| origin.is_stand_in)
    }
}

/// `None` if the claim has been lost.
async fn load(
    db: &mut PgConnection,
    app_id: i32,
    claim: &Claim,
    extent: Extent,
) -> Result<Option<Loaded>> {
    let subject = subject_of(&claim.subject_key)?;
    // Only the first row carries the placement's JSON, which can be long.
    let mut rows = sqlx::query!(
        r#"SELECT CASE WHEN row_number() OVER () = 1 THEN remote END AS "remote: Json<Remote>",
                  CASE WHEN row_number() OVER () = 1 THEN failure END AS "failure: Json<Failure>",
                  seat AS "seat: Seat", places, attempts, stream_user, urgent_at, batch_at, routine_at, probe_at,
                  number AS "number?", id AS "id?", created_at AS "created_at?", privileges AS "privileges?",
                  expires_at AS "expires_at?", lifted AS "lifted?", state AS "state?: State", is_new AS "is_new?"
           FROM placements LEFT JOIN (
               SELECT number, id, created_at, privileges, expires_at, status = 'lifted' AS lifted, state, is_new
               FROM (SELECT rule_number, state, is_new FROM enforcements
                     WHERE provider_id = $2 AND target = $3 AND state <> 'released'
                     ORDER BY state, privileges, expires_at LIMIT $5) open
               CROSS JOIN LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = rule_number LIMIT 1) rule
           ) rule ON true
           WHERE provider_id = $2 AND subject = $3 AND fence = $4"#,
        app_id,
        claim.provider_id,
        claim.subject_key,
        claim.fence,
        (extent == Extent::Brief).then_some(CROWD),
    )
    .fetch_all(&mut *db)
    .await?;
    let Some(row) = rows.first_mut() else { return Ok(None) };
    let owner = row.stream_user.take();
    let placement = Placement {
        subject,
        remote: row.remote.take().unwrap_or_default().0,
        seat: row.seat,
        places: row.places,
        schedule: Schedule::new([row.urgent_at, row.batch_at, row.routine_at, row.probe_at]),
        attempts: row.attempts.unsigned_abs(),
        failure: row.failure.take().map(|failure| failure.0),
    };
    let rules = match (&placement.subject, owner) {
        (Subject::Stream { room, .. }, Some(owner)) => {
            rules_on(db, app_id, claim, &Target::covering(room, &owner), extent).await?
        }
        (Subject::Target(target), _) if extent == Extent::Brief && rows.len() as i64 == CROWD => {
            rules_on(db, app_id, claim, std::slice::from_ref(target), extent).await?
        }
        _ => rows.iter().filter_map(|row| joined_rule!(row)).collect(),
    };
    Ok(Some(Loaded::new(placement, rules)))
}

/// A rule may come twice. One that is about to end is not at rest, since it may end during the step.
async fn rules_on(
    db: &mut PgConnection,
    app_id: i32,
    claim: &Claim,
    targets: &[Target],
    extent: Extent,
) -> Result<Vec<RuleRow>> {
    sqlx::query_as!(
        RuleRow,
        r#"WITH open AS NOT MATERIALIZED (
               SELECT * FROM enforcements WHERE provider_id = $2 AND state <> 'released'
           ), soon AS (
               SELECT clock_timestamp() + interval '1 second'
           )
           SELECT number, id, created_at, rule.privileges, rule.expires_at, status = 'lifted' AS "lifted!",
                  chosen.state AS "state!: State", is_new AS "is_new!", is_stand_in AS "is_stand_in!"
           FROM unnest($3::text[]) AS of (key)
           CROSS JOIN LATERAL (
               SELECT rule_number, state, is_new, false AS is_stand_in
               FROM unnest('{pending, releasing, enforced, standby, failed, unsupported}'::enforcement_state[]) AS its (named),
                    LATERAL (SELECT * FROM open WHERE target = key AND state = named ORDER BY privileges OFFSET 0) restless
               WHERE $4 OR named IN ('pending', 'releasing')
               UNION ALL
               SELECT rule_number, state, is_new, is_stand_in
               FROM unnest('{enforced, standby, failed, unsupported}'::enforcement_state[]) AS its (named),
                    generate_series(1::smallint, 7) AS bits,
                    LATERAL (
                        (SELECT *, false AS is_stand_in FROM open
                         WHERE (target, state, privileges) = (key, named, bits) AND expires_at <= (TABLE soon)
                         ORDER BY expires_at)
                        UNION ALL
                        (SELECT *, true FROM open
                         WHERE (target, state, privileges) = (key, named, bits) AND expires_at > (TABLE soon)
                         ORDER BY expires_at LIMIT 1)
                        UNION ALL
                        SELECT *, true FROM (
                            SELECT * FROM open WHERE (target, state, privileges) = (key, named, bits)
                            ORDER BY expires_at DESC LIMIT 1) last
                        WHERE coalesce(expires_at > (TABLE soon), true)
                    ) alike
               WHERE NOT $4
           ) chosen
           CROSS JOIN LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = rule_number LIMIT 1) rule"#,
        app_id,
        claim.provider_id,
        &targets.iter().map(Target::key).collect::<Vec<_>>(),
        extent == Extent::Whole,
    )
    .fetch_all(db)
    .await
}

impl Store {
    /// Enough to plan a step.
    pub async fn load_placement(&self, app_id: i32, claim: &Claim) -> Result<Option<Loaded>> {
        load(&mut *self.pool.acquire().await?, app_id, claim, Extent::Brief).await
    }
}

impl Change {
    pub async fn load_placement(
        &mut self,
        claim: &Claim,
        extent: Extent,
    ) -> Result<Option<Loaded>> {
        load(&mut self.tx, self.app_id, claim, extent).await
    }
}
