//! Lists a provider's rules and corrects the saved ones.

use chrono::TimeDelta;

use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::plan::drift::{self, Findings, Listings};
use crate::plan::{Change, Claim, JobResult, PERMIT_WAIT, Release, Schedule, Urgency, claim_span};
use crate::provider::{Call, Failure, Reconciliation, Reply, RoomCall, RuleCall};
use crate::rule::Target;
use crate::store::{self, Storage};
use crate::time::{millis, seconds};

/// However many targets ask for a listing, a run is followed by a rest as long as itself, within these.
const SHORTEST_REST: TimeDelta = millis(500);
const LONGEST_REST: TimeDelta = seconds(5);
const RETRY_AFTER: TimeDelta = seconds(10);
const CORRECTIONS_PER_STEP: usize = 500;
/// Comparing more saved rules than this takes so long that calls beside it would miss their permits.
const COMPARE_IN_PLACE: usize = 1000;

pub(super) async fn run<S: Storage>(
    engine: &Engine<S>,
    client: &Client<S>,
    claim: &Claim,
) -> store::Result<Release> {
    let (replica, run) = (&engine.replica, Run { engine, client, claim });
    let Some(reconciled) = replica.shutdown.run_until_cancelled(run.reconcile()).await else {
        return Ok(claim.give_back());
    };
    let ((result, next_in), now) = (reconciled?, replica.clock.now());
    let next_at = (claim.claimed_at + client.config.reconcile_every).min(now + next_in);
    let not_before = Some(now + (now - claim.claimed_at).clamp(SHORTEST_REST, LONGEST_REST));
    Ok(Release { not_before, result, ..claim.release(Schedule::once(Urgency::Routine, next_at)) })
}

struct Run<'a, S> {
    engine: &'a Engine<S>,
    client: &'a Client<S>,
    claim: &'a Claim,
}

impl<S: Storage> Run<'_, S> {
    /// Also returns how soon the next run should come, at the latest.
    async fn reconcile(&self) -> store::Result<(Option<JobResult>, TimeDelta)> {
        let (result, foreign, next_in) = match self.list().await? {
            Ok(_) if !self.extend_claim().await? => return Ok((None, TimeDelta::zero())),
            Ok(listings) => {
                let findings = self.correct(listings).await?;
                let every = self.client.config.reconcile_every;
                let next_in = if findings.wants_another { LONGEST_REST } else { every };
                (Ok(findings.counts), self.count_foreign(&findings), next_in)
            }
            Err(failure) => (Err(failure), Vec::new(), RETRY_AFTER),
        };
        let reconciliation = Reconciliation { started_at: self.claim.claimed_at, result };
        Ok((Some(JobResult::Reconciliation { reconciliation, foreign }), next_in))
    }

    async fn extend_claim(&self) -> store::Result<bool> {
        let replica = &self.engine.replica;
        replica
            .store
            .extend(self.claim, replica.clock.now() + claim_span(&self.client.config))
            .await
    }

    /// If any pool's listing fails, nothing is known.
    async fn list(&self) -> store::Result<Result<Listings, Failure>> {
        let (client, clock) = (self.client, &self.engine.replica.clock);
        let mut listings = Listings::default();
        // With no rules to list, only this tells that the provider has gone, or has come back.
        if client.config.rules().is_none() {
            let rooms = self.engine.query(client, RoomCall::ListRooms { page: 0 }, Urgency::Urgent);
            return Ok(rooms.await?.map(|_| listings));
        }
        for pool in 0..client.config.pools().len() {
            let call = Call::Rule(RuleCall::List { pool });
            if pool > 0 {
                self.extend_claim().await?;
            }
            // Unconfirmed bans are waiting for it, and it is one call among many.
            let Ok(permit) =
                client.permit(&call, Urgency::Urgent, clock.now() + PERMIT_WAIT).await?
            else {
                return Ok(Err(Failure::no_permit()));
            };
            let sent_at = clock.now();
            match permit.send(&call, true).await {
                Ok(Reply::Listing(listing)) => listings.add(listing, sent_at, clock.now()),
                Ok(_) => return Ok(Err(Failure::unreadable(client.config.adapter.title()))),
                Err(failure) => return Ok(Err(failure)),
            }
        }
        Ok(Ok(listings))
    }

    async fn correct(&self, listings: Listings) -> store::Result<Findings> {
        let (store, now) = (&self.engine.replica.store, self.engine.replica.clock.now());
        let (provider_id, listed_at) = (self.client.id, self.claim.claimed_at);
        let saved = store.saved_rules(provider_id, listed_at).await?;
        let known_foreign = store.foreign_ids(provider_id).await?;
        let is_long = saved.len() + known_foreign.len() > COMPARE_IN_PLACE;
        let compare = move || drift::compare(&saved, listings, &known_foreign, now);
        let findings = if is_long {
            let compared = tokio::task::spawn_blocking(compare).await;
            compared.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
        } else {
            compare()
        };
        for corrections in findings.corrections.chunks(CORRECTIONS_PER_STEP) {
            let corrections = corrections.to_vec();
            self.engine.submit(Change::Corrected { provider_id, listed_at, corrections }).await?;
            self.extend_claim().await?;
        }
        store.replace_foreign_rules(self.claim, &findings.foreign).await?;
        Ok(findings)
    }

    /// For each pool. A rule that is on none of the four targets counts in the first.
    fn count_foreign(&self, findings: &Findings) -> Vec<i32> {
        let Some(support) = self.client.config.rules() else { return Vec::new() };
        let mut counts = vec![0; support.pools.len()];
        for entry in &findings.foreign {
            counts[Target::try_from(&entry.target).map_or(0, |it| (support.pool_of)(&it))] += 1;
        }
        counts
    }
}
