//! A rule as callers see it, with how it stands at each provider.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::application::{App, Provider};
use crate::plan::{Progress, Scope, Snapshot, progress};
use crate::provider::{Failure, Health};
use crate::rule::{
    Except, Lift, Metadata, NamedIds, Privilege, Privileges, Removal, Rule, State, Status, Target,
    TargetParts,
};
use crate::store;
use crate::time::Timestamp;

/// One decision to ban.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Rule)]
pub(crate) struct RuleView {
    pub id: Uuid,
    #[serde(skip)]
    pub number: i64,
    #[schema(value_type = TargetParts)]
    pub target: Target,
    /// The user's ID at each named provider. Absent if none was given.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(value_type = BTreeMap<String, String>, required = false)]
    pub ids: NamedIds,
    #[schema(value_type = Vec<Privilege>)]
    pub privileges: Privileges,
    /// The users whom it spares. Absent for a rule that was made without it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>, nullable = false)]
    pub except: Option<Except>,
    /// It only keeps newcomers from getting a token. Absent for any other rule.
    #[serde(skip_serializing_if = "is_false")]
    pub lock: bool,
    /// For the banned person.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub message: Option<String>,
    pub status: Status,
    /// It rises with each change, and with the rule's end.
    #[schema(required = false)]
    pub version: i32,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// Null for a permanent rule.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub expires_at: Option<Timestamp>,
    #[schema(required)]
    pub reason: Option<String>,
    #[schema(required)]
    pub actor: Option<String>,
    /// The API key that made it. Absent if that is no longer known.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub key: Option<String>,
    /// Whose ban it is within the app.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub owner: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub reference: Option<String>,
    #[schema(value_type = Object)]
    pub metadata: Metadata,
    #[schema(required)]
    pub lifted: Option<Lift>,
    /// By provider name. It is empty for a lock.
    pub enforcement: BTreeMap<String, Enforcement>,
}

/// How a rule stands at one provider.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Enforcement {
    pub state: State,
    /// The provider's IDs of the rules that carry it, where it has IDs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remote_ids: Vec<String>,
    /// The end of the lease that the provider has confirmed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = DateTime, nullable = false)]
    pub until: Option<Timestamp>,
    /// The provider denies both audio and video where only one was asked.
    #[serde(skip_serializing_if = "is_false")]
    pub widened: bool,
    /// It is carried out by rules on streams as they are seen.
    #[serde(skip_serializing_if = "is_false")]
    pub per_stream: bool,
    /// The provider cannot hold this rule. It is carried out on those who are seen, or have joined.
    #[serde(skip_serializing_if = "is_false")]
    pub on_sight: bool,
    /// Calls that failed in a row.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub attempts: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub error: Option<ErrorView>,
    /// Whether whoever was there already has been removed or stopped, where the rule does not do that.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub removal: Option<Removal>,
}

fn is_false(flag: &bool) -> bool {
    !flag
}

/// What is wrong at a provider, and what to do about it.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = ProviderError)]
pub(crate) struct ErrorView {
    pub code: String,
    pub message: String,
    /// The provider's own ID of the failed request.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub request_id: Option<String>,
}

impl From<Failure> for ErrorView {
    fn from(Failure { code, message, request_id, .. }: Failure) -> Self {
        Self { code, message, request_id }
    }
}

impl RuleView {
    /// See [`Rule::is_plain`].
    pub fn is_plain(&self) -> bool {
        self.target.labels().is_empty() && self.except.is_none() && !self.lock
    }

    pub fn is_settled(&self) -> bool {
        !self.has_state(None, State::Pending) && !self.has_state(None, State::Releasing)
    }

    /// At the named provider, or at any.
    pub fn has_state(&self, provider: Option<&str>, state: State) -> bool {
        self.enforcement
            .iter()
            .any(|(name, it)| it.state == state && provider.is_none_or(|wanted| wanted == name))
    }
}

impl App {
    /// In the order given.
    pub(super) async fn load_views(&self, numbers: &[i64]) -> store::Result<Vec<RuleView>> {
        let scope = Scope::of_views(numbers.iter().copied().collect());
        Ok(self.views(&self.engine.read(&scope).await?, numbers))
    }

    /// A step holds a rule only at the providers where it was concerned. False, and the view stays
    /// as it is, if it holds only some of the rule's subjects there.
    pub(super) fn update_view(&self, view: &mut RuleView, snapshot: &Snapshot) -> bool {
        let Some(mut fresh) = self.views(snapshot, &[view.number]).pop() else { return true };
        for Provider { id, config, .. } in self.providers.iter().map(AsRef::as_ref) {
            let read = snapshot.subjects_of((*id, view.number));
            let placed = read
                .filter(|(it, _)| snapshot.placements.contains_key(&(*id, (*it).clone())))
                .count();
            match snapshot.enforcements.get(&(*id, view.number)) {
                Some(enforcement) if enforcement.tally.total() == placed => {}
                Some(_) => return false,
                None => {
                    let known = view.enforcement.get(&config.name).cloned();
                    fresh.enforcement.extend(known.map(|it| (config.name.clone(), it)));
                }
            }
        }
        if fresh.id == view.id {
            *view = fresh;
        }
        true
    }

    pub(super) fn views(&self, snapshot: &Snapshot, numbers: &[i64]) -> Vec<RuleView> {
        let view = |rule: &Rule| {
            let at = |it: &Provider| (it.config.name.clone(), enforcement(snapshot, rule, it));
            RuleView {
                enforcement: self
                    .providers
                    .iter()
                    .filter(|_| !rule.is_lock)
                    .map(|provider| at(provider))
                    .collect(),
                status: rule.status(snapshot.now),
                id: rule.id,
                number: rule.number,
                target: rule.target.clone(),
                ids: (self.providers.iter())
                    .filter_map(|it| {
                        Some((it.config.name.clone(), rule.ids.at(it.id, &it.config.name)?.clone()))
                    })
                    .collect(),
                privileges: rule.privileges,
                except: rule.except.clone(),
                lock: rule.is_lock,
                message: rule.message.clone(),
                version: rule.version_at(snapshot.now),
                key: rule.key_name.clone(),
                owner: rule.owner.clone(),
                reference: rule.reference.clone(),
                created_at: rule.created_at,
                expires_at: rule.end.time(),
                reason: rule.reason.clone(),
                actor: rule.actor.clone(),
                metadata: rule.metadata.clone(),
                lifted: rule.lifted.clone(),
            }
        };
        numbers.iter().filter_map(|number| snapshot.rules.get(number)).map(view).collect()
    }
}

fn enforcement(snapshot: &Snapshot, rule: &Rule, provider: &Provider) -> Enforcement {
    let matters = |health: &Health| health.is_paused || provider.config.rules().is_none();
    let pause = provider.health().filter(matters).map(|health| health.failure);
    let Progress { state, remote_ids, until, carried, is_on_sight, attempts, failure, removal } =
        progress(snapshot, rule, (provider.id, &provider.config), pause.as_ref());
    let is_expressed = !matches!(state, State::Unsupported | State::Released);
    Enforcement {
        state,
        remote_ids,
        until: until.map(|until| chrono::SubsecRound::trunc_subsecs(until, 3)),
        widened: is_expressed && !rule.privileges.contains(carried),
        per_stream: is_expressed && !is_on_sight && !carried.contains(rule.privileges),
        on_sight: is_expressed && is_on_sight,
        attempts: failure
            .as_ref()
            .filter(|_| is_expressed && state != State::Standby)
            .map(|_| attempts),
        error: failure.map(Into::into),
        removal,
    }
}
