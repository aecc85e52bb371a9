//! Taking foreign rules over as rules, with the expiry they have.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::json;

use super::application::{App, Provider};
use super::error::Error;
use super::view::RuleView;
use crate::plan::Idempotency;
use crate::plan::command::{Adopt, Adoptable, Adopted, Record, Skipped};
use crate::rule::{Attribution, Draft, Metadata, NamedIds, Requester, Target, Term};
use crate::store::{ForeignFilter, ForeignRule};

/// Few enough that a step does not keep the app's other changes waiting.
const PER_STEP: i64 = 100;
/// One request adopts no more, so that its answer stays of a sensible size.
const PER_REQUEST: usize = 10_000;

impl App {
    /// Adopts the foreign rules with these IDs, or all of them, from a fresh listing.
    pub async fn adopt(
        &self,
        provider: &Provider,
        ids: Option<&[String]>,
        by: &Attribution,
        key: &Arc<Requester>,
        idempotency: Option<&Idempotency>,
    ) -> Result<(Vec<RuleView>, Vec<Skipped>), Error> {
        // A repeat needs no listing, so it gets its answer even while the provider is down.
        let record = |result| self.request(Record(result), key, idempotency.cloned());
        let mut adopted = record(None).await?.result;
        if adopted.is_none() {
            self.reconcile(provider).await?;
            adopted = record(Some(self.adopt_listed(provider, ids, by, key).await?)).await?.result;
        }
        let Adopted { numbers, skipped, .. } = adopted.unwrap_or_default();
        Ok((self.shares.writes.run(self.load_views(&numbers)).await?, skipped))
    }

    async fn adopt_listed(
        &self,
        provider: &Provider,
        ids: Option<&[String]>,
        by: &Attribution,
        key: &Arc<Requester>,
    ) -> Result<Adopted, Error> {
        let (mut adopted, mut after, mut listed) =
            (Adopted::default(), String::new(), HashSet::new());
        let filter = ForeignFilter { ids, ..ForeignFilter::default() };
        while adopted.numbers.len() < PER_REQUEST {
            let page = self.store().foreign_rules(provider.id, &after, &filter, PER_STEP);
            let page = self.shares.writes.run(page).await?;
            let Some(last) = page.last() else { break };
            after = last.id.clone();
            let mut rules = Vec::new();
            for foreign in page {
                listed.insert(foreign.id.clone());
                match self.draft_of(provider, &foreign, by) {
                    Ok(draft) => rules.push(Adoptable {
                        foreign_id: foreign.id,
                        remote_id: foreign.remote_id,
                        draft,
                    }),
                    Err(reason) => adopted.skipped.push(Skipped { id: foreign.id, reason }),
                }
            }
            let command = Adopt { provider_id: provider.id, rules };
            let page = self.request(command, key, None).await?.result;
            adopted.numbers.extend(page.numbers);
            adopted.skipped.extend(page.skipped);
            adopted.refusal = page.refusal.or(adopted.refusal);
        }
        adopted.refusal.into_iter().for_each(|it| drop(self.refuse(key, it.into())));
        let unknown = ids.into_iter().flatten().filter(|id| !listed.contains(*id));
        let reason = "the provider lists no such foreign rule";
        adopted.skipped.extend(unknown.map(|id| Skipped { id: id.clone(), reason: reason.into() }));
        Ok(adopted)
    }

    /// The rule that it would become, or why it cannot become one.
    pub fn draft_of(
        &self,
        provider: &Provider,
        foreign: &ForeignRule,
        by: &Attribution,
    ) -> Result<Draft, String> {
        let origin = json!({"adopted_from": provider.config.name, "foreign_id": foreign.id});
        let (target, ids) = self.adoptable(provider, foreign)?;
        Ok(Draft {
            ids,
            reason: by.reason.clone(),
            actor: by.actor.clone(),
            metadata: Metadata::parse(&origin).unwrap_or_default(),
            ..Draft::new(target, foreign.privileges, Term::Until(foreign.expires_at))
        })
    }

    /// The rule's target and IDs, or why it cannot become a rule.
    fn adoptable(
        &self,
        provider: &Provider,
        foreign: &ForeignRule,
    ) -> Result<(Target, NamedIds), String> {
        let target = Target::try_from(&foreign.target)
            .map_err(|cause| format!("its target is not one of the four: {cause}"))?;
        if matches!(target, Target::Range(_)) {
            return Err("it is on a range, which bangate could not renew there".into());
        }
        provider.config.adapter.check_target(&target)?;
        let (target, ids) = self.in_own_terms(provider.config.kind, target);
        self.refuse_protected(&target, &ids).map_err(|error| error.to_string())?;
        if provider.config.drain {
            return Err("drain is set for this provider".into());
        }
        if foreign.privileges.is_empty() {
            return Err("it denies no privilege that bangate knows".into());
        }
        Ok((target, ids))
    }
}
