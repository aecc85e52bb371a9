//! Who a person is at a provider.
//!
//! A rule names someone as the app knows them. A provider knows them by an ID of its own, often a
//! new one in each room, and does not say who is behind an address. Joins connect the two.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::Deserialize;

use crate::provider::{ProviderConfig, Subject};
use crate::rule::{End, NamedIds, Target};
use crate::time::Timestamp;

/// For one rule at one provider, and also the joins that are kept for one user. The newest count.
pub(crate) const MAX_SUBJECTS: usize = 1000;

/// An app's backend is about to issue a token.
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

/// A stored join whose token still works.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub(crate) struct LiveJoin {
    pub provider_id: i32,
    pub room: String,
    pub id: String,
    pub is_given: bool,
    pub expires_at: Timestamp,
}

impl Join {
    /// At each provider that has an ID for the user, and can express it in this room.
    pub fn at_providers(&self, providers: &BTreeMap<i32, ProviderConfig>) -> Vec<ProviderJoin> {
        let Self { user, room, ip, ids } = self;
        let at = |(&provider_id, provider): (&i32, &ProviderConfig)| {
            let given = ids.get(&provider.name);
            let target = Target::RoomUser { room: room.clone(), user: user.clone() };
            let target = provider_target(&target, given, provider)?;
            provider.adapter.check_target(&target).ok()?;
            let (id, is_given) = (target.user()?.to_owned(), given.is_some());
            Some(ProviderJoin {
                provider_id,
                room: room.clone(),
                id,
                is_given,
                user: user.clone(),
                ip: *ip,
            })
        };
        providers.iter().filter_map(at).collect()
    }
}

/// The target in the provider's own terms, where it can be told without joins. `id` is what the
/// caller has given as the user's ID there.
pub(crate) fn provider_target(
    target: &Target,
    id: Option<&String>,
    provider: &ProviderConfig,
) -> Option<Target> {
    match target {
        Target::User(user) | Target::RoomUser { user, .. } => {
            Some(target.with_user(id.or(provider.same_user_ids.then_some(user))?.clone()))
        }
        Target::Ip(_) if provider.rules().is_none() => None,
        Target::Ip(_) | Target::Room(_) => Some(target.clone()),
        Target::Range(_) => None,
    }
}

/// The subjects, other than streams, that a ban or a kick on `target` needs at a provider, each
/// with until when. `joins` are those that the target covers, the last to end first.
pub(super) fn needed_subjects(
    target: &Target,
    id: Option<&String>,
    (provider_id, provider): (i32, &ProviderConfig),
    joins: &[LiveJoin],
) -> BTreeMap<Subject, End> {
    let own = provider_target(target, id, provider);
    let own_user = own.as_ref().and_then(Target::user);
    let joins = joins.iter().filter(|join| {
        join.provider_id == provider_id
            && (join.is_given || provider.same_user_ids)
            && Some(join.id.as_str()) != own_user
    });
    let mut needed: BTreeMap<_, _> =
        own.iter().map(|it| (Subject::Target(it.clone()), End::Never)).collect();
    for LiveJoin { room, id, expires_at, .. } in joins {
        if needed.len() == MAX_SUBJECTS {
            break;
        }
        let subject = Subject::Target(Target::RoomUser { room: room.clone(), user: id.clone() });
        needed.entry(subject).or_insert(End::At(*expires_at));
    }
    needed
}
