//! How far a rule has come at one provider, as callers are told.

use super::enforcement::{Enforcement, Role, carried, is_on_sight, objection, without_a_rule};
use super::placement::Situation;
use super::rank::MAX_TOKENS;
use super::room::Cause;
use super::slots::Slot;
use super::snapshot::Snapshot;
use crate::provider::{Failure, FailureKind, Muting, ProviderConfig, Subject};
use crate::rule::{Outcome, Privileges, Removal, Rule, State};
use crate::time::Timestamp;

/// One rule at one provider, with what time alone has changed since the last step.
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
    let (now, id) = (snapshot.now, (provider_id, rule.number));
    let mut progress = Progress {
        state: if rule.is_active(now) { State::Pending } else { State::Released },
        remote_ids: Vec::new(),
        until: None,
        carried: match rule.is_plain() {
            true => {
                provider.rule_privileges(&Subject::Target(rule.target.clone()), rule.privileges)
            }
            false => carried(rule, provider),
        },
        is_on_sight: is_on_sight(rule, provider),
        attempts: 0,
        failure: account_failure.filter(|_| rule.is_active(now)).cloned(),
        removal: None,
    };
    let Some(mut shown) = snapshot.enforcements.get(&id).cloned() else { return progress };
    progress.failure = None;

    let (situation, mut of_streams) = (Situation { provider, bans: &[], now }, Vec::new());
    for (subject, recorded) in snapshot.subjects_of(id) {
        let Some(mut placement) = snapshot.placements.get(&(provider_id, subject.clone())).cloned()
        else {
            continue;
        };
        // While the whole account is failing, that is why this rule has not been tried.
        if matches!(recorded.state, State::Pending | State::Releasing)
            && placement.slot != Slot::Standby
        {
            placement.failure = placement.failure.or_else(|| account_failure.cloned());
        }
        let (mut ban, mut status) = (recorded.ban(rule, provider), recorded.clone());
        if provider.rules().is_none() {
            // No lease runs out there, and a join ends only once a step has had its room read.
            ban.end = rule.end;
        }
        status.state = match placement.shown_state(&ban, situation) {
            // Only a step can tell whether there is anything to give back.
            State::Released if recorded.may_have_muted(provider) => State::Releasing,
            state => state,
        };
        shown.tally.replace(Some(recorded), Some(&status).filter(|it| it.state != State::Released));
        if status.role == Role::Stream && ban.is_active(now) {
            of_streams.push(stream_removal(status.state, placement.failure));
            continue;
        }
        if status.state == State::Enforced {
            let coverage = placement.coverage(&ban, situation).unwrap_or_default();
            progress.remote_ids.extend(coverage.remote_ids);
            progress.until = progress.until.into_iter().chain(coverage.until).min();
        }
        if progress.failure.is_none() && !matches!(status.state, State::Released | State::Standby) {
            (progress.attempts, progress.failure) = (placement.attempts, placement.failure);
        }
    }

    let open = snapshot.open_removal(provider_id, Cause::Ban(rule.number));
    let of_streams = Removal::sum(of_streams);
    progress.state =
        without_a_rule(shown.sum_up(rule, provider, open, now), of_streams.clone(), rule, provider);
    let parts = open.map(Removal::from).into_iter().chain(of_streams).chain(shown.removal.clone());
    progress.removal = removal(&shown, parts, provider).filter(|_| rule.is_active(now));
    // A provider without rules enforces nothing while bangate can neither see nor act.
    if provider.rules().is_none()
        && matches!(progress.state, State::Enforced | State::Pending)
        && let Some(failure) = account_failure
    {
        (progress.state, progress.failure) = (State::Pending, Some(failure.clone()));
    }
    let mut targets = snapshot.subjects_of(id).filter_map(|(subject, _)| subject.target());
    let objection = targets
        .find_map(|target| provider.adapter.check_target(target).err())
        .or_else(|| objection(rule, provider));
    progress.failure = explanation(&progress, &shown, objection, provider).or(progress.failure);
    progress
}

/// The sum of a rule's removals, once it is in force on some subject.
fn removal(
    shown: &Enforcement,
    parts: impl Iterator<Item = Removal>,
    provider: &ProviderConfig,
) -> Option<Removal> {
    let has = |state| shown.targets(provider).any(|class| class.state == state);
    // A pending subject will ask for a removal, or has a rule coming that removes whoever is there.
    let is_early = shown.is_expanding
        || shown.targets(provider).any(|class| {
            class.state == State::Pending
                && (provider.muting() != Muting::Rule || !class.is_background)
        });
    let sum = Removal::sum(parts)
        .filter(|_| !provider.drain && (has(State::Enforced) || has(State::Standby)))?;
    Removal::sum([sum].into_iter().chain(is_early.then(|| Outcome::Pending.into())))
}

/// What is wrong, where no call on a rule has failed to say so.
fn explanation(
    progress: &Progress,
    shown: &Enforcement,
    objection: Option<String>,
    provider: &ProviderConfig,
) -> Option<Failure> {
    let is_refused = progress.removal.as_ref().is_some_and(|it| it.outcome == Outcome::Failed);
    let (code, message) = match progress.state {
        State::Unsupported => ("unsupported_target", objection?),
        State::Standby if !provider.drain && shown.targets(provider).count() == 0 => {
            ("no_id", "the user's ID here is not known: give it in `ids`, or in their joins".into())
        }
        _ if progress.failure.is_some() => return None,
        state if state == State::Failed || progress.is_on_sight && is_refused => {
            let code = if progress.is_on_sight { "not_removed" } else { "streams_not_stopped" };
            (code, progress.removal.as_ref()?.detail.clone()?)
        }
        State::Pending | State::Enforced | State::Standby if shown.has_left_out => {
            let message = format!(
                "it reaches the last {MAX_TOKENS} joins that it covers, and the others when they are seen"
            );
            ("too_many_joins", message)
        }
        _ => return None,
    };
    Some(Failure::new(FailureKind::Refused, code, message))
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
