//! Reading rules, and how they stand at each provider.

use sqlx::PgExecutor;
use sqlx::types::Json;
use uuid::Uuid;

use super::{Change, Outcome, Removal, Result, Store, target_of};
use crate::plan::seating::Seat;
use crate::plan::{Remote, State};
use crate::provider::Failure;
use crate::rule::{End, Lift, Metadata, Privileges, Rule, Target};

/// As much of a rule as a check needs.
#[derive(Clone, Debug)]
pub(crate) struct RuleBrief {
    pub id: Uuid,
    pub target_key: String,
    pub privileges: Privileges,
    pub end: End,
    pub is_active: bool,
}

/// What is stored about one rule at one provider.
pub(crate) struct Standing {
    pub provider_id: i32,
    pub recorded: State,
    pub remote: Remote,
    pub seat: Seat,
    pub attempts: u32,
    pub failure: Option<Failure>,
    pub removal: Option<Removal>,
}

/// A rule, with how it stands at those of the providers that have been handed it.
type WithStandings = (Rule, Vec<Standing>);

/// One statement, so that a rule and its standings are of the same moment.
async fn load(
    db: impl PgExecutor<'_>,
    app_id: i32,
    numbers: &[i64],
    provider_ids: &[i32],
) -> Result<Vec<WithStandings>> {
    let rows = sqlx::query!(
        r#"SELECT rule.id, number, rule.target, rule.privileges, created_at, rule.expires_at, reason, actor,
                  CASE WHEN coalesce(turn, 1) = 1 THEN metadata END AS "metadata: Json<Metadata>",
                  lifted_actor, lifted_reason, CASE WHEN status = 'lifted' THEN ended_at END AS lifted_at,
                  e.provider_id AS "provider_id?", e.state AS "recorded?: State",
                  p.remote AS "remote?: Json<Remote>", p.seat AS "seat?: Seat", p.attempts AS "attempts?",
                  p.failure AS "failure?: Json<Failure>", r.outcome AS "outcome?: Outcome", r.detail AS "detail?"
           FROM unnest($2::bigint[]) WITH ORDINALITY AS wanted (rule_number, position)
           CROSS JOIN LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = rule_number LIMIT 1) rule
           LEFT JOIN unnest($3::integer[]) WITH ORDINALITY AS provider (id, turn) ON true
           LEFT JOIN LATERAL (
               SELECT * FROM enforcements WHERE provider_id = provider.id AND rule_number = number LIMIT 1
           ) e ON true
           LEFT JOIN LATERAL (
               SELECT * FROM placements WHERE provider_id = e.provider_id AND subject = e.target LIMIT 1
           ) p ON true
           LEFT JOIN LATERAL (
               SELECT * FROM removals WHERE provider_id = e.provider_id AND target = e.target AND kick_id IS NULL LIMIT 1
           ) r ON true
           ORDER BY position, turn"#,
        app_id,
        numbers,
        provider_ids,
    )
    .fetch_all(db)
    .await?;
    let mut rules: Vec<WithStandings> = Vec::with_capacity(numbers.len());
    for row in rows {
        // Only a rule's first row has its metadata.
        if let Some(Json(metadata)) = row.metadata {
            let lift = |at| Lift { at, actor: row.lifted_actor, reason: row.lifted_reason };
            let rule = Rule {
                id: row.id,
                number: row.number,
                target: target_of(&row.target)?,
                privileges: Privileges::from_bits(row.privileges),
                created_at: row.created_at,
                end: row.expires_at.into(),
                reason: row.reason,
                actor: row.actor,
                metadata,
                lifted: row.lifted_at.map(lift),
            };
            rules.push((rule, Vec::new()));
        }
        if let (Some(provider_id), Some(recorded), Some((_, standings))) =
            (row.provider_id, row.recorded, rules.last_mut())
        {
            standings.push(Standing {
                provider_id,
                recorded,
                remote: row.remote.unwrap_or_default().0,
                seat: row.seat.unwrap_or(Seat::None),
                attempts: row.attempts.unwrap_or_default().unsigned_abs(),
                failure: row.failure.map(|failure| failure.0),
                removal: row.outcome.map(|outcome| Removal { outcome, detail: row.detail }),
            });
        }
    }
    Ok(rules)
}

impl Change {
    /// In the order given.
    pub async fn rules(&mut self, numbers: &[i64]) -> Result<Vec<Rule>> {
        let rules = load(&mut *self.tx, self.app_id, numbers, &[]).await?;
        Ok(rules.into_iter().map(|(rule, _)| rule).collect())
    }

    /// Oldest first.
    pub async fn active_rules_on(&mut self, target: &Target) -> Result<Vec<Rule>> {
        let mut numbers = sqlx::query_scalar!(
            "SELECT number FROM rules
             WHERE app_id = $1 AND target = $2 AND status = 'active' AND coalesce(expires_at > $3, true)",
            self.app_id,
            target.key(),
            self.now,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        numbers.sort_unstable();
        self.rules(&numbers).await
    }
}

impl Store {
    /// In the order given.
    pub async fn rules(
        &self,
        app_id: i32,
        numbers: &[i64],
        provider_ids: &[i32],
    ) -> Result<Vec<WithStandings>> {
        load(&self.pool, app_id, numbers, provider_ids).await
    }

    pub async fn rule_number(&self, app_id: i32, id: Uuid) -> Result<Option<i64>> {
        let found = sqlx::query!("SELECT app_id, number FROM rules WHERE id = $1", id)
            .fetch_optional(&self.pool)
            .await?;
        Ok(found.filter(|rule| rule.app_id == app_id).map(|rule| rule.number))
    }

    /// What the active rules on exactly these targets deny, for those that have any. It reads one
    /// rule for each mix of privileges, however many there are.
    pub async fn denied(
        &self,
        app_id: i32,
        targets: &[Target],
    ) -> Result<Vec<(Target, Privileges)>> {
        let rows = sqlx::query!(
            r#"SELECT key AS "target!", bit_or(bits)::smallint AS "privileges!"
               FROM unnest($2::text[]) AS key, generate_series(1, 7) AS bits,
                    LATERAL (SELECT expires_at FROM rules
                             WHERE (app_id, target, privileges) = ($1, key, bits) AND status = 'active'
                             ORDER BY expires_at DESC LIMIT 1) last
               WHERE coalesce(expires_at > clock_timestamp(), true)
               GROUP BY key"#,
            app_id,
            &targets.iter().map(Target::key).collect::<Vec<_>>(),
        )
        .fetch_all(&self.pool)
        .await?;
        rows.iter()
            .map(|row| Ok((target_of(&row.target)?, Privileges::from_bits(row.privileges))))
            .collect()
    }
}
