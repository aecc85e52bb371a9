//! Claims due work and starts a task for each piece.
//!
//! A replica claims only what it is about to send, so that a new urgent ban never finds a queue of
//! claimed work ahead of it. Calls that are waiting for their answers do not count against that.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio::task::JoinSet;

use super::link::Link;
use super::{POLL, Patience, removal, worker};
use crate::plan::Urgency;
use crate::store::{self, Lane};
use crate::time::to_std;

/// Tasks that may be on their way to a call at once.
const PREPARING: usize = 2;
const PREPARING_REMOVALS: usize = 4;
/// Enough to keep up the full rate while a provider takes 10 seconds to answer.
const IN_FLIGHT: usize = 100;
/// Work that is due but locked by a transaction is looked for again no sooner than this.
const SHORTEST_REST: Duration = Duration::from_millis(10);

/// How long background work lets the urgent work that the same wake-up started go first.
const GIVE_WAY: Duration = Duration::from_millis(25);

/// Held by a task until its call goes out.
pub(super) type Preparing = OwnedSemaphorePermit;

struct Found<Task> {
    work: Option<Task>,
    /// How long there will be no more, unless a wake-up comes.
    rest: Duration,
}

/// Serves the urgent placements, or with any other `urgency`, all the rest.
pub(super) async fn placements(link: Arc<Link>, urgency: Urgency) {
    let wake_ups = link.provider.placements_due.subscribe();
    let mut lane = Lane::Background;
    let find = |preparing| {
        // The newest go first half of the time, so that a ban is not kept waiting by a raid's
        // backlog, and the oldest the other half, so that nothing starves.
        if urgency == Urgency::Urgent {
            lane = if lane == Lane::NewestUrgent { Lane::OldestUrgent } else { Lane::NewestUrgent };
        }
        find_placement(Arc::clone(&link), lane, urgency, preparing)
    };
    let give_way = if urgency == Urgency::Urgent { Duration::ZERO } else { GIVE_WAY };
    run(&link, PREPARING, wake_ups, give_way, find).await;
}

async fn find_placement(
    link: Arc<Link>,
    lane: Lane,
    urgency: Urgency,
    preparing: Preparing,
) -> store::Result<Found<impl Future<Output = ()>>> {
    let pause = link.breaker.lock().wait(Instant::now());
    let lane = match pause {
        // The next probe goes to urgent work if there is any.
        Some(pause) if urgency != Urgency::Urgent => {
            return Ok(Found { work: None, rest: pause + Duration::from_millis(50) });
        }
        Some(_) => Lane::Lapsed,
        None => lane,
    };
    let (claim, next_due) = link.store().claim(link.provider.id, lane, link.claim_span()).await?;
    let rest = match pause {
        Some(_) if claim.is_some() => Duration::ZERO,
        Some(pause) => pause,
        None => next_due.map_or(POLL, |at| to_std(at - link.app.now())),
    };
    Ok(Found { work: claim.map(|claim| worker::run(link, claim, preparing)), rest })
}

pub(super) async fn removals(link: Arc<Link>) {
    let wake_ups = link.provider.removals_due.subscribe();
    let find = |preparing| {
        let link = Arc::clone(&link);
        async move {
            let claim = link.store().claim_removal(link.provider.id, link.claim_span()).await?;
            let rest = if claim.is_some() { Duration::ZERO } else { POLL };
            Ok(Found { work: claim.map(|claim| removal::run(link, claim, preparing)), rest })
        }
    };
    run(&link, PREPARING_REMOVALS, wake_ups, Duration::ZERO, find).await;
}

/// After the shutdown it claims no more, and returns once its tasks have finished.
async fn run<Finding, Task>(
    link: &Link,
    preparing: usize,
    mut wake_ups: watch::Receiver<()>,
    give_way: Duration,
    mut find: impl FnMut(Preparing) -> Finding,
) where
    Finding: Future<Output = store::Result<Found<Task>>>,
    Task: Future<Output = ()> + Send + 'static,
{
    let shutdown = &link.app.shared.shutdown;
    let preparing = Arc::new(Semaphore::new(preparing));
    let (mut tasks, mut patience) = (JoinSet::new(), Patience::new("claiming work"));
    while let Some(Ok(permit)) =
        shutdown.run_until_cancelled(Arc::clone(&preparing).acquire_owned()).await
    {
        wake_ups.mark_unchanged();
        let rest = match patience.attempt(find(permit)).await {
            Some(Found { work: Some(task), rest }) => {
                tasks.spawn(task);
                rest.min(POLL)
            }
            Some(Found { work: None, rest }) => rest.clamp(SHORTEST_REST, POLL),
            None => POLL,
        };
        if !rest.is_zero() {
            let woken = async {
                let _ = wake_ups.changed().await;
                if !give_way.is_zero() {
                    tokio::time::sleep(give_way).await;
                }
            };
            let _ = shutdown.run_until_cancelled(tokio::time::timeout(rest, woken)).await;
        }
        while let Some(finished) =
            if tasks.len() < IN_FLIGHT { tasks.try_join_next() } else { tasks.join_next().await }
        {
            // A task that panics takes the process with it, rather than leave it half working.
            finished.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()));
        }
    }
    tasks.join_all().await;
}
