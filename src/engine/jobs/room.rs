//! The job of one room. It goes back and forth between the step, which plans, and the provider.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use super::room_tasks::{Line, Visit};
use crate::engine::lanes::LanePermit;
use crate::plan::room::{RoomResult, RoomTask, RoomTurn, Work};
use crate::plan::{Change, Claim};
use crate::store::Storage;

/// How long the results of a room's other tasks wait for a slow one.
const TURN_EVERY: Duration = Duration::from_secs(1);

/// Returns once a step has ended the claim, or the claim is lost.
pub(super) async fn run<S: Storage>(
    visit: Visit<S>,
    claim: &Claim,
    mut lane_permit: Option<Arc<LanePermit>>,
) {
    let (engine, visit) = (Arc::clone(&visit.engine), Arc::new(visit));
    let (mut under_way, mut running) = (BTreeMap::<usize, RoomTask>::new(), JoinSet::new());
    let (mut results, mut line, mut started) = (Vec::new(), Weak::<Line>::new(), 0);
    loop {
        // After one round of calls, other rooms have their turn. Only a slow answer keeps this one here.
        let has_listed =
            results.iter().any(|(_, result)| matches!(result, RoomResult::Inspected(_)));
        let is_only_waiting = !under_way.is_empty() && line.strong_count() == 0;
        let takes_more = (started == 0 || has_listed || is_only_waiting)
            && !engine.replica.shutdown.is_cancelled();
        let turn = RoomTurn {
            claim: claim.clone(),
            results: std::mem::take(&mut results),
            under_way: under_way.values().cloned().collect(),
            capacity: if takes_more { engine.limits.calls_per_room } else { 0 },
        };
        let stepped = engine.hand_in(claim, Change::Room(Box::new(turn)), None).await;
        let Some(tasks) = stepped.and_then(|stepped| stepped.room_tasks) else { return };

        // The lane has room for another job once this one's calls have their permits.
        let leads_to_calls = tasks.iter().any(|task| matches!(task.work, Work::Inspect { .. }));
        let lane_permit = if leads_to_calls { lane_permit.clone() } else { lane_permit.take() };
        let new_line = Arc::new(Line::new(engine.replica.clock.now(), lane_permit));
        line = if tasks.is_empty() { line } else { Arc::downgrade(&new_line) };
        for task in tasks {
            let (visit, line, number) = (Arc::clone(&visit), Arc::clone(&new_line), started);
            under_way.insert(number, task.clone());
            running.spawn(async move { (number, Box::pin(visit.carry_out(&task, line)).await) });
            started += 1;
        }
        drop(new_line);

        let next_turn_at = Instant::now() + TURN_EVERY;
        while let Ok(Some(ended)) = timeout_at(next_turn_at, running.join_next()).await {
            let (number, result) = match ended {
                Ok(ended) => ended,
                Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
                Err(_) => return,
            };
            let has_listed = matches!(result, RoomResult::Inspected(_));
            results.extend(under_way.remove(&number).map(|task| (task, result)));
            if has_listed {
                break;
            }
        }
    }
}
