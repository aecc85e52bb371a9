//! Who a person is at a provider.
//!
//! A rule names someone as the app knows them. A provider knows them by an ID of its own, often a
//! new one in each room, and does not say who is behind an address. Joins connect the two.

use std::collections::BTreeMap;
use std::net::IpAddr;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::snapshot::SubjectId;
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{Except, Labels, NamedIds, Person, Rule, Target};
use crate::time::Timestamp;

/// The most IDs in rooms that are kept for one user at one provider. The newest count.
pub(crate) const MAX_IDS_OF_A_USER: i64 = 1000;
/// The most addresses that are kept for one ID in one room. The newest count.
pub(crate) const MAX_ADDRESSES_OF_AN_ID: i64 = 16;

/// The notice that an app's backend is about to issue a token.
#[derive(Clone, Debug)]
pub(crate) struct Join {
    pub user: String,
    pub room: String,
    pub ip: Option<IpAddr>,
    pub ids: NamedIds,
    pub issue: Issue,
}

/// What a join by the app's backend says, and one through the gate does not.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Issue {
    /// They replace those of the user's earlier joins in the room.
    pub labels: Labels,
    /// The token is out although the join was denied, so it is no reason to let them past a lock.
    pub is_denied: bool,
    /// When it was made, if it could not be stored then. What newer joins have said stands.
    pub late_since: Option<Timestamp>,
}

/// A join at one provider.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ProviderJoin {
    /// For a join that no provider has an ID for, it is the app's ID made negative.
    pub provider_id: i32,
    pub room: String,
    pub id: String,
    /// False if `id` is the app's own ID for the user.
    pub is_given: bool,
    pub user: String,
    pub ip: Option<IpAddr>,
    /// `None` unless it comes from the app's backend.
    pub issue: Option<Issue>,
}

/// A provider's ID for someone in one room.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct IdInRoom {
    pub provider_id: i32,
    pub room: String,
    pub id: String,
}

/// The user who has an ID in a room, as their joins tell it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Holder {
    /// One for each address. It is empty if nobody has the ID.
    pub joins: Vec<StoredJoin>,
    pub labels: Labels,
    /// When they were last known to leave the room.
    pub left_at: Option<Timestamp>,
}

/// One of a [`Holder`]'s joins.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StoredJoin {
    pub user: String,
    pub ip: Option<IpAddr>,
    pub is_given: bool,
    pub token_expires_at: Timestamp,
}

impl Join {
    /// Splits this join into one for each provider that has a usable ID for the user. If none has, it
    /// becomes one at no provider.
    pub fn at_providers(
        &self,
        app_id: i32,
        providers: &BTreeMap<i32, ProviderConfig>,
    ) -> Vec<ProviderJoin> {
        let Self { user, room, ip, ids, issue } = self;
        let join = |provider_id, id: &str, is_given| ProviderJoin {
            provider_id,
            room: room.clone(),
            id: id.to_owned(),
            is_given,
            user: user.clone(),
            ip: *ip,
            issue: Some(issue.clone()),
        };
        let at = |(&provider_id, provider): (&i32, &ProviderConfig)| {
            let target = provider_target(&Target::in_room(room, user), ids, provider)?;
            provider.adapter.check_target(&target).ok()?;
            Some(join(provider_id, target.user()?, ids.contains_key(&provider.name)))
        };
        let joins: Vec<_> = providers.iter().filter_map(at).collect();
        if joins.is_empty() { vec![join(-app_id, user, false)] } else { joins }
    }
}

impl ProviderJoin {
    pub fn id_in_room(&self) -> IdInRoom {
        IdInRoom::new(self.provider_id, &self.room, &self.id)
    }
}

impl IdInRoom {
    pub fn new(provider_id: i32, room: &str, id: &str) -> Self {
        Self { provider_id, room: room.to_owned(), id: id.to_owned() }
    }

    /// The reverse of [`Self::subject`].
    pub fn of((provider_id, subject): &SubjectId) -> Option<Self> {
        let target = subject.target()?;
        Some(Self::new(*provider_id, target.room()?, target.user()?))
    }

    pub fn subject(&self) -> SubjectId {
        (self.provider_id, Subject::Target(Target::in_room(&self.room, &self.id)))
    }

    /// The subjects whose bans apply to this ID in this room.
    pub fn covering(&self) -> [SubjectId; 3] {
        Target::covering(&self.room, &self.id).map(|it| (self.provider_id, Subject::Target(it)))
    }
}

impl Holder {
    /// When the last token stops working of the joins that a rule or a kick covers. `None` if it
    /// covers none. A rule with `except` on a room also covers those there who have no join, as if
    /// their token had expired.
    pub(super) fn token_end(
        &self,
        (target, except): (&Target, Option<&Except>),
        IdInRoom { room, id, .. }: &IdInRoom,
        provider: &ProviderConfig,
    ) -> Option<Timestamp> {
        let spares_protected = except.is_some() || !target.labels().is_empty();
        let covers = |user: &str, ip| {
            let is_spared = except.is_some_and(|it| it.contains(user))
                || spares_protected && provider.protection.has_user(user);
            !is_spared
                && target.covers(Person {
                    user: Some(user),
                    room: Some(room),
                    ip,
                    labels: &self.labels,
                })
        };
        let is_on_room = matches!(target, Target::Room(_));
        if is_on_room && except.is_none() {
            return None;
        }
        // A join from before a user was protected may claim their ID.
        let protected = provider.protected_user(id);
        let is_usable = |join: &&StoredJoin| {
            (join.is_given || provider.same_user_ids)
                && protected.as_ref().is_none_or(|it| *it == join.user)
        };
        let mut usable = self.joins.iter().filter(is_usable).peekable();
        let issued = if is_on_room && usable.peek().is_none() {
            covers(&provider.name_for(id), None).then_some(Timestamp::UNIX_EPOCH)?
        } else {
            usable.filter(|it| covers(&it.user, it.ip)).map(|it| it.token_expires_at).max()?
        };
        let grace = provider.token_grace().filter(|it| *it > TimeDelta::zero());
        Some(self.left_at.zip(grace).map_or(issued, |(left_at, grace)| issued.max(left_at + grace)))
    }
}

/// The rule's target in the provider's own terms, if a rule there can carry it.
pub(super) fn own_target(
    rule: &Rule,
    (provider_id, provider): (i32, &ProviderConfig),
) -> Option<Target> {
    let ids = rule.ids.named_for(provider_id, &provider.name);
    provider_target(&rule.target, &ids, provider).filter(|_| rule.is_plain())
}

/// Whether a rule's people are found through their joins. Where a provider holds a rule on the room, or
/// a read of the room shows all whom the rule is for, they are not.
pub(super) fn goes_by_joins(rule: &Rule) -> bool {
    match (&rule.target, rule.is_for_publishers()) {
        _ if rule.is_lock => false,
        (target, true) => target.room().is_none(),
        (target, false) => !matches!(target, Target::Room(_)) || rule.except.is_some(),
    }
}

/// The target in the provider's own terms, where that can be told without joins. `ids` are those
/// that the caller has given for the user.
pub(crate) fn provider_target(
    target: &Target,
    ids: &NamedIds,
    provider: &ProviderConfig,
) -> Option<Target> {
    match target {
        Target::User(user) | Target::RoomUser { user, .. } => {
            // A drop-in call's `agora:7` stands for an ID at Agora, and for nobody elsewhere.
            let is_the_apps = ids.is_empty() || !provider.is_foreign_name(user);
            let own = Some(user).filter(|_| provider.same_user_ids && is_the_apps);
            Some(target.with_user(ids.get(&provider.name).or(own)?.clone()))
        }
        Target::Ip(_) if provider.rules().is_none() => None,
        Target::Ip(_) | Target::Room(_) => Some(target.clone()),
        Target::Range(_) | Target::Labeled { .. } => None,
    }
}
