//! Whom a rule or a kick may name, and whom a call in a provider's own terms does name.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::application::{App, Provider};
use super::error::Error;
use super::shares::Share;
use crate::plan::{objection_on_sight, provider_target};
use crate::rule::{Draft, NamedIds, Target, is_for_publishers};

impl App {
    /// A rule needs a provider that can carry it out, unless the app has none and serves checks alone.
    pub async fn admit(&self, draft: &Draft) -> Result<(), Error> {
        self.admit_within(&self.shares.writes, draft).await
    }

    /// Does what [`Self::admit`] does, in the share of a request that may be no write.
    pub async fn admit_within(&self, share: &Share, draft: &Draft) -> Result<(), Error> {
        let Draft { target, ids, .. } = draft;
        self.refuse_protected(target, ids)?;
        let objections = self.objections(draft);
        if objections.is_empty() || objections.len() < self.providers.len() {
            return Ok(());
        }
        // A join at a provider has an ID that the provider can take.
        if let Some(user) = target.user()
            && !share.run(self.store().joined_rooms(self.id, user, 1)).await?.is_empty()
        {
            return Ok(());
        }
        Err(Error::Unsupported(objections.into_values().collect::<Vec<_>>().join("; ")))
    }

    /// Why each provider that cannot express the target cannot, by the provider's name.
    pub fn objections(&self, draft: &Draft) -> BTreeMap<String, String> {
        let Draft { target, ids, privileges, except, is_lock, .. } = draft;
        let objection = |provider: &Arc<Provider>| {
            let config = &provider.config;
            let objection = match except.is_some() || !target.labels().is_empty() {
                _ if *is_lock => None,
                true => objection_on_sight(
                    target,
                    is_for_publishers(except.as_ref(), *privileges),
                    config,
                ),
                false => config.adapter.check_target(&provider_target(target, ids, config)?).err(),
            };
            Some((config.name.clone(), objection?))
        };
        self.providers.iter().filter_map(objection).collect()
    }

    pub(super) fn refuse_protected(&self, target: &Target, ids: &NamedIds) -> Result<(), Error> {
        if self.protection.current().covers(target) || self.protected_users_in(ids).next().is_some()
        {
            return Err(Error::Protected);
        }
        Ok(())
    }

    /// The protected users whose IDs are among these.
    pub(super) fn protected_users_in(&self, ids: &NamedIds) -> impl Iterator<Item = String> {
        let configs = self.providers.iter().map(|provider| &provider.config);
        configs.filter_map(|config| config.protected_user(ids.get(&config.name)?))
    }

    /// A drop-in call or a foreign rule names a user by their ID at this kind of provider. Where
    /// those are not the app's own IDs, the user becomes `agora:7`, since the app's `7` is someone else.
    pub fn in_own_terms(&self, kind: &str, target: Target) -> (Target, NamedIds) {
        let Some(id) = target.user() else { return (target, NamedIds::new()) };
        let ids = self.of_kind(kind).map(|it| (it.config.name.clone(), id.to_owned())).collect();
        (target.with_user(self.user_prefix(kind) + id), ids)
    }

    /// The reverse of [`Self::in_own_terms`]. `None` for a user whom such a call cannot name.
    pub fn in_terms_of(&self, kind: &str, target: Target) -> Option<Target> {
        let Some(user) = target.user() else { return Some(target) };
        Some(target.with_user(user.strip_prefix(&self.user_prefix(kind))?.to_owned()))
    }

    fn user_prefix(&self, kind: &str) -> String {
        let has_our_ids = self.of_kind(kind).all(|provider| provider.config.same_user_ids);
        if has_our_ids { String::new() } else { format!("{kind}:") }
    }

    fn of_kind(&self, kind: &str) -> impl Iterator<Item = &Arc<Provider>> {
        self.providers.iter().filter(move |provider| provider.config.kind == kind)
    }
}
