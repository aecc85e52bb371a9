//! The one way to a provider's API: past the breaker, the room's rate limit and the account's.

use std::time::Duration;

use chrono::TimeDelta;
use futures_util::future::join;
use tokio::time::sleep;

use super::client::Client;
use super::replica::Replica;
use crate::plan::{PERMIT_WAIT, Urgency, spread};
use crate::provider::{Call, Failure, RateLimit, Reply};
use crate::store::{self, Storage};
use crate::time::{Timestamp, millis, seconds, to_std};

/// Calls are spaced this much wider than the limit, since they do not all travel equally fast.
const SPACING: f64 = 1.045;
/// A permit that is used later than this would crowd the next ones.
const LATENESS: TimeDelta = millis(25);
/// A replica that is always late must not stop calling.
const PERMITS_TO_MISS: u32 = 3;

/// The right to make one call at one moment.
pub(crate) struct Permit<'a, S> {
    client: &'a Client<S>,
    at: Timestamp,
    /// The account's limit, if its next calls have to be put off when this one is late.
    account_limit: Option<RateLimit>,
    /// The room's limit, if it has to be counted again from the call's arrival.
    room_limit: Option<RateLimit>,
}

/// Why a call may not be made now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoPermit {
    /// The account keeps failing.
    Paused,
    RoomIsBusy,
    AccountIsBusy,
}

impl<S: Storage> Client<S> {
    /// Waits for the call's turn within the limits that all replicas share, until `deadline` at most.
    ///
    /// The less urgent a call, the shorter the queue that it may join. That alone puts urgent calls
    /// first, across apps and replicas.
    pub async fn permit(
        &self,
        call: &Call,
        urgency: Urgency,
        deadline: Timestamp,
    ) -> store::Result<Result<Permit<'_, S>, NoPermit>> {
        let room_limit = self.room_limit(call);
        if !self.admits(call) {
            return Ok(Err(NoPermit::Paused));
        } else if let Some(limit) = &room_limit
            && self.wait_for_turn(limit, Urgency::Urgent, deadline).await?.is_none()
        {
            return Ok(Err(NoPermit::RoomIsBusy));
        }
        let limit = self.config.adapter.rate_limit(call);
        let at = self.wait_for_turn(&limit, urgency, deadline).await?;
        let permit = |at| Permit { client: self, at, account_limit: Some(limit), room_limit };
        Ok(at.map(permit).ok_or(NoPermit::AccountIsBusy))
    }

    /// Reserves a turn for each of these calls, which count against one limit, in two statements
    /// however many they are. A call gets none if its room is busy.
    pub(super) async fn permits(
        &self,
        calls: &[Call],
    ) -> store::Result<Result<Vec<Option<Permit<'_, S>>>, NoPermit>> {
        let (store, Some(first)) = (&self.replica.store, calls.first()) else {
            return Ok(Ok(Vec::new()));
        };
        if !self.admits(first) {
            return Ok(Err(NoPermit::Paused));
        }
        let limit = self.config.adapter.rate_limit(first);
        let interval = limit.interval.mul_f64(SPACING);
        let span = interval * calls.len() as u32;
        let Some(start) = store.reserve(&limit.key, span, to_std(PERMIT_WAIT)).await? else {
            return Ok(Err(NoPermit::AccountIsBusy));
        };
        let room_limits: Vec<_> = calls.iter().map(|call| self.room_limit(call)).collect();
        let keys: Vec<String> = room_limits.iter().flatten().map(|it| it.key.clone()).collect();
        let free = match room_limits.iter().flatten().next() {
            Some(room) => {
                let until_the_last = to_std(start - self.replica.clock.now()) + span;
                store.reserve_free(&keys, until_the_last + room.interval.mul_f64(SPACING)).await?
            }
            None => Vec::new(),
        };
        let permit = |(room_limit, position): (Option<RateLimit>, u32)| {
            let at = start + TimeDelta::from_std(interval * position).unwrap_or_default();
            // The others of these calls have their turns already.
            let account_limit = (position as usize + 1 == calls.len()).then(|| limit.clone());
            let permit = Permit { client: self, at, account_limit, room_limit: None };
            room_limit.is_none_or(|it| free.contains(&it.key)).then_some(permit)
        };
        Ok(Ok(room_limits.into_iter().zip(0..).map(permit).collect()))
    }

    /// Takes a permit of the call's room limit, if it has one, but only if one is free now.
    pub async fn try_room_permit(&self, call: &Call) -> store::Result<bool> {
        let Some(RateLimit { key, interval }) = self.room_limit(call) else { return Ok(true) };
        Ok(!self.replica.store.reserve_free(&[key], interval.mul_f64(SPACING)).await?.is_empty())
    }

    /// Whether the call may be made only once a second, or less often.
    pub(super) fn is_rare(&self, call: &Call) -> bool {
        let mut limits =
            self.room_limit(call).into_iter().chain([self.config.adapter.rate_limit(call)]);
        limits.any(|limit| limit.interval.as_secs() > 0)
    }

    fn room_limit(&self, call: &Call) -> Option<RateLimit> {
        let Call::Room(call) = call else { return None };
        self.config.adapter.rooms()?.room_limit(call)
    }

    /// Returns the moment that it has waited for, or `None` if none came by `deadline`.
    async fn wait_for_turn(
        &self,
        limit: &RateLimit,
        urgency: Urgency,
        deadline: Timestamp,
    ) -> store::Result<Option<Timestamp>> {
        let Replica { store, clock, .. } = &*self.replica;
        let interval = limit.interval.mul_f64(SPACING);
        let step = interval.max(Duration::from_millis(10));
        let horizon = match urgency {
            Urgency::Urgent => to_std(PERMIT_WAIT),
            Urgency::Batch => step * 3,
            Urgency::Routine => step * 2,
            Urgency::Probe | Urgency::Review => step,
        };
        let mut permits_missed = 0;
        while let left = to_std(deadline - clock.now()).min(to_std(PERMIT_WAIT))
            && !left.is_zero()
        {
            let Some(at) = store.reserve(&limit.key, interval, horizon.min(left)).await? else {
                if step > left {
                    break;
                }
                sleep(step.mul_f64(0.25 + spread(left) / 2.0)).await;
                continue;
            };
            // By the shared clock, so that the time the database took to answer does not shift it.
            sleep_for(to_std(at - clock.now()).min(horizon)).await;
            if clock.now() - at <= LATENESS || permits_missed == PERMITS_TO_MISS {
                // A replica that has stalled misses the deadline, and so sends nothing stale.
                return Ok(Some(clock.now()).filter(|&now| now <= deadline + LATENESS));
            }
            permits_missed += 1;
        }
        Ok(None)
    }
}

/// Timers round up to the millisecond, which an idle gateway should not pay.
async fn sleep_for(wait: Duration) {
    if wait > Duration::from_millis(1) {
        sleep(wait).await;
    }
}

impl<S: Storage> Permit<'_, S> {
    /// Makes the call. If it `may_fail_alone`, as one may that has failed before, its failure does not
    /// count toward pausing the account.
    pub(super) async fn send(self, call: &Call, may_fail_alone: bool) -> Result<Reply, Failure> {
        let Replica { store, clock, .. } = &*self.client.replica;
        sleep_for(to_std((self.at - clock.now()).min(PERMIT_WAIT * 2))).await;
        // The provider counts from a call's arrival. So after a delay the next calls are put off by as
        // much, and a room's limit starts anew with the answer. If that fails, a call is tried again.
        let delay = clock.now() - self.at;
        let putting_off = async {
            if let Some(limit) = self.account_limit.as_ref().filter(|_| delay > LATENESS) {
                let _ = store
                    .pause_limit(&limit.key, to_std(delay.min(seconds(1))) + limit.interval)
                    .await;
            }
        };
        let (result, ()) = join(self.client.send(call, may_fail_alone), putting_off).await;
        if let Some(room) = self.room_limit {
            let _ = tokio::time::timeout(
                Duration::from_secs(1),
                store.pause_limit(&room.key, room.interval),
            )
            .await;
        }
        result
    }
}
