//! Everything that can happen to an app. Each is taken in by [`super::step`].

use std::sync::Arc;

use serde_json::Value;

use super::attempt::Attempt;
use super::drift::Correction;
use super::job::{Claim, JobId, Release};
use super::placement::Placement;
use super::planner::Action;
use super::schedule::Urgency;
use crate::provider::{Failure, PresenceEvent, Reply, Stream};
use crate::rule::{Amendment, Attribution, Draft, NamedIds, Protected, Target};
use crate::time::Timestamp;

#[derive(Clone, Debug)]
pub(crate) enum Change {
    Request(Request),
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
    /// Joins have been stored that concern these rules.
    Joined {
        rule_numbers: Vec<i64>,
    },
    /// The jobs of these subjects have been claimed.
    Due(Vec<Claim>),
    /// Without a result, the call was never sent.
    CallEnded {
        call: Box<PlannedCall>,
        result: Option<(Attempt, Result<Reply, Failure>)>,
    },
    /// Someone has joined a room, or started a stream.
    Seen {
        provider_id: i32,
        event: PresenceEvent,
    },
    Streams(RoomStreams),
    /// Jobs other than those of subjects have run.
    Released(Vec<Release>),
    /// What a listing that began at `listed_at` says of the saved remote rules.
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
    pub key_name: String,
    pub idempotency: Option<Idempotency>,
}

#[derive(Clone, Debug)]
pub(crate) struct Idempotency {
    pub key: String,
    /// A digest of the route and the body.
    pub fingerprint: Vec<u8>,
}

/// Each says what its result is. Results are kept in idempotency records, so they are stored formats.
#[derive(Clone, Debug)]
pub(crate) enum Command {
    /// `None` stands for an item that was refused. `Urgent` also counts as being seen, which takes
    /// a slot at a full provider. Result: for each item, its rule's number or null.
    Create { drafts: Vec<Option<Draft>>, urgency: Urgency },
    /// Changes the active rule that an earlier `Set` made on the target, or else makes one.
    /// Result: its end, in Unix seconds.
    Set(Draft),
    /// Result: the rule's number.
    Amend { number: i64, amendment: Amendment, protected: Arc<Protected> },
    /// A rule that has ended already stays as it is. Result: the rule's number.
    Lift { number: i64, by: Attribution },
    /// With `include_rooms`, also the rules on the target's user in single rooms.
    /// Result: the numbers of the rules that were active.
    LiftTarget { target: Target, include_rooms: bool, by: Attribution },
    /// Result: the kick's ID.
    Kick { target: Target, ids: NamedIds, by: Attribution },
    /// Makes foreign rules ours. Each comes with its ID here and at the provider.
    /// Result: the new rules' `numbers`, and the `id` and `reason` of each that was `skipped`.
    Adopt { provider_id: i32, rules: Vec<(String, Option<String>, Draft)> },
    /// Keeps the result of a request that took several steps. Null only asks for an earlier one.
    Record(Value),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Answer {
    pub result: Value,
    /// It is the result of an earlier request with the same key.
    pub is_repeat: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rejection {
    NoSuchRule,
    Ended,
    Protected,
    KeyReused,
}

/// Whose a room's streams are.
#[derive(Clone, Debug)]
pub(crate) struct RoomStreams {
    pub provider_id: i32,
    pub room: String,
    /// When the provider was asked for `listed`, if it was.
    pub listed_at: Option<Timestamp>,
    /// Only the provider's own list may change a stream's owner.
    pub listed: Vec<Stream>,
    pub reported: Vec<Stream>,
    pub ended: Vec<Stream>,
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
