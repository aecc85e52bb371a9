//! What a step has a room's job do, and what the job brings back.

use std::collections::BTreeSet;

use chrono::TimeDelta;

use super::inspection::Inspection;
use super::removal::{OpenRemoval, RemovalId};
use super::streams::RoomStreams;
use crate::plan::job::Claim;
use crate::plan::schedule::Urgency;
use crate::provider::{Failure, Participant, RoomCall};
use crate::time::Timestamp;

/// One visit of a room's job to the step. A turn that leaves no task under way ends the claim.
#[derive(Clone, Debug)]
pub(crate) struct RoomTurn {
    pub claim: Claim,
    pub results: Vec<(RoomTask, RoomResult)>,
    /// The tasks that have no result yet.
    pub under_way: Vec<RoomTask>,
    /// How many more tasks the job takes on. It takes none once it has had its share of the calls.
    pub capacity: usize,
}

/// One call or one read, with the removals that it is for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RoomTask {
    pub work: Work,
    pub serves: Vec<Served>,
    pub urgency: Urgency,
    /// Its failure says nothing of the account, since it has failed several times before.
    pub may_fail_alone: bool,
}

/// The kinds of [`RoomTask`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Work {
    /// Removes people, or changes a permission. `participant` is the one whom a listing has shown.
    Act { call: RoomCall, participant: Option<Box<Participant>> },
    /// Lists the room's streams. Until that is allowed, a first attempt goes by the callbacks.
    FindStreams { is_first_attempt: bool },
    /// Lists the participants with their permissions. It says nothing of those in `busy`, on whom a
    /// call is under way.
    Inspect { busy: BTreeSet<String> },
    /// Lists who is there.
    ReadUsers,
}

/// A removal as it was when a task was planned for it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Served {
    pub id: RemovalId,
    /// It needs further tasks that are left for later, so this one's success does not settle it.
    pub is_in_part: bool,
    pub(super) attempts: u32,
    requested_at: Timestamp,
    due_at: Timestamp,
}

/// What came of a task.
#[derive(Clone, Debug)]
pub(crate) enum RoomResult {
    /// The provider has answered a call that acts, or a read of who is there.
    Answered {
        has_found: bool,
    },
    /// What is known of the room's streams, and why they could not be listed, if they could not.
    Streams {
        streams: Option<RoomStreams>,
        setback: Option<Setback>,
    },
    Inspected(Inspection),
    Setback(Setback),
}

/// Why a task has not been carried out.
#[derive(Clone, Debug)]
pub(crate) enum Setback {
    /// The job's time was up, or the task was no longer called for.
    Unsent,
    /// It got no permit, and is worth trying again after so long.
    Deferred {
        wait: TimeDelta,
        cause: Option<String>,
    },
    Failed(Failure),
}

impl Served {
    pub(in crate::plan) fn new(id: &RemovalId, removal: &OpenRemoval) -> Self {
        let OpenRemoval { attempts, requested_at, due_at, .. } = *removal;
        Self { id: id.clone(), is_in_part: false, attempts, requested_at, due_at }
    }

    /// False once the removal has been asked for again, or another task for it has had a setback.
    pub(in crate::plan) fn is_as(&self, removal: &OpenRemoval) -> bool {
        (self.requested_at, self.due_at) == (removal.requested_at, removal.due_at)
    }
}

impl RoomTask {
    pub(in crate::plan) fn is_for(&self, id: &RemovalId) -> bool {
        self.serves.iter().any(|served| served.id == *id)
    }

    /// Notes that it does only a part of the work of the removals that are left for later.
    pub(in crate::plan) fn leave_open(&mut self, is_left: impl Fn(&RemovalId) -> bool) {
        self.serves.iter_mut().for_each(|served| served.is_in_part |= is_left(&served.id));
    }

    /// The IDs of those on whom it acts.
    pub(super) fn users(&self) -> &[String] {
        match &self.work {
            Work::Act { call: RoomCall::RemoveUsers { users, .. }, .. } => users,
            Work::Act { call: RoomCall::Permit { user, .. }, .. } => std::slice::from_ref(user),
            _ => &[],
        }
    }
}
