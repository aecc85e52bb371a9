//! Taking foreign rules over as rules, with the expiry they have.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{App, Error, Provider, RuleView};
use crate::plan::Urgency;
use crate::plan::seating::Seat;
use crate::rule::{Attribution, Draft, Metadata, Target, Term};
use crate::store::{self, Change, ForeignRule, Idempotency, NewRule, Recalled};

/// Few enough that a transaction does not keep the app's other changes waiting.
const PER_TRANSACTION: i64 = 100;
/// One request adopts no more, so that its answer stays of a sensible size.
const PER_REQUEST: usize = 10_000;

/// A foreign rule that was left as it is.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Skipped {
    pub id: String,
    pub reason: String,
}

#[derive(Default, Serialize, Deserialize)]
struct Adopted {
    numbers: Vec<i64>,
    skipped: Vec<Skipped>,
}

impl App {
    /// Adopts the foreign rules with these IDs, or all of them, from a fresh listing.
    pub async fn adopt(
        &self,
        provider: &Provider,
        ids: Option<&[String]>,
        by: &Attribution,
        key_name: &str,
        idempotency: Option<&Idempotency>,
    ) -> Result<(Vec<RuleView>, Vec<Skipped>), Error> {
        if !self.shared.bounded(self.has_answered(idempotency)).await? {
            self.reconcile(provider).await?;
        }
        let (mut adopted, mut after, mut seen) = (Adopted::default(), String::new(), Vec::new());
        let mut is_done = false;
        while !is_done {
            let work = async {
                let mut change = self.begin().await?;
                let mut memory = change.load_memory(&[idempotency]).await?;
                match memory.recall(idempotency)? {
                    Recalled::Different => return Err(Error::KeyReused),
                    Recalled::Same(earlier) => (adopted, is_done) = (earlier, true),
                    Recalled::Nothing => {
                        let page =
                            change.foreign_rules(provider.id, &after, ids, PER_TRANSACTION).await?;
                        is_done =
                            page.is_empty() || adopted.numbers.len() + page.len() >= PER_REQUEST;
                        after = page.last().map(|rule| rule.id.clone()).unwrap_or_default();
                        seen.extend(page.iter().map(|rule| rule.id.clone()));
                        self.adopt_page(&mut change, provider, page, (by, key_name), &mut adopted)
                            .await?;
                        if is_done {
                            let unknown = ids.into_iter().flatten().filter(|id| !seen.contains(id));
                            let reason = "the provider lists no such foreign rule";
                            adopted.skipped.extend(
                                unknown.map(|id| Skipped { id: id.clone(), reason: reason.into() }),
                            );
                            memory.remember(idempotency, &adopted)?;
                        }
                    }
                }
                change.save_memory(memory).await?;
                Ok(self.commit(change).await?)
            };
            self.shared.bounded(work).await?;
        }
        Ok((self.shared.bounded(self.load_views(&adopted.numbers)).await?, adopted.skipped))
    }

    /// A repeat needs no listing, so it gets its answer even while the provider is down.
    async fn has_answered(&self, idempotency: Option<&Idempotency>) -> store::Result<bool> {
        let memory = self.begin().await?.load_memory(&[idempotency]).await?;
        Ok(!matches!(memory.recall::<Adopted>(idempotency)?, Recalled::Nothing))
    }

    async fn adopt_page(
        &self,
        change: &mut Change,
        provider: &Provider,
        page: Vec<ForeignRule>,
        (by, key_name): (&Attribution, &str),
        adopted: &mut Adopted,
    ) -> store::Result<()> {
        let mut new_rules = Vec::new();
        for foreign in page {
            let target = match self.take_over(change, provider, &foreign).await? {
                Ok(target) => target,
                Err(reason) => {
                    adopted.skipped.push(Skipped { id: foreign.id, reason });
                    continue;
                }
            };
            let origin = json!({"adopted_from": provider.config.name, "foreign_id": foreign.id});
            let draft = Draft {
                target,
                privileges: foreign.privileges,
                term: Term::Until(foreign.expires_at),
                reason: by.reason.clone(),
                actor: by.actor.clone(),
                metadata: Metadata::parse(&origin).unwrap_or_default(),
            };
            new_rules.push(NewRule { draft, key_name, urgency: Urgency::Batch });
        }
        let created = change.create_rules(new_rules, &self.provider_configs()).await?;
        adopted.numbers.extend(created.iter().map(|newborn| newborn.rule.number));
        Ok(())
    }

    /// Makes the remote rule ours, with the place that it has, or says why not.
    async fn take_over(
        &self,
        change: &mut Change,
        provider: &Provider,
        foreign: &ForeignRule,
    ) -> store::Result<Result<Target, String>> {
        let target = match self.adoptable(provider, foreign) {
            Ok(target) => target,
            Err(reason) => return Ok(Err(reason)),
        };
        let Some((mut remote, seat)) = change.unclaimed_placement(provider.id, &target).await?
        else {
            return Ok(Err("a call on this target is under way: try again".into()));
        };
        if !remote.adopt(foreign.remote_id.clone(), foreign.privileges, foreign.expires_at) {
            return Ok(Err("bangate holds this rule already".into()));
        }
        change.take_over(provider.id, &foreign.id, &target, &remote).await?;
        let (pool, max_rules) = provider.pool_of(&target);
        let mut occupancy = change.occupancy(pool).await?;
        occupancy.adopted();
        if !seat.takes_a_place() {
            change.set_seat(pool, &target.key(), Seat::Seated, 1).await?;
            occupancy.used += 1;
        }
        change.rebalance(pool, occupancy, max_rules).await?;
        Ok(Ok(target))
    }

    /// The rule's target, or why it cannot become a rule.
    pub fn adoptable(&self, provider: &Provider, foreign: &ForeignRule) -> Result<Target, String> {
        let target = Target::try_from(&foreign.target)
            .map_err(|cause| format!("its target is not one of the four: {cause}"))?;
        self.refuse_protected(&target).map_err(|error| error.to_string())?;
        provider.config.adapter.check_target(&target)?;
        if provider.config.drain {
            return Err("drain is set for this provider".into());
        }
        if foreign.privileges.is_empty() {
            return Err("it denies no privilege that bangate knows".into());
        }
        Ok(target)
    }
}
