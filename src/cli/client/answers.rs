//! The parts of the API's answers that the commands use. States are kept as text, so that a newer
//! gateway's answers are read too.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::rule::{NamedIds, Privileges, Status, TargetParts};
use crate::time::Timestamp;

#[derive(Deserialize)]
pub(in crate::cli) struct Page<T> {
    pub data: Vec<T>,
    pub next: Option<String>,
}

#[derive(Deserialize)]
pub(in crate::cli) struct StoredRule {
    pub id: Uuid,
    pub target: TargetParts,
    #[serde(default)]
    pub ids: NamedIds,
    pub privileges: Privileges,
    pub status: Status,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub reason: Option<String>,
    pub actor: Option<String>,
    pub metadata: Box<RawValue>,
    pub lifted: Option<Lift>,
    /// By provider name.
    pub enforcement: BTreeMap<String, Enforcement>,
}

#[derive(Deserialize)]
pub(in crate::cli) struct Lift {
    pub reason: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Event {
    /// Empty if it has been erased.
    pub data: Map<String, Value>,
}

/// A `rule.updated` event's data.
#[derive(Deserialize)]
pub(in crate::cli) struct Change {
    pub rule_id: Uuid,
    /// The old values of the fields that changed.
    pub previous: Map<String, Value>,
    #[serde(flatten)]
    pub after: Map<String, Value>,
}

#[derive(Deserialize)]
pub(in crate::cli) struct Outcome {
    pub error: Option<Problem>,
}

#[derive(Debug, Deserialize)]
pub(in crate::cli) struct Problem {
    pub code: String,
    pub detail: String,
}

impl Problem {
    pub fn is_protected_target(&self) -> bool {
        self.code == "protected_target"
    }
}

#[derive(Deserialize)]
pub(in crate::cli) struct Enforcement {
    pub state: String,
    #[serde(default)]
    pub widened: bool,
    #[serde(default)]
    pub on_sight: bool,
    pub error: Option<ProviderError>,
    pub removal: Option<Removal>,
}

#[derive(Deserialize)]
pub(in crate::cli) struct ProviderError {
    pub message: String,
}

#[derive(Deserialize)]
pub(in crate::cli) struct Removal {
    pub outcome: String,
    pub detail: Option<String>,
}

#[derive(Deserialize)]
pub(in crate::cli) struct Kick {
    pub id: Uuid,
    pub providers: BTreeMap<String, Removal>,
}

/// What creating one rule would come to.
#[derive(Default, Deserialize)]
pub(in crate::cli) struct Preview {
    pub error: Option<Problem>,
    /// Why each of these providers cannot express the target.
    pub unsupported: BTreeMap<String, String>,
}

#[derive(Deserialize)]
pub(in crate::cli) struct Verdict {
    /// By privilege.
    pub allowed: BTreeMap<String, bool>,
    pub rules: Vec<Match>,
    pub stale: bool,
}

#[derive(Deserialize)]
pub(in crate::cli) struct Match {
    pub id: Uuid,
    pub privileges: Privileges,
    pub expires_at: Option<Timestamp>,
}
