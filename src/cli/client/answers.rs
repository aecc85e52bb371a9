//! The parts of the API's answers that the commands use. States are kept as text, so that a newer
//! gateway's answers are read too.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::rule::{Except, Labels, NamedIds, Privileges, Status, TargetParts};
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
    pub except: Option<Except>,
    #[serde(default)]
    pub lock: bool,
    pub message: Option<String>,
    pub reason: Option<String>,
    pub actor: Option<String>,
    pub key: Option<String>,
    pub owner: Option<String>,
    pub reference: Option<String>,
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
pub(in crate::cli) struct Event {
    #[serde(rename = "type")]
    pub kind: String,
    pub at: Timestamp,
    pub key: Option<String>,
    pub actor: Option<String>,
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

#[derive(Debug, Deserialize, thiserror::Error)]
#[error("{detail} ({code})")]
pub(in crate::cli) struct Problem {
    pub code: String,
    pub detail: String,
}

impl Problem {
    pub fn is_protected_target(&self) -> bool {
        self.code == "protected_target"
    }

    pub fn is_forbidden(&self) -> bool {
        self.code == "forbidden"
    }

    pub fn is_quota_exceeded(&self) -> bool {
        self.code == "quota_exceeded"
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
    pub message: Option<String>,
}

/// What a lift by target came to.
#[derive(Deserialize)]
pub(in crate::cli) struct LiftedRules {
    pub data: Vec<StoredRule>,
    #[serde(default)]
    pub skipped: u64,
}

/// What a lift by filter came to.
#[derive(Default, Deserialize, Serialize)]
pub(in crate::cli) struct LiftCounts {
    pub lifted: u64,
    pub remaining: u64,
    pub skipped: u64,
}

/// How many rules match a filter, or match it in the part that one request has searched.
#[derive(Default, Deserialize, Serialize)]
pub(in crate::cli) struct Count {
    pub count: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<Vec<Group>>,
    #[serde(skip_serializing)]
    pub next: Option<String>,
}

#[derive(Deserialize, Serialize)]
pub(in crate::cli) struct Group {
    pub value: Option<String>,
    pub count: u64,
}

#[derive(Deserialize)]
pub(in crate::cli) struct Join {
    pub user: String,
    pub room: String,
    pub ip: Option<String>,
    #[serde(default)]
    pub ids: NamedIds,
    #[serde(default)]
    pub labels: Labels,
    pub at: Timestamp,
    pub expires_at: Option<Timestamp>,
}

/// An API key with its limits, of which an older gateway gives only the name and the role.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(in crate::cli) struct Key {
    pub name: String,
    pub role: String,
    pub suspended: bool,
    pub last_used_at: Option<Timestamp>,
    pub has_previous_secret: bool,
    pub previous_secret_last_used_at: Option<Timestamp>,
    pub own_rules_only: Option<bool>,
    pub targets: Option<Vec<String>>,
    pub max_duration: Option<String>,
    pub max_rules_per_minute: Option<u64>,
    pub actor: Option<String>,
    pub priority: Option<String>,
}
