//! Saves what came of a step, in one transaction.
//!
//! The rules are read again under the app's lock. So the states recorded here are true of the rules
//! as they are now, and a change made during the call cannot be slept through.

mod bulk;

use serde_json::json;

use super::link::Link;
use super::removal::out_of_reach;
use crate::event::EventType;
use crate::plan::seating::{Refusal, Seat};
use crate::plan::{
    Aftermath, Attempt, Ban, Conclusion, Context, Placement, Remote, State, Step, Urgency,
};
use crate::provider::{Failure, FailureKind, Reply, Subject};
use crate::rule::{Privileges, Target};
use crate::store::{self, Change, Claim, Extent, Loaded, NewEvent};
use crate::time::{millis, seconds};

/// What a worker did while it held the claim.
#[derive(Default)]
pub(super) struct Work {
    /// The remote rules as they were before it stored an intent.
    pub remote: Option<Remote>,
    pub call: Option<(Attempt, Result<Reply, Failure>)>,
}

/// What is left to do after a transaction.
enum Sequel {
    Nothing,
    /// Nothing was saved, since the step concerns rules that were not read.
    ReadEveryRule,
    /// It was batch work that needed no call, and such work comes in thousands.
    Bulk,
}

pub(super) async fn settle(link: &Link, claim: &Claim, work: &Work) -> store::Result<()> {
    let mut sequel = save(link, claim, work, Extent::Brief).await?;
    if matches!(sequel, Sequel::ReadEveryRule) {
        sequel = save(link, claim, work, Extent::Whole).await?;
    }
    if matches!(sequel, Sequel::Bulk) {
        bulk::settle_unseated(link).await?;
    }
    Ok(())
}

async fn save(link: &Link, claim: &Claim, work: &Work, extent: Extent) -> store::Result<Sequel> {
    let mut change = link.app.begin().await?;
    let Some(mut loaded) = change.load_placement(claim, extent).await? else {
        return Ok(Sequel::Nothing);
    };
    let Loaded { placement, bans, .. } = &mut loaded;
    let seat_before = (placement.seat, placement.places);
    let is_batch_work = placement.schedule.due(change.now) == Some(Urgency::Batch);
    let was_refused = is_refused(placement);
    if let Some(remote) = &work.remote {
        placement.remote = remote.clone();
    }
    let had_a_gap = work.call.as_ref().is_some_and(|(attempt, _)| {
        placement.has_gap(Context { provider: &link.provider.config, bans, now: attempt.ended_at })
    });
    let mut aftermath = Aftermath::default();
    if let Some((attempt, result)) = &work.call {
        aftermath = placement.record(attempt, result.clone(), link.capabilities());
    }
    if let (Subject::Stream { .. }, Some((attempt, Err(failure)))) =
        (&placement.subject, &work.call)
        && failure.kind == FailureKind::Gone
        && change.disown_stream(claim, attempt.sent_at).await?
    {
        bans.clear();
    }

    let context =
        Context { provider: &link.provider.config, bans, now: link.app.now().max(change.now) };
    placement.review(context);
    let target = placement.subject.target().cloned();
    let has_moved_others = match &target {
        Some(target) => {
            reseat(link, &mut change, target, placement, seat_before, aftermath.refusal).await?
        }
        None => false,
    };
    let mut conclusion = placement.conclude(context, aftermath.retry_at);
    let wants_removal = match &placement.subject {
        Subject::Stream { room, .. } => {
            let refusal_changed = was_refused != is_refused(placement);
            follow_up_stream(&mut change, claim, room, work, refusal_changed).await?
        }
        Subject::Target(target) => {
            let target = target.clone();
            hold_for_streams(link, &mut change, &target, placement, bans, &mut conclusion).await?;
            let is_restored =
                had_a_gap && !placement.has_gap(context) || conclusion.repaired.is_some();
            request_removal(link, &mut change, target, &conclusion, is_restored).await?
        }
    };
    let wants_listing = conclusion.wants_listing || aftermath.refusal.is_some();
    if wants_listing {
        change.request_reconciliation(link.provider.id).await?;
    }
    let is_unseated = |seat| matches!(seat, Seat::None | Seat::Standby);
    let stays_unseated =
        target.is_some() && is_unseated(seat_before.0) && is_unseated(placement.seat);
    let is_vacant = placement.is_vacant(context);
    if loaded.is_too_brief_for(&conclusion) {
        return Ok(Sequel::ReadEveryRule);
    }
    if !change.save_placement(claim, &loaded, &conclusion, is_vacant).await? {
        return Ok(Sequel::Nothing);
    }
    let delays = announce(link, &mut change, &loaded, &conclusion);
    link.app.commit(change).await?;

    let metrics = &link.app.shared.metrics;
    for delay in delays {
        metrics.time_to_enforced.get_or_create(&link.labels()).observe(delay);
    }
    if conclusion.repaired.is_some() {
        metrics.drift_repairs.get_or_create(&link.labels()).inc();
    }
    // The dispatchers find later work by themselves, at their next poll.
    let is_due_soon = loaded.placement.schedule.due(link.app.now() + seconds(2)).is_some();
    if is_due_soon || has_moved_others {
        link.provider.wake_placements();
    }
    if wants_removal {
        link.provider.wake_removals();
    }
    if wants_listing {
        link.provider.listing_due.notify_one();
    }
    let is_like_many = is_batch_work && stays_unseated && !conclusion.has_made(State::Enforced);
    Ok(if is_like_many { Sequel::Bulk } else { Sequel::Nothing })
}

/// Stores a change of seat, and lets the pool answer it. Returns whether the pool moved anyone.
async fn reseat(
    link: &Link,
    change: &mut Change,
    target: &Target,
    placement: &mut Placement,
    before: (Seat, i32),
    refusal: Option<Refusal>,
) -> store::Result<bool> {
    let after = (placement.seat, placement.places);
    if after == before && refusal.is_none() && !matches!(placement.seat, Seat::Standby | Seat::Next)
    {
        return Ok(false);
    }
    let ((pool, max_rules), key) = (link.provider.pool_of(target), target.key());
    let mut occupancy = change.occupancy(pool).await?;
    if let Some(refusal) = refusal {
        occupancy.refused(refusal, change.now);
    }
    if after != before {
        occupancy.moved(before, after);
        change.set_seat(pool, &key, placement.seat, placement.places).await?;
    }
    let moves = change.rebalance(pool, occupancy, max_rules).await?;
    if let Some((_, seat)) = moves.iter().find(|(moved, _)| *moved == key) {
        placement.seat = *seat;
    }
    Ok(!moves.is_empty())
}

fn is_refused(placement: &Placement) -> bool {
    placement.failure.as_ref().is_some_and(Failure::needs_a_person)
}

/// Returns whether it gave the removal workers something to do.
async fn follow_up_stream(
    change: &mut Change,
    claim: &Claim,
    room: &str,
    work: &Work,
    refusal_changed: bool,
) -> store::Result<bool> {
    // The stream may have ended, or its ID passed to someone else, with no callback to say so.
    let is_renewed = work.call.as_ref().is_some_and(|(attempt, result)| {
        result.is_ok() && matches!(attempt.step, Step::Write { held: Some(_), .. })
    });
    if is_renewed {
        change.request_audit(claim.provider_id, room).await?;
    }
    // A rule tells of its streams only through its removal.
    if refusal_changed && let Some(owner) = change.stream_owner(claim).await? {
        change.repeat_removals(claim.provider_id, &Target::covering(room, &owner)).await?;
    }
    Ok(is_renewed || refusal_changed)
}

/// A publish ban is not released while rules on its streams are left.
async fn hold_for_streams(
    link: &Link,
    change: &mut Change,
    target: &Target,
    placement: &mut Placement,
    bans: &[Ban],
    conclusion: &mut Conclusion,
) -> store::Result<()> {
    let releases_streams = |&(number, state): &(i64, State)| {
        state == State::Released
            && bans
                .binary_search_by_key(&number, |ban| ban.number)
                .is_ok_and(|at| bans[at].privileges.overlaps(Privileges::PUBLISH))
    };
    if link.capabilities().acts_at_once || !conclusion.changes.iter().any(releases_streams) {
        return Ok(());
    }
    if let Some(stream) = change.unsettled_stream(link.provider.id, target).await? {
        conclusion.changes.retain(|it| !releases_streams(it));
        let rest = if stream.failure.is_some() { seconds(2) } else { millis(100) };
        placement.schedule.wake(Urgency::Urgent, change.now + rest);
    }
    Ok(())
}

/// Someone may be in a room, or streaming, in spite of a ban that has just been recorded or put
/// back. Returns whether it gave the removal workers something to do.
async fn request_removal(
    link: &Link,
    change: &mut Change,
    target: Target,
    conclusion: &Conclusion,
    is_restored: bool,
) -> store::Result<bool> {
    if conclusion.has_made(State::Enforced) || is_restored {
        if link.capabilities().acts_at_once {
            return Ok(false);
        }
        let outcome = out_of_reach(&link.provider.config, &target);
        match &outcome {
            Some(outcome) => change.record_removal(link.provider.id, &target, outcome).await?,
            None => change.request_removal(link.provider.id, &target).await?,
        }
        return Ok(outcome.is_none());
    }
    Ok(conclusion.has_made(State::Standby) && remove_if_present(link, change, &[target]).await?)
}

/// For targets that have gone on standby. Returns whether it gave the removal workers something to do.
async fn remove_if_present(
    link: &Link,
    change: &mut Change,
    targets: &[Target],
) -> store::Result<bool> {
    let config = &link.provider.config;
    if !config.has_callbacks || config.drain || targets.is_empty() {
        return Ok(false);
    }
    change.remove_if_present(link.provider.id, targets).await
}

/// Adds the events. Returns how many seconds each newly enforced rule had to wait.
fn announce(
    link: &Link,
    change: &mut Change,
    loaded: &Loaded,
    conclusion: &Conclusion,
) -> Vec<f64> {
    let Loaded { placement, bans, origins } = loaded;
    let (provider, target) = (&link.provider.config.name, placement.subject.target());
    let mut delays = Vec::new();
    for (ban, origin, state) in loaded.changed(conclusion) {
        let mut data = json!({"rule_id": origin.id, "target": target, "provider": provider, "state": state, "previous": ban.recorded});
        if let Some(failure) =
            placement.failure.as_ref().filter(|_| matches!(state, State::Pending | State::Failed))
        {
            data["error"] = json!({"code": failure.code, "message": failure.message});
        }
        change.add_event(NewEvent::own(EventType::EnforcementChanged, Some(ban.number), data));
        if state == State::Enforced && origin.is_first_time {
            delays.push((change.now - origin.created_at).as_seconds_f64());
        }
    }
    if let Some(drift) = conclusion.repaired {
        let active: Vec<_> =
            bans.iter().zip(origins).filter(|(ban, _)| ban.is_active(change.now)).collect();
        let rule_ids: Vec<_> = active.iter().map(|(_, origin)| origin.id).collect();
        let data =
            json!({"target": target, "provider": provider, "drift": drift, "rule_ids": rule_ids});
        change.add_event(NewEvent::own(
            EventType::DriftRepaired,
            active.last().map(|(ban, _)| ban.number),
            data,
        ));
    }
    delays
}
