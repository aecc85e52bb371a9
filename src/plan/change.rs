//! Everything that can happen to an app. Each is taken in by [`super::step`].

use std::net::IpAddr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::attempt::Attempt;
use super::command::Command;
use super::drift::Correction;
use super::job::{Claim, JobId, Release};
use super::joins::IdInRoom;
use super::placement::Placement;
use super::planner::Action;
use super::room::RoomTurn;
use super::schedule::Urgency;
use super::snapshot::RoomId;
use crate::provider::{Failure, PresenceEvent, Reply};
use crate::rule::{Forbidden, Requester};
use crate::time::Timestamp;

/// One input of a step.
#[derive(Clone, Debug)]
pub(crate) enum Change {
    Request(Box<Request>),
    /// The provider's work is to be planned under this replica's settings.
    Configure {
        provider_id: i32,
    },
    /// A person's data has been erased in this transaction.
    Erased {
        key_name: String,
        counts: Value,
    },
    /// Someone wants a job to run now.
    Wake(JobId),
    /// A join has been stored that concerns these rules.
    Joined {
        id: IdInRoom,
        ip: Option<IpAddr>,
        rule_numbers: Vec<i64>,
    },
    /// Someone has been seen in a room.
    Seen(Sighting),
    /// A room's list, which shows no streams, has shown someone who is muted if they publish.
    StreamsWanted(RoomId),
    /// The job of a subject has been claimed.
    Due(Box<Claim>),
    /// A subject's call has ended. Without a result, it was never sent.
    CallEnded {
        call: Box<PlannedCall>,
        result: Option<(Attempt, Result<Reply, Failure>)>,
    },
    /// The job of a room has been claimed, or has results.
    Room(Box<RoomTurn>),
    /// Any other job has run.
    Released(Box<Release>),
    /// A listing that began at `listed_at` says this of the saved remote rules.
    Corrected {
        provider_id: i32,
        listed_at: Timestamp,
        corrections: Vec<Correction>,
    },
}

/// What a caller asks for.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub command: Command,
    pub key: Arc<Requester>,
    pub idempotency: Option<Idempotency>,
}

/// What makes a repeated request recognisable.
#[derive(Clone, Debug)]
pub(crate) struct Idempotency {
    pub key: String,
    /// A digest of the route and the body.
    pub fingerprint: Vec<u8>,
}

/// A command's result, in the form in which it is stored.
#[derive(Clone, Debug, Default)]
pub(crate) struct Answer {
    pub result: Value,
    /// It is the result of an earlier request with the same key.
    pub is_repeat: bool,
}

/// Why a step has refused a request, or one of its rules. This is a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Rejection {
    NoSuchRule,
    Ended,
    Protected,
    KeyReused,
    /// The rule is not at the version that the request names.
    Changed,
    /// The change would give `except` to a rule that was made without it.
    CannotGainExcept,
    /// The change would give a lock other privileges.
    StaysALock,
    Forbidden(Forbidden),
    Suspended,
    /// The key may make another rule or kick in so many seconds.
    QuotaExceeded(u32),
}

impl From<Forbidden> for Rejection {
    fn from(cause: Forbidden) -> Self {
        Self::Forbidden(cause)
    }
}

/// A callback or a room's list has shown someone whom a ban may concern.
#[derive(Clone, Debug)]
pub(crate) struct Sighting {
    pub provider_id: i32,
    pub event: PresenceEvent,
    /// The rules that cover their join, and have yet to reach their ID.
    pub rule_numbers: Vec<i64>,
}

/// A call whose intent has been stored, under a claim on its subject's job.
#[derive(Clone, Debug)]
pub(crate) struct PlannedCall {
    pub claim: Claim,
    /// As it was before the intent.
    pub placement: Placement,
    pub action: Action,
    pub urgency: Urgency,
    /// Which of the step's permits it has used.
    pub has_urgent_permit: bool,
    /// How full its pool was.
    pub slots_used: i32,
}

impl Change {
    /// Its kind, for a log.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Request(_) => "request",
            Self::Configure { .. } => "settings",
            Self::Erased { .. } => "erasure",
            Self::Joined { .. } => "join",
            Self::Seen(_) | Self::StreamsWanted(_) => "sighting",
            Self::Due(_) | Self::CallEnded { .. } => "subject",
            Self::Room(_) => "room",
            Self::Wake(_) | Self::Released(_) => "job",
            Self::Corrected { .. } => "reconciliation",
        }
    }

    /// The job whose turn it is, if it is that of a room.
    pub fn room_job(&self) -> Option<&JobId> {
        if let Self::Room(turn) = self { Some(&turn.claim.job) } else { None }
    }
}

impl From<Release> for Change {
    fn from(release: Release) -> Self {
        Self::Released(Box::new(release))
    }
}

impl From<Request> for Change {
    fn from(request: Request) -> Self {
        Self::Request(Box::new(request))
    }
}
