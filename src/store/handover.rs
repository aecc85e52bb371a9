//! Hands new rules to an app's providers: a state for each rule, and a placement for each target.

use std::collections::{HashMap, HashSet};

use super::{Change, Result};
use crate::plan::newcomer::{self, Vacancy};
use crate::plan::seating::{Occupancy, Seat};
use crate::plan::{State, Urgency};
use crate::provider::ProviderConfig;
use crate::rule::Rule;
use crate::time::Timestamp;

/// A rule that has just been stored.
pub(crate) struct Newborn {
    pub rule: Rule,
    /// The providers, by ID, that have no place for it.
    pub standby_at: Vec<i32>,
    pub(super) target_key: String,
    pub(super) urgency: Urgency,
}

/// What a provider has before the new rules.
#[derive(Default)]
struct Holdings {
    /// By pool: its occupancy, and its contested places.
    pools: HashMap<usize, (Occupancy, i32)>,
    /// The new rules' targets that have a placement.
    targets: HashSet<String>,
}

/// Provider, rule, target, privileges, end and state.
type EnforcementColumns<'a> =
    (Vec<i32>, Vec<i64>, Vec<&'a str>, Vec<i16>, Vec<Option<Timestamp>>, Vec<State>);
/// Provider, target, pool, seat, places, and whether it is urgent.
type PlacementColumns<'a> = (Vec<i32>, Vec<&'a str>, Vec<i16>, Vec<Seat>, Vec<i32>, Vec<bool>);

/// The columns of the rows to insert.
#[derive(Default)]
struct Rows<'a> {
    enforcements: EnforcementColumns<'a>,
    placements: PlacementColumns<'a>,
    /// The providers that have callbacks and put a rule on standby.
    roll_calls: Vec<i32>,
}

impl Change {
    /// Targets that are new to a provider in `known` are seated here. The rest are left to workers.
    pub(super) async fn hand_over(
        &mut self,
        newborns: &mut [Newborn],
        known: &[(i32, &ProviderConfig)],
    ) -> Result<()> {
        let mut rules_on: HashMap<&str, usize> = HashMap::with_capacity(newborns.len());
        newborns.iter().for_each(|newborn| *rules_on.entry(&newborn.target_key).or_default() += 1);
        let (mut rows, mut standby, mut left_to_workers) =
            (Rows::default(), Vec::new(), vec![false; newborns.len()]);

        for (provider_id, holdings) in
            self.holdings(&rules_on.keys().copied().collect::<Vec<_>>()).await?
        {
            let config = known.iter().find(|(id, _)| *id == provider_id).map(|(_, config)| *config);
            let mut vacancies = HashMap::new();
            for (position, Newborn { rule, target_key, urgency, .. }) in newborns.iter().enumerate()
            {
                let is_new = rules_on.get(target_key.as_str()) == Some(&1)
                    && !holdings.targets.contains(target_key);
                let seated = config.filter(|_| is_new).and_then(|config| {
                    let capabilities = config.adapter.capabilities();
                    let pool = (capabilities.pool_of)(&rule.target);
                    let (occupancy, contested) = holdings.pools.get(&pool)?;
                    let free = occupancy.limit(capabilities.max_rules(pool)) - occupancy.used;
                    let vacancy =
                        vacancies.entry(pool).or_insert(Vacancy { free, contested: *contested });
                    Some((pool as i16, newcomer::seat(rule, *urgency, config, vacancy)))
                });
                let mut state = State::Pending;
                match seated {
                    Some((pool, (seat, places))) => {
                        rows.placements.extend([(
                            provider_id,
                            target_key.as_str(),
                            pool,
                            seat,
                            places,
                            *urgency == Urgency::Urgent,
                        )]);
                        if seat == Seat::Standby {
                            state = State::Standby;
                            standby.push((position, provider_id));
                        }
                    }
                    None => left_to_workers[position] = true,
                }
                rows.enforcements.extend([(
                    provider_id,
                    rule.number,
                    target_key.as_str(),
                    rule.privileges.bits(),
                    rule.end.time(),
                    state,
                )]);
            }
            let has_standby = standby.last().is_some_and(|(_, id)| *id == provider_id);
            if has_standby && config.is_some_and(|config| config.has_callbacks) {
                rows.roll_calls.push(provider_id);
            }
        }
        self.insert(rows).await?;

        let due = newborns.iter().zip(left_to_workers).filter(|(_, is_left)| *is_left);
        let (targets, are_urgent): (Vec<_>, Vec<_>) =
            due.map(|(it, _)| (it.target_key.clone(), it.urgency == Urgency::Urgent)).unzip();
        if !targets.is_empty() {
            self.mark_due(&targets, &are_urgent, true).await?;
        }
        standby
            .into_iter()
            .for_each(|(position, provider_id)| newborns[position].standby_at.push(provider_id));
        Ok(())
    }

    /// For every provider that gets the app's rules, also one that only another replica knows.
    async fn holdings(&mut self, targets: &[&str]) -> Result<HashMap<i32, Holdings>> {
        let rows = sqlx::query!(
            r#"SELECT provider_id, pool, used, foreign_rules, learned_limit, learned_at, keeps_spare,
                      CASE WHEN used > 0 THEN (
                          SELECT greatest(sum(places) FILTER (WHERE seat = 'next'),
                                          sum(places) FILTER (WHERE seat = 'leaving'))::integer
                          FROM placements
                          WHERE provider_id = pools.provider_id AND pool = pools.pool AND seat IN ('next', 'leaving')
                      ) END AS contested,
                      CASE WHEN pool = 0 THEN ARRAY(
                          SELECT subject FROM placements WHERE provider_id = pools.provider_id AND subject = ANY($2)
                      ) END AS targets
               FROM providers JOIN pools ON provider_id = id WHERE app_id = $1 AND NOT retired"#,
            self.app_id,
            targets as _,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        let mut providers: HashMap<i32, Holdings> = HashMap::new();
        for row in rows {
            let occupancy = Occupancy {
                used: row.used,
                foreign: row.foreign_rules,
                learned_limit: row.learned_limit,
                learned_at: row.learned_at,
                keeps_spare: row.keeps_spare,
            };
            let holdings = providers.entry(row.provider_id).or_default();
            holdings.pools.insert(row.pool as usize, (occupancy, row.contested.unwrap_or(0)));
            holdings.targets.extend(row.targets.into_iter().flatten());
        }
        Ok(providers)
    }

    async fn insert(
        &mut self,
        Rows { enforcements, placements, roll_calls }: Rows<'_>,
    ) -> Result<()> {
        sqlx::query!(
            "WITH stated AS (
                 INSERT INTO enforcements (provider_id, rule_number, target, privileges, expires_at, state, is_new)
                 SELECT *, state = 'pending'
                 FROM unnest($2::integer[], $3::bigint[], $4::text[], $5::smallint[], $6::timestamptz[], $7::enforcement_state[])
                      AS new (provider_id, rule_number, target, privileges, expires_at, state)
             ), placed AS (
                 INSERT INTO placements (provider_id, subject, pool, seat, places, seen_at, urgent_at, batch_at)
                 SELECT provider_id, subject, pool, seat, places, CASE WHEN urgent THEN $1::timestamptz END,
                        CASE WHEN urgent AND seat <> 'standby' THEN $1 END,
                        CASE WHEN NOT urgent AND seat <> 'standby' THEN $1 END
                 FROM unnest($8::integer[], $9::text[], $10::smallint[], $11::seat[], $12::integer[], $13::boolean[])
                      AS new (provider_id, subject, pool, seat, places, urgent)
                 RETURNING provider_id, pool, seat, places
             ), called AS (
                 UPDATE providers SET roll_call_from = ($3::bigint[])[1] WHERE id = ANY($14) AND roll_call_from IS NULL
             )
             UPDATE pools SET used = used + taken
             FROM (SELECT provider_id, pool, sum(places) AS taken FROM placed WHERE seat = 'seated' GROUP BY 1, 2) seated
             WHERE (pools.provider_id, pools.pool) = (seated.provider_id, seated.pool)",
            self.now,
            &enforcements.0,
            &enforcements.1,
            enforcements.2 as _,
            &enforcements.3,
            enforcements.4 as _,
            enforcements.5 as _,
            &placements.0,
            placements.1 as _,
            &placements.2,
            placements.3 as _,
            &placements.4,
            &placements.5,
            &roll_calls,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }
}
