//! How far a provider has carried out a rule.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// - `pending`: not confirmed yet, or its lease has lapsed
/// - `enforced`: the provider confirmed it, and that lease is running
/// - `standby`: the provider is full, is being drained, or has no ID for the user
/// - `failed`: refused; it needs a person, and is still retried slowly
/// - `unsupported`: this provider cannot express the target
/// - `releasing`, `released`: the rule has ended, and the provider is being told or has been
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum State {
    Pending,
    Enforced,
    Standby,
    Failed,
    Unsupported,
    Releasing,
    Released,
}
