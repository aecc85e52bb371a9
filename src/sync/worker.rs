//! Takes one step for one claimed placement: at most one call.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Patience;
use super::dispatch::Preparing;
use super::link::{Link, TURN_WAIT, Weight};
use super::settle::{Work, settle};
use crate::plan::{Attempt, Context, Urgency};
use crate::store::{self, Claim, Loaded};
use crate::time::to_std;

/// How long a call's result is kept while the database is away. After that, the stored intent has
/// to do.
const KEEP_RESULT_FOR: Duration = Duration::from_secs(60);

pub(super) async fn run(link: Arc<Link>, claim: Claim, preparing: Preparing) {
    let mut patience = Patience::new("working on a target");
    let (mut work, mut preparing) = (Work::default(), Some(preparing));
    patience.note(step(&link, &claim, &mut work, &mut preparing).await);
    let give_up_at = Instant::now() + KEEP_RESULT_FOR;
    while patience.attempt(settle(&link, &claim, &work)).await.is_none()
        && Instant::now() < give_up_at
        && !link.app.shared.shutdown.is_cancelled()
    {
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
    // No rate limit paces a step without a call. In a raid such steps would spend the app's lock on
    // moving targets in and out of places, so the next one waits while this keeps its permit.
    if preparing.is_some() && link.app.is_crowded() {
        tokio::time::sleep(Duration::from_millis(150)).await;
    }
}

/// Notes in `work` how far it came, so that an intent is withdrawn even if the database fails.
async fn step(
    link: &Link,
    claim: &Claim,
    work: &mut Work,
    preparing: &mut Option<Preparing>,
) -> store::Result<()> {
    let loading = link.store().load_placement(link.app.id, claim);
    let Ok(loaded) = tokio::time::timeout(super::STALL, loading).await else { return Ok(()) };
    let Some(Loaded { mut placement, bans, .. }) = loaded? else { return Ok(()) };
    let (config, now) = (&link.provider.config, link.app.now());
    let context = Context { provider: config, bans: &bans, now };
    placement.review(context);
    if claim.is_taken_over {
        placement.take_over(now);
        work.remote = Some(placement.remote.clone());
    }
    let Some(step) = placement.next_step(context) else { return Ok(()) };
    if !link.breaker.lock().admit(Instant::now()) {
        return Ok(());
    }

    let deadline = Instant::now() + to_std(TURN_WAIT);
    let intended = Attempt { step, sent_at: now, ended_at: now + TURN_WAIT + config.timeout };
    work.remote = Some(placement.remote.clone());
    let prepare = async {
        let intent = placement.intend(&intended, link.capabilities());
        let urgency = placement.schedule.due(now).unwrap_or(Urgency::Urgent);
        let call = intended.step.call(&placement, link.capabilities(), now);
        // A replica that stalls anywhere in here misses the deadline, and so sends nothing stale.
        Ok::<_, store::Error>(
            link.store().save_intent(claim, &intent, link.claim_span()).await?
                && link.take_turn(&call, urgency, deadline).await?,
        )
    };
    if !tokio::time::timeout(super::STALL, prepare).await.unwrap_or(Ok(false))? {
        return Ok(());
    }
    drop(preparing.take());

    let sent_at = link.app.now();
    let weight = if placement.attempts < 2 { Weight::Counts } else { Weight::Suspect };
    let result =
        link.send(&intended.step.call(&placement, link.capabilities(), sent_at), weight).await;
    work.call = Some((Attempt { step: intended.step, sent_at, ended_at: link.app.now() }, result));
    Ok(())
}
