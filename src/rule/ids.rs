//! The IDs by which providers know a user.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// By the provider's name, as callers give them.
pub(crate) type NamedIds = BTreeMap<String, String>;

/// Those of a rule. Each is kept with its provider's ID and name, so that it outlasts a new name for
/// the account, and also a new account under the name. This is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RuleIds(Vec<GivenId>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct GivenId {
    provider_id: i32,
    provider: String,
    id: String,
}

impl RuleIds {
    pub fn new<'a>(ids: &NamedIds, providers: impl Iterator<Item = (i32, &'a String)>) -> Self {
        let given = |(provider_id, name): (i32, &String)| {
            Some(GivenId { provider_id, provider: name.clone(), id: ids.get(name)?.clone() })
        };
        Self(providers.filter_map(given).collect())
    }

    pub fn at(&self, provider_id: i32, name: &str) -> Option<&String> {
        let by_id = self.0.iter().find(|given| given.provider_id == provider_id);
        by_id.or_else(|| self.0.iter().find(|given| given.provider == name)).map(|given| &given.id)
    }

    /// The IDs by name, with that of this provider under the name that it has now.
    pub fn named_for(&self, provider_id: i32, name: &str) -> NamedIds {
        let all = self.0.iter().map(|given| (given.provider.clone(), given.id.clone()));
        all.chain(self.at(provider_id, name).map(|id| (name.to_owned(), id.clone()))).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
