//! Makes the calls of one run of removals.

use chrono::TimeDelta;
use futures_util::future::join;
use tokio::sync::Mutex;

use crate::engine::app::Engine;
use crate::engine::client::{Client, LATENESS};
use crate::engine::error_log::ErrorLog;
use crate::engine::replica::Replica;
use crate::plan::removal::Report;
use crate::plan::{PERMIT_WAIT, Urgency};
use crate::provider::{Call, FailureKind, Reply};
use crate::store::{self, Storage};
use crate::time::{Timestamp, millis, seconds, to_std};

/// A call whose limit is one a second or less waits only briefly, so that it cannot block the lane.
const WAIT_FOR_RARE_PERMIT: TimeDelta = millis(400);

pub(super) struct Caller<'a, S> {
    pub engine: &'a Engine<S>,
    pub client: &'a Client<S>,
    /// No call starts after it. Calls take their permits in line, so a run never has more than one
    /// place in a rate limit's queue.
    pub last_start: Mutex<Timestamp>,
}

impl<S: Storage> Caller<'_, S> {
    pub async fn take_permit(&self, call: &Call) -> Result<(), Report> {
        self.take_permit_until(call, &mut *self.last_start.lock().await).await
    }

    /// Once a call finds no permit, those behind it in line do not wait for one.
    pub async fn take_permit_until(
        &self,
        call: &Call,
        last_start: &mut Timestamp,
    ) -> Result<(), Report> {
        let now = self.engine.replica.clock.now();
        if now >= *last_start || !self.client.admit() {
            let pause = self.client.paused_until().map(|until| (until - now).min(seconds(3)));
            return Err(self.deferred(pause.unwrap_or_default()));
        }
        let is_rare = self.client.config.adapter.rate_limit(call).interval.as_secs() > 0;
        let deadline = now + if is_rare { WAIT_FOR_RARE_PERMIT } else { PERMIT_WAIT };
        let taken = self.client.take_permit(call, Urgency::Urgent, deadline).await;
        if !matches!(taken, Ok(true)) {
            *last_start = now;
        }
        taken.map_err(database_failed)?.then_some(()).ok_or_else(|| self.deferred(millis(250)))
    }

    pub fn deferred(&self, wait: TimeDelta) -> Report {
        Report::Deferred { wait, cause: self.client.health().map(|health| health.failure.message) }
    }

    /// `None` if the user or the room is not there.
    pub async fn send(
        &self,
        call: &Call,
        has_failed_before: bool,
    ) -> Result<Option<Reply>, Report> {
        match self.client.send(call, has_failed_before).await {
            Ok(reply) => Ok(Some(reply)),
            Err(failure) if failure.kind == FailureKind::Gone => Ok(None),
            Err(failure) => Err(Report::Failed(failure)),
        }
    }

    /// As [`Self::send`], for a call that has used the database since its permit. The provider counts
    /// from a call's arrival, so after a long delay the next calls are put off by as much.
    pub async fn send_late(
        &self,
        call: &Call,
        permitted_at: Timestamp,
        has_failed_before: bool,
    ) -> Result<Option<Reply>, Report> {
        let Replica { store, clock, .. } = &*self.engine.replica;
        let (delay, limit) =
            (clock.now() - permitted_at, self.client.config.adapter.rate_limit(call));
        let putting_off = async {
            if delay > LATENESS {
                let pause = to_std(delay.min(seconds(1))) + limit.interval;
                // If that fails, the provider may refuse a call, which is then tried again.
                let _ = store.pause_limit(&limit.key, pause).await;
            }
        };
        join(self.send(call, has_failed_before), putting_off).await.0
    }
}

pub(super) fn database_failed(error: store::Error) -> Report {
    ErrorLog::new("removing someone").note::<()>(Err(error));
    Report::Deferred { wait: seconds(1), cause: None }
}
