//! Every decision of the engine, as plain functions of stored state and the time.
//!
//! [`step`] is the only one that changes anything. It takes a [`Snapshot`] and some [`Change`]s,
//! and says what to store and which calls to make. A new ban, a renewal, a retry and recovery from
//! a crash are all one step, because each looks at the present state and not at what woke it.
//!
//! Nothing here does I/O, which is what lets the simulation run it on virtual time.

mod attempt;
mod change;
mod conclusion;
mod desired;
pub(crate) mod drift;
mod enforcement;
pub(crate) mod inspection;
mod jitter;
mod job;
mod placement;
mod planner;
mod remote;
pub(crate) mod removal;
pub(crate) mod restriction;
mod schedule;
mod scope;
mod slots;
mod snapshot;
mod state;
mod step;
pub(crate) mod streams;
mod subjects;
#[cfg(test)]
mod tests;
mod view;
mod writes;

pub(crate) use self::attempt::{Attempt, PERMIT_WAIT, claim_span};
pub(crate) use self::change::{
    Answer, Change, Command, Idempotency, PlannedCall, Rejection, Request,
};
pub(crate) use self::enforcement::{Enforcement, SubjectStatus};
pub(crate) use self::jitter::{backoff, spread};
pub(crate) use self::job::{Claim, Job, JobId, JobKind, JobResult, Release, RemovalJob};
pub(crate) use self::placement::Placement;
pub(crate) use self::remote::Remote;
pub(crate) use self::schedule::{Schedule, Urgency};
pub(crate) use self::scope::Scope;
#[cfg(test)]
pub(crate) use self::slots::Slot;
pub(crate) use self::slots::{CANDIDATES, Candidate, Occupancy, Pool};
pub(crate) use self::snapshot::{IdempotencyRecord, Snapshot, SubjectEntry};
pub(crate) use self::step::{Input, LanePermits, Output, step};
pub(crate) use self::subjects::{Join, LiveJoin, MAX_SUBJECTS, ProviderJoin, provider_target};
pub(crate) use self::view::{Progress, progress};
pub(crate) use self::writes::Writes;
