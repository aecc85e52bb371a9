//! Makes a call that a step has planned, and hands its result to the next step.

use std::sync::Arc;

use crate::engine::app::Engine;
use crate::engine::error_log::ErrorLog;
use crate::engine::lanes::LanePermit;
use crate::plan::{Attempt, Change, PERMIT_WAIT, PlannedCall};
use crate::provider::{Call, Failure, Reply};
use crate::store::Storage;

pub(in crate::engine) async fn make_call<S: Storage>(
    engine: Arc<Engine<S>>,
    call: PlannedCall,
    permit: Option<Arc<LanePermit>>,
) {
    let result = send(&engine, &call, permit).await;
    let claim = call.claim.clone();
    engine.hand_in(&claim, Change::CallEnded { call: Box::new(call), result }, None).await;
}

/// `None` if the breaker or the rate limit did not let it go in time.
async fn send<S: Storage>(
    engine: &Engine<S>,
    planned: &PlannedCall,
    lane_permit: Option<Arc<LanePermit>>,
) -> Option<(Attempt, Result<Reply, Failure>)> {
    let PlannedCall { claim, placement, action, urgency, .. } = planned;
    let client = engine.clients.iter().find(|client| client.id == claim.job.owner_id)?;
    let (support, clock) = (client.config.rules()?, &engine.replica.clock);
    let call_at = |now| Call::Rule(action.call(placement, support, now));

    let (call, deadline) = (call_at(clock.now()), claim.claimed_at + PERMIT_WAIT);
    let mut log = ErrorLog::new("waiting for the rate limit");
    let permit = log.note(client.permit(&call, *urgency, deadline).await)?.ok()?;
    drop(lane_permit);
    let sent_at = clock.now();
    let result = permit.send(&call_at(sent_at), placement.attempts >= 2).await;
    Some((Attempt { action: action.clone(), sent_at, ended_at: clock.now() }, result))
}
