//! How far a rule has come at one provider, as callers are told.

use super::enforcement::{Enforcement, is_on_sight, without_a_rule};
use super::placement::{Context, Placement};
use super::slots::Slot;
use super::snapshot::Snapshot;
use super::subjects::MAX_SUBJECTS;
use crate::provider::{Failure, FailureKind, ProviderConfig, Subject};
use crate::rule::{Outcome, Privileges, Removal, Rule, State};
use crate::time::Timestamp;

#[derive(Debug)]
pub(crate) struct Progress {
    pub state: State,
    pub remote_ids: Vec<String>,
    /// The first end of a lease that the provider has confirmed.
    pub until: Option<Timestamp>,
    /// What a rule on its target denies, which can be more than was asked, or less.
    pub carried: Privileges,
    pub is_on_sight: bool,
    pub attempts: u32,
    pub failure: Option<Failure>,
    pub removal: Option<Removal>,
}

/// `account_failure` is why the provider's calls are held back, if they are.
pub(crate) fn progress(
    snapshot: &Snapshot,
    rule: &Rule,
    (provider_id, provider): (i32, &ProviderConfig),
    account_failure: Option<&Failure>,
) -> Progress {
    let now = snapshot.now;
    let unheard_of = if rule.is_active(now) { State::Pending } else { State::Released };
    let stored = snapshot.enforcements.get(&(provider_id, rule.number)).cloned();
    let mut shown = stored.unwrap_or_else(|| Enforcement::plain(&rule.target, unheard_of, false));
    let mut progress = Progress {
        state: shown.state,
        remote_ids: Vec::new(),
        until: None,
        carried: provider.rule_privileges(&Subject::Target(rule.target.clone()), rule.privileges),
        is_on_sight: is_on_sight(rule, provider),
        attempts: 0,
        failure: None,
        removal: None,
    };

    let (context, mut removals) = (Context { provider, bans: &[], now }, Vec::new());
    for (subject, status) in &mut shown.subjects {
        let entry = snapshot.subjects.get(&(provider_id, subject.clone()));
        if entry.is_none() && snapshot.postponed.contains(&rule.target) {
            continue;
        }
        let mut placement =
            entry.map_or_else(|| Placement::new(subject.clone()), |it| it.placement.clone());
        // While the whole account is failing, that is why this rule has not been tried.
        if matches!(status.state, State::Pending | State::Releasing)
            && placement.slot != Slot::Standby
        {
            placement.failure = placement.failure.or_else(|| account_failure.cloned());
        }
        let ban = status.ban(rule);
        status.state = placement.shown_state(&ban, context);
        if subject.target().is_none() && ban.is_active(now) {
            removals.push(stream_removal(status.state, placement.failure));
            continue;
        }
        if matches!(status.state, State::Enforced | State::Standby) {
            removals.extend(status.removal.clone());
        }
        if status.state == State::Enforced {
            let coverage = placement.coverage(&ban, context).unwrap_or_default();
            progress.remote_ids.extend(coverage.remote_ids);
            progress.until = progress.until.into_iter().chain(coverage.until).min();
        }
        if progress.failure.is_none() && !matches!(status.state, State::Released | State::Standby) {
            (progress.attempts, progress.failure) = (placement.attempts, placement.failure);
        }
    }
    shown.subjects.retain(|_, status| status.state != State::Released);

    let has_targets_in_force =
        shown.targets(now).any(|(_, it)| matches!(it.state, State::Enforced | State::Standby));
    progress.removal = Removal::sum(removals).filter(|_| has_targets_in_force);
    progress.state = shown.sum_up(rule, provider, now);
    if progress.carried.is_empty() || progress.is_on_sight {
        progress.state =
            without_a_rule(progress.state, progress.removal.as_ref(), progress.is_on_sight);
    }
    // A provider without rules enforces nothing while bangate can neither see nor act.
    if provider.rules().is_none()
        && matches!(progress.state, State::Enforced | State::Pending)
        && let Some(failure) = account_failure
    {
        (progress.state, progress.failure) = (State::Pending, Some(failure.clone()));
    }
    let is_refused = progress.removal.as_ref().is_some_and(|it| it.outcome == Outcome::Failed);
    let refusal = |code, message| Failure::new(FailureKind::Refused, code, message);
    if progress.state == State::Unsupported {
        let mut targets = shown.subjects.keys().filter_map(Subject::target);
        let cause = targets.find_map(|target| provider.adapter.check_target(target).err());
        progress.failure = cause.map(|message| refusal("unsupported_target", message));
    } else if (progress.state == State::Failed || progress.is_on_sight && is_refused)
        && progress.failure.is_none()
    {
        let code = if progress.is_on_sight { "not_removed" } else { "streams_not_stopped" };
        let cause = progress.removal.as_ref().and_then(|removal| removal.detail.clone());
        progress.failure = cause.map(|message| refusal(code, message));
    } else if progress.state == State::Standby && !provider.drain && shown.targets(now).count() == 0
    {
        let message = "the user's ID here is not known: give it in `ids`, or in their joins";
        progress.failure = Some(refusal("no_id", message.into()));
    } else if progress.failure.is_none() && shown.targets(now).count() >= MAX_SUBJECTS {
        let message = format!("it reaches only the last {MAX_SUBJECTS} joins that it covers");
        progress.failure = Some(refusal("too_many_joins", message));
    }
    progress
}

/// A rule tells of its streams only through its removal.
fn stream_removal(state: State, failure: Option<Failure>) -> Removal {
    let detail = failure.map_or_else(|| "stopping the streams".into(), |failure| failure.message);
    match state {
        State::Enforced => Outcome::Done.into(),
        State::Failed => Removal::new(Outcome::Failed, detail),
        _ => Removal::new(Outcome::Pending, detail),
    }
}
