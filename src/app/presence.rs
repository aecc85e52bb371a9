//! Who is in the rooms, as callers see it.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::application::{App, Provider};
use super::error::Error;
use super::index::{Allowed, Match, Standing, Verdict};
use crate::provider::{Activity, PresenceEvent};
use crate::rule::{Labels, NamedIds, Person, parse_name};
use crate::store::{PresenceFilter, Present};
use crate::time::Timestamp;

/// One user in one room at one provider.
#[derive(Serialize, ToSchema)]
#[schema(as = Presence)]
pub(crate) struct PresenceView {
    /// As the app knows them. Null if no join or rule says who has this ID.
    #[schema(required)]
    user: Option<String>,
    pub room: String,
    provider: String,
    #[serde(skip)]
    pub provider_id: i32,
    /// The provider's ID for them.
    pub id: String,
    /// From their join.
    #[schema(required)]
    ip: Option<String>,
    /// When bangate first heard that they are there.
    #[schema(value_type = String, format = DateTime)]
    since: Timestamp,
    /// Whether they send audio or video, as the provider last told it. Null if it does not say.
    #[schema(required)]
    publishing: Option<bool>,
    /// From their join.
    labels: Labels,
    /// What `rules` leave them.
    pub(super) allowed: Allowed,
    /// The rules that a check with their labels lists, and those that name their `id`. A lock does not count.
    rules: Vec<Match>,
    ban_as: BanAs,
}

/// The `target.user` and the `ids` with which a rule or a kick reaches this person and no other.
#[derive(Serialize, ToSchema)]
struct BanAs {
    /// Where a provider's IDs are not the app's, someone whom nothing names is like `agora:7001`.
    user: String,
    /// Empty if `user` is enough.
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    ids: NamedIds,
}

impl App {
    /// Takes in what a callback tells.
    pub async fn observe(&self, provider: &Provider, event: PresenceEvent) -> Result<(), Error> {
        let can_be_stored = [&event.room, &event.user].iter().all(|it| parse_name(it).is_ok());
        let publisher = (event.activity == Activity::Published && can_be_stored)
            .then(|| (event.room.clone(), event.user.clone()));
        let observing = async {
            self.engine.observe(provider.id, event).await?;
            match publisher {
                Some((room, id)) => self.store().note_publishing(provider.id, &room, &id).await,
                None => Ok(()),
            }
        };
        self.shares.callbacks.run(observing).await
    }

    /// In the order of provider, room and ID.
    pub async fn presence(
        &self,
        providers: &[&Arc<Provider>],
        filter: &PresenceFilter,
        limit: usize,
    ) -> Result<Vec<PresenceView>, Error> {
        let mut providers: Vec<_> = providers.iter().filter(|it| it.id >= filter.after.0).collect();
        providers.sort_by_key(|provider| provider.id);
        let mut views = Vec::new();
        for provider in providers {
            let left = (limit - views.len()) as i64;
            let present =
                self.store().present(self.id, (provider.id, &provider.config), filter, left);
            for present in self.shares.reads.run(present).await? {
                views.push(self.presence_view(provider, present)?);
            }
        }
        Ok(views)
    }

    fn presence_view(&self, provider: &Provider, present: Present) -> Result<PresenceView, Error> {
        let Present { room, id, user, ip, since, labels, is_publishing, has_joined, rules_on_id } =
            present;
        let (config, labels) = (&provider.config, Labels::from_written(labels.unwrap_or_default()));
        let name = user.clone().unwrap_or_else(|| config.name_for(&id));
        let address = ip.as_ref().and_then(|ip| ip.parse().ok());
        let person = Person { user: Some(&name), room: Some(&room), ip: address, labels: &labels };
        let rules_on_id = rules_on_id.map(|rules| rules.0).unwrap_or_default();
        let Verdict { allowed, rules, .. } =
            self.check(person, Standing::Inside)?.with_rules_on_id(rules_on_id);
        // An ID from a join may be someone else's in another room, so it is left to the join.
        let is_found_by_name = has_joined || config.same_user_ids && name == id;
        let ids = (!is_found_by_name).then(|| (config.name.clone(), id.clone()));
        Ok(PresenceView {
            user,
            room,
            provider: config.name.clone(),
            provider_id: provider.id,
            id,
            ip,
            since,
            publishing: is_publishing,
            labels,
            allowed,
            rules,
            ban_as: BanAs { user: name, ids: ids.into_iter().collect() },
        })
    }
}
