//! Every decision of the engine, as plain functions of stored state and the time.
//!
//! [`step`] is the only one that changes anything. It takes a [`Snapshot`] and some [`Change`]s,
//! and says what to store and which calls to make. A new ban, a renewal, a retry and recovery from
//! a crash are all one step, because each looks at the present state and not at what woke it.
//!
//! Nothing here does I/O, which is what lets the simulation run it on virtual time.

mod attempt;
mod change;
pub(crate) mod command;
mod conclusion;
mod desired;
pub(crate) mod drift;
mod enforcement;
mod expansion;
mod jitter;
mod job;
mod joins;
mod keys;
mod limits;
mod loader;
mod placement;
mod planner;
mod rank;
mod remote;
pub(crate) mod room;
mod schedule;
mod scope;
mod slots;
mod snapshot;
mod state;
mod step;
#[cfg(test)]
mod tests;
mod view;
mod writes;

pub(crate) use self::attempt::{Attempt, PERMIT_WAIT, claim_span};
pub(crate) use self::change::{
    Answer, Change, Idempotency, PlannedCall, Rejection, Request, Sighting,
};
pub(crate) use self::enforcement::{Enforcement, SubjectStatus, Tally, objection_on_sight};
pub(crate) use self::expansion::{CoveredJoin, Expansion, Found, Phase};
pub(crate) use self::jitter::{backoff, spread};
pub(crate) use self::job::{Claim, Job, JobId, JobKind, JobResult, Release};
pub(crate) use self::joins::{
    IdInRoom, Issue, Join, MAX_ADDRESSES_OF_AN_ID, MAX_IDS_OF_A_USER, ProviderJoin, StoredJoin,
    provider_target,
};
pub(crate) use self::keys::KeyState;
pub(crate) use self::limits::Limits;
pub(crate) use self::loader::{Loader, Paged, Reads};
pub(crate) use self::placement::Placement;
pub(crate) use self::rank::{Sign, SignKind, Whereabouts};
pub(crate) use self::remote::Remote;
pub(crate) use self::schedule::{Schedule, Urgency};
pub(crate) use self::scope::Scope;
pub(crate) use self::slots::{CANDIDATES, Candidate, Occupancy};
pub(crate) use self::snapshot::{IdempotencyRecord, RoomId, Snapshot, SubjectId};
pub(crate) use self::step::{Input, LanePermits, Output, step};
pub(crate) use self::view::{Progress, progress};
pub(crate) use self::writes::{JobWrite, Writes};
#[cfg(test)]
pub(crate) use self::{enforcement::Role, slots::Slot};
