//! A rule as callers see it, with how it stands at each provider.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{App, Provider};
use crate::plan::seating::Seat;
use crate::plan::{Ban, Context, Placement, State};
use crate::provider::{Failure, Subject};
use crate::rule::{Lift, Metadata, Privilege, Privileges, Rule, Status, Target, TargetParts};
use crate::store::{self, Newborn, Outcome, Removal, Standing};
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
    #[schema(value_type = Vec<Privilege>)]
    pub privileges: Privileges,
    pub status: Status,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// Null for a permanent rule.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub expires_at: Option<Timestamp>,
    #[schema(required)]
    pub reason: Option<String>,
    #[schema(required)]
    pub actor: Option<String>,
    #[schema(value_type = Object)]
    pub metadata: Metadata,
    #[schema(required)]
    pub lifted: Option<Lift>,
    /// By provider name.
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
        let provider_ids: Vec<i32> = self.providers.iter().map(|provider| provider.id).collect();
        let rules = self.store().rules(self.id, numbers, &provider_ids).await?;
        Ok(rules.into_iter().map(|(rule, standings)| self.view(rule, standings)).collect())
    }

    /// Needs no reading, since no provider has heard of the rule yet.
    pub(super) fn view_of_new(&self, Newborn { rule, standby_at, .. }: Newborn) -> RuleView {
        let on_standby = |provider_id| Standing {
            provider_id,
            recorded: State::Standby,
            remote: Default::default(),
            seat: Seat::Standby,
            attempts: 0,
            failure: None,
            removal: None,
        };
        self.view(rule, standby_at.into_iter().map(on_standby).collect())
    }

    fn view(&self, rule: Rule, mut standings: Vec<Standing>) -> RuleView {
        let now = self.now();
        let enforcement = self.providers.iter().map(|provider| {
            let standing = standings.extract_if(.., |it| it.provider_id == provider.id).next();
            (provider.config.name.clone(), enforcement(&rule, provider, standing, now))
        });
        RuleView {
            enforcement: enforcement.collect(),
            status: rule.status(now),
            id: rule.id,
            number: rule.number,
            target: rule.target,
            privileges: rule.privileges,
            created_at: rule.created_at,
            expires_at: rule.end.time(),
            reason: rule.reason,
            actor: rule.actor,
            metadata: rule.metadata,
            lifted: rule.lifted,
        }
    }
}

fn enforcement(
    rule: &Rule,
    provider: &Provider,
    standing: Option<Standing>,
    now: Timestamp,
) -> Enforcement {
    let mut placement = Placement::new(Subject::Target(rule.target.clone()));
    let unheard_of =
        if rule.status(now) == Status::Active { State::Pending } else { State::Released };
    let (recorded, removal) = standing.map_or((unheard_of, None), |standing| {
        (placement.remote, placement.seat) = (standing.remote, standing.seat);
        (placement.attempts, placement.failure) = (standing.attempts, standing.failure);
        (standing.recorded, standing.removal)
    });
    // While the whole account is failing, that is why this rule has not been tried.
    if matches!(recorded, State::Pending | State::Releasing) && placement.seat != Seat::Standby {
        placement.failure = placement
            .failure
            .or_else(|| provider.health().filter(|it| it.is_paused).map(|it| it.failure));
    }
    let ban = Ban {
        number: rule.number,
        privileges: rule.privileges,
        end: rule.end,
        lifted: rule.lifted.is_some(),
        recorded,
    };
    let context = Context { provider: &provider.config, bans: &[], now };
    let adapter = &provider.config.adapter;
    let carried = adapter.capabilities().rule_privileges(&rule.target, rule.privileges);

    let mut state = placement.shown_state(&ban, context);
    let needs_removal =
        state == State::Standby || state == State::Enforced && !adapter.capabilities().acts_at_once;
    let coverage =
        placement.coverage(&ban, context).filter(|_| state == State::Enforced).unwrap_or_default();
    // Without a rule on the target, the rules on its streams are all that the provider confirms.
    if state == State::Enforced && carried.is_empty() {
        state = match removal.as_ref().map(|removal| removal.outcome) {
            Some(Outcome::Pending) => State::Pending,
            Some(Outcome::Failed | Outcome::Dropped) => State::Failed,
            _ => state,
        };
    }
    let error = match (state, adapter.check_target(&rule.target)) {
        (State::Unsupported, Err(message)) => {
            Some(ErrorView { code: "unsupported_target".into(), message, request_id: None })
        }
        (State::Released | State::Standby, _) => None,
        (State::Failed, _) if placement.failure.is_none() => {
            let message = removal.as_ref().and_then(|removal| removal.detail.clone());
            message.map(|message| ErrorView {
                code: "streams_not_stopped".into(),
                message,
                request_id: None,
            })
        }
        _ => placement.failure.map(Into::into),
    };
    let is_expressed = !matches!(state, State::Unsupported | State::Released);
    Enforcement {
        state,
        remote_ids: coverage.remote_ids,
        until: coverage.until.map(|until| chrono::SubsecRound::trunc_subsecs(until, 3)),
        widened: is_expressed && !rule.privileges.contains(carried),
        per_stream: is_expressed && !carried.contains(rule.privileges),
        attempts: error.as_ref().filter(|_| is_expressed).map(|_| placement.attempts),
        error,
        removal: removal.filter(|_| needs_removal),
    }
}
