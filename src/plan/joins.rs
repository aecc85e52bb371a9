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
use crate::rule::{NamedIds, Target};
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
}

/// A join at one provider.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ProviderJoin {
    pub provider_id: i32,
    pub room: String,
    pub id: String,
    /// False if `id` is the app's own ID for the user.
    pub is_given: bool,
    pub user: String,
    pub ip: Option<IpAddr>,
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
    /// Splits this join into one for each provider that has a usable ID for the user.
    pub fn at_providers(&self, providers: &BTreeMap<i32, ProviderConfig>) -> Vec<ProviderJoin> {
        let Self { user, room, ip, ids } = self;
        let at = |(&provider_id, provider): (&i32, &ProviderConfig)| {
            let target = provider_target(&Target::in_room(room, user), ids, provider)?;
            provider.adapter.check_target(&target).ok()?;
            Some(ProviderJoin {
                provider_id,
                room: room.clone(),
                id: target.user()?.to_owned(),
                is_given: ids.contains_key(&provider.name),
                user: user.clone(),
                ip: *ip,
            })
        };
        providers.iter().filter_map(at).collect()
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
    /// When the last token stops working of the joins that `target` covers. `None` if it covers none.
    pub(super) fn token_end(
        &self,
        target: &Target,
        IdInRoom { room, id, .. }: &IdInRoom,
        provider: &ProviderConfig,
    ) -> Option<Timestamp> {
        let is_covered = |join: &&StoredJoin| match target.network() {
            Some(network) => join.ip.is_some_and(|ip| network.contains(&ip)),
            None => target.user() == Some(&join.user) && target.room().is_none_or(|it| it == room),
        };
        // A join from before a user was protected may claim their ID.
        let is_own =
            |join: &&StoredJoin| provider.protected_user(id).is_none_or(|it| *it == join.user);
        let usable =
            self.joins.iter().filter(|join| join.is_given || provider.same_user_ids).filter(is_own);
        let issued = usable.filter(is_covered).map(|join| join.token_expires_at).max()?;
        let grace = provider.token_grace().filter(|it| *it > TimeDelta::zero());
        Some(self.left_at.zip(grace).map_or(issued, |(left_at, grace)| issued.max(left_at + grace)))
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
        Target::Range(_) => None,
    }
}
