//! Which foreign rules a ban would overwrite, at a provider where a subject has only one rule.

use std::net::IpAddr;
use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::application::{App, Provider};
use super::error::Error;
use crate::plan::provider_target;
use crate::provider::{Addressing, ProviderConfig, Subject};
use crate::rule::{Draft, Labels, Person, Privilege, Privileges, Target, is_for_publishers};
use crate::store::HeldForeignRule;
use crate::time::Timestamp;

/// A foreign rule that a ban would overwrite. It does not come back when the ban ends.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = ReplacedRule)]
pub(crate) struct Replaced {
    pub provider: String,
    /// As in the provider's list of foreign rules.
    pub id: String,
    #[schema(value_type = Vec<Privilege>)]
    privileges: Privileges,
    #[schema(value_type = String, format = DateTime)]
    expires_at: Timestamp,
}

/// The foreign rules that a ban could overwrite, as the last reconciliations found them.
pub(crate) struct Replaceable(Vec<Candidate>);

struct Candidate {
    provider: Arc<Provider>,
    target: Target,
    /// The user whose join has the ID in the room that the target names.
    user: Option<String>,
    labels: Labels,
    addresses: Vec<IpAddr>,
    rule: Replaced,
}

impl App {
    pub async fn replaceable(&self) -> Result<Replaceable, Error> {
        let overwrites = |config: &ProviderConfig| {
            !config.drain && config.rules().is_some_and(|it| it.addressing == Addressing::BySubject)
        };
        let mut candidates = Vec::new();
        for provider in self.providers.iter().filter(|it| overwrites(&it.config)) {
            let rules =
                self.shares.reads.run(self.store().held_foreign_rules(self.id, provider.id));
            candidates
                .extend(rules.await?.into_iter().filter_map(|it| Candidate::new(provider, it)));
        }
        Ok(Replaceable(candidates))
    }
}

impl Replaceable {
    /// Those that a rule of this draft would overwrite.
    pub fn by(&self, draft: &Draft) -> Vec<Replaced> {
        self.0.iter().filter(|it| it.is_replaced_by(draft)).map(|it| it.rule.clone()).collect()
    }
}

impl Candidate {
    fn new(provider: &Arc<Provider>, held: HeldForeignRule) -> Option<Self> {
        let HeldForeignRule { id, target, privileges, expires_at, user, labels, addresses } = held;
        let privileges = Privileges::from_bits(privileges);
        Some(Self {
            provider: Arc::clone(provider),
            target: Target::try_from(&target.0).ok()?,
            user,
            labels: Labels::from_written(labels.unwrap_or_default()),
            addresses: addresses.iter().filter_map(|it| it.parse().ok()).collect(),
            rule: Replaced { provider: provider.config.name.clone(), id, privileges, expires_at },
        })
    }

    fn is_replaced_by(&self, draft: &Draft) -> bool {
        let config = &self.provider.config;
        if draft.is_lock || is_for_publishers(draft.except.as_ref(), draft.privileges) {
            return false;
        }
        let own =
            provider_target(&draft.target, &draft.ids, config).filter(|_| draft.except.is_none());
        let is_on_it = match &own {
            Some(own) if *own == self.target => true,
            // A rule on the room, or on this ID in all rooms, needs none for a join.
            Some(Target::Room(_)) => false,
            Some(Target::User(id)) if self.target.user() == Some(id) => false,
            _ => self.has_a_join_under(draft),
        };
        // A mute that is carried out on streams writes no rule on the target.
        is_on_it
            && !config
                .rule_privileges(&Subject::Target(self.target.clone()), draft.privileges)
                .is_empty()
    }

    fn has_a_join_under(&self, Draft { target, except, .. }: &Draft) -> bool {
        let Some(user) = self.user.as_deref() else { return false };
        let spares_protected = except.is_some() || !target.labels().is_empty();
        let is_spared = except.as_ref().is_some_and(|it| it.contains(user))
            || spares_protected && self.provider.config.protection.has_user(user);
        let (room, labels) = (self.target.room(), &self.labels);
        let mut addresses = self.addresses.iter().copied().map(Some).chain([None]);
        !is_spared
            && addresses.any(|ip| target.covers(Person { user: Some(user), room, ip, labels }))
    }
}
