//! Lists a provider's rules and corrects the saved ones, on one replica at a time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::TimeDelta;

use super::link::{Link, TURN_WAIT, Weight};
use super::{POLL, Patience};
use crate::plan::Urgency;
use crate::plan::drift::{self, Findings, Sieve, Survey};
use crate::provider::{Call, Failure, FailureKind, Listed, Reply};
use crate::rule::Target;
use crate::store::{self, ReconcileClaim, Reconciliation};
use crate::time::{seconds, to_std};

/// However many targets ask for a listing, runs are at least this far apart.
const SHORTEST_REST: Duration = Duration::from_millis(500);
const RETRY_AFTER: TimeDelta = seconds(10);
const CORRECTIONS_PER_TRANSACTION: usize = 500;

pub(super) async fn run(link: Arc<Link>) {
    let (shutdown, config) = (&link.app.shared.shutdown, &link.provider.config);
    let mut patience = Patience::new("reconciling");
    while !shutdown.is_cancelled() {
        let claiming = link.store().claim_reconciliation(
            link.provider.id,
            config.reconcile_every,
            link.claim_span(),
        );
        let Some(claim) = patience.attempt(claiming).await.flatten() else {
            shutdown
                .run_until_cancelled(tokio::time::timeout(
                    POLL,
                    link.provider.listing_due.notified(),
                ))
                .await;
            continue;
        };
        let started = Instant::now();
        let limit = to_std(link.claim_span() * 10);
        let outcome = shutdown
            .run_until_cancelled(tokio::time::timeout(limit, reconcile(&link, &claim)))
            .await;
        if outcome.and_then(|finished| patience.note(finished.ok()?)).is_none() {
            // Whoever comes next, here or on another replica, need not wait for the claim to run out.
            let releasing = link.store().extend_reconciliation(&claim, TimeDelta::zero());
            let _ = tokio::time::timeout(POLL, releasing).await;
        }
        shutdown
            .run_until_cancelled(tokio::time::sleep(
                started.elapsed().clamp(SHORTEST_REST, 5 * POLL),
            ))
            .await;
    }
}

async fn reconcile(link: &Link, claim: &ReconcileClaim) -> store::Result<()> {
    let findings = match survey(link, claim).await? {
        Ok(_) if !link.store().extend_reconciliation(claim, link.claim_span()).await? => {
            return Ok(());
        }
        Ok(survey) => Ok(correct(link, claim, survey).await?),
        Err(failure) => Err(failure),
    };
    let mut change = link.app.begin().await?;
    let next_by = match &findings {
        Ok(findings) => findings.wants_another.then(|| change.now + seconds(5)),
        Err(_) => Some(change.now + RETRY_AFTER),
    };
    let result = findings.as_ref().map(|findings| findings.counts).map_err(Clone::clone);
    if !change
        .finish_reconciliation(
            claim,
            &Reconciliation { started_at: claim.started_at, result },
            next_by,
        )
        .await?
    {
        return Ok(());
    }
    if let Ok(findings) = findings {
        count_foreign(link, &mut change, &findings.foreign).await?;
    }
    link.app.commit(change).await?;
    link.provider.wake_placements();
    Ok(())
}

/// If any pool's listing fails, nothing is known.
async fn survey(link: &Link, claim: &ReconcileClaim) -> store::Result<Result<Survey, Failure>> {
    let mut survey = Survey::default();
    for pool in 0..link.capabilities().pools.len() {
        let call = Call::List { pool };
        link.store().extend_reconciliation(claim, link.claim_span()).await?;
        // Bans in doubt are waiting for it, and it is one call among many.
        if !link.take_turn(&call, Urgency::Urgent, Instant::now() + to_std(TURN_WAIT)).await? {
            return Ok(Err(Failure::new(
                FailureKind::RateLimited,
                "rate_limited",
                "the rate limit left no turn for a listing",
            )));
        }
        let sent_at = link.app.now();
        match link.send(&call, Weight::Suspect).await {
            Ok(Reply::Listing(listing)) => survey.add(listing, sent_at, link.app.now()),
            Ok(_) => {
                return Ok(Err(Failure::new(
                    FailureKind::Retry,
                    "unreadable_answer",
                    "the answer was no listing",
                )));
            }
            Err(failure) => return Ok(Err(failure)),
        }
    }
    Ok(Ok(survey))
}

async fn correct(link: &Link, claim: &ReconcileClaim, survey: Survey) -> store::Result<Findings> {
    let (store, provider_id, now) = (link.store(), link.provider.id, link.app.now());
    let mut sieve = aside(move || Sieve::new(survey, now)).await;
    let snapshot = store.saved_rules(claim, &mut sieve).await?;
    let known_foreign = store.foreign_ids(provider_id).await?;
    let (findings, snapshot) = aside(move || {
        (drift::compare(&snapshot.saved, sieve.into_rest(), &known_foreign, now), snapshot)
    })
    .await;
    for corrections in findings.corrections.chunks(CORRECTIONS_PER_TRANSACTION) {
        let mut change = link.app.begin().await?;
        change.correct_placements(provider_id, &snapshot, corrections).await?;
        link.app.commit(change).await?;
        link.provider.wake_placements();
    }
    store.replace_foreign_rules(claim, &findings.foreign).await?;
    Ok(findings)
}

/// Work on a long listing would make calls miss their turns if it ran among them.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let done = tokio::task::spawn_blocking(work).await;
    done.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

/// Foreign rules take places, so a change in their number can evict rules or bring some back.
async fn count_foreign(
    link: &Link,
    change: &mut store::Change,
    foreign: &[Listed],
) -> store::Result<()> {
    const MAX_ROUNDS: usize = 16;
    let pool_of = |entry: &Listed| {
        Target::try_from(&entry.target).map_or(0, |target| link.provider.pool_of(&target).0.pool)
    };
    for (id, pool) in link.provider.pools() {
        let count = foreign.iter().filter(|entry| pool_of(entry) == id.pool).count();
        for _ in 0..MAX_ROUNDS {
            let mut occupancy = change.occupancy(id).await?;
            occupancy.listed(i32::try_from(count).unwrap_or(i32::MAX), change.now);
            if change.rebalance(id, occupancy, pool.max_rules).await?.is_empty() {
                break;
            }
        }
    }
    Ok(())
}
