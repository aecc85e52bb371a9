//! Taking people out of rooms: for a kick, or to make a ban act on whoever is there already.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::ban::Attribution;
use super::target::Target;
use crate::time::Timestamp;

/// - `pending`: not carried out yet
/// - `done`: the provider confirmed it
/// - `absent`: there was nobody to remove
/// - `unsupported`: the provider cannot act on this target
/// - `failed`: the provider refused
/// - `dropped`: it could not be delivered in time, and never will be
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    Pending,
    Done,
    Absent,
    Unsupported,
    Failed,
    Dropped,
}

/// How taking people out of rooms, or stopping their streams, went at one provider.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Removal {
    pub outcome: Outcome,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub detail: Option<String>,
}

impl Removal {
    pub fn new(outcome: Outcome, detail: impl Into<String>) -> Self {
        Self { outcome, detail: Some(detail.into()) }
    }

    /// Of several removals for one ban or kick, the one that a caller most needs to hear of.
    pub fn sum(parts: impl IntoIterator<Item = Self>) -> Option<Self> {
        use Outcome::{Absent, Done, Dropped, Failed, Pending, Unsupported};
        let order = [Failed, Dropped, Pending, Done, Absent, Unsupported];
        parts.into_iter().min_by_key(|part| order.iter().position(|it| *it == part.outcome))
    }
}

impl From<Outcome> for Removal {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, detail: None }
    }
}

/// One decision to remove someone now, without a ban.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Kick {
    pub id: Uuid,
    pub target: Target,
    pub by: Attribution,
    /// For those who are removed.
    pub message: Option<String>,
    pub created_at: Timestamp,
    /// By provider ID.
    pub providers: BTreeMap<i32, KickProgress>,
}

/// How far a kick has come at one provider. This is a stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct KickProgress {
    /// What callers are told. It is pending while any part of the kick is.
    pub removal: Removal,
    /// The sum of the parts that have an outcome.
    pub finished: Option<Removal>,
    /// A job is still going through the joins that the kick covers.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_expanding: bool,
}

impl Kick {
    pub fn removal(&self, provider_id: i32) -> Option<Removal> {
        Some(self.providers.get(&provider_id)?.removal.clone())
    }
}
