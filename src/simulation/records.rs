//! What the checks remember of a run.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use uuid::Uuid;

use super::oracle::Sanction;
use super::scenario::simulated;
use crate::plan::Join;
use crate::provider::{RuleCall, Subject};
use crate::rule::{End, Privileges, Target};
use crate::simulator::{self, Rule};
use crate::time::Timestamp;

pub(super) const NEVER: Timestamp = Timestamp::MIN_UTC;

/// A call that changes the provider's rules on a target.
#[derive(Clone)]
pub(super) struct Write {
    pub target: usize,
    pub call: RuleCall,
    pub sent_at: Timestamp,
    /// The last end of the target's bans when the call was planned.
    pub last_end: Option<End>,
    pub has_string_uids: bool,
    /// It lands after the gateway has stopped waiting for it.
    pub is_late: bool,
}

/// A rule has been shown as `enforced`, so the provider must go on denying this much.
pub(super) struct Promise {
    pub privileges: Privileges,
    pub end: End,
    pub made_at: Timestamp,
}

/// One target.
#[derive(Default)]
pub(super) struct Watch {
    pub target: simulator::Target,
    /// By rule number.
    pub promises: BTreeMap<i64, Promise>,
    /// What the provider held at the last look.
    pub rules: Vec<Rule>,
    /// The fence of the last call that was planned, and the last end of the bans then.
    pub planned_fence: Option<i64>,
    pub planned_end: Option<End>,
    /// The last call was a create, and its success has reached the replica.
    pub has_heard_of_create: bool,
    pub latest_landed_write: Option<Timestamp>,
    pub last_unreleased_at: Option<Timestamp>,
    /// Changed behind the gateway's back, which it cannot know before a listing.
    pub is_disturbed: bool,
    pub was_meddled_with: bool,
    /// A write can have left a rule that the gateway cannot know of before a listing.
    pub is_in_doubt: bool,
    pub awaits_an_id: bool,
    /// The privileges and ends asked for by creates whose answer the gateway has not stored.
    pub unanswered: Vec<(Privileges, Timestamp)>,
    /// The IDs that the gateway has set out to delete.
    pub let_go: BTreeSet<String>,
    pub calls: Vec<RuleCall>,
}

/// Someone in a room, or one of their streams.
pub(super) struct Session {
    /// It tells this one from earlier ones of the same user or stream.
    pub number: u64,
    pub started_at: Timestamp,
    /// When a replica took in the callback of its start.
    pub known_at: Option<Timestamp>,
    /// After a return with a refreshed token: since when the session before it was known.
    pub goes_on_from: Option<Timestamp>,
}

/// A room, a user, and for a stream its ID.
pub(super) type SessionKey = (String, String, Option<String>);

/// A backend's request to store a join.
pub(super) struct JoinRequest {
    pub join: Join,
    /// The user's ID at the provider.
    pub id: String,
    pub asked_at: Timestamp,
    pub answered_at: Option<Timestamp>,
}

/// What the checks remember of one site.
pub(super) struct Records {
    pub joins: Vec<JoinRequest>,
    /// When each ban on joining was last known to be in force.
    pub last_join_bans: BTreeMap<Sanction, Timestamp>,
    /// Each room and ID that has ever had a stream.
    pub publishers: BTreeSet<(String, String)>,
    pub watches: Vec<Watch>,
    pub sessions: BTreeMap<SessionKey, Session>,
    /// When each kick was made. A rewind takes none away here.
    pub kicks: BTreeMap<Uuid, (Sanction, Timestamp)>,
    /// When each removal that the provider confirmed was sent.
    pub removals: Vec<(Target, Timestamp)>,
    /// The times of the latest calls on rules, for each of the provider's limits.
    pub sent: BTreeMap<&'static str, VecDeque<Timestamp>>,
    /// The position of the target of each of Agora's rules.
    pub targets_by_id: BTreeMap<String, usize>,
    /// Agora's rules that were made with `string_uids`. The simulator does not tell them apart.
    pub on_string_uids: BTreeSet<u64>,
    /// Foreign rules that the gateway had cause to take for its own.
    pub handed_over: BTreeSet<u64>,
    /// The targets of the rules that a listing has left out.
    pub unlisted: BTreeSet<Target>,
    /// When the last write on each stream was sent that lands late.
    pub late_stream_writes: BTreeMap<Subject, Timestamp>,
    pub last_full_at: Timestamp,
    pub last_foreign_end: Timestamp,
}

impl Records {
    pub fn new(targets: &[Target]) -> Self {
        let watch = |target| Watch { target: simulated(target), ..Default::default() };
        Self {
            watches: targets.iter().map(watch).collect(),
            joins: Vec::new(),
            last_join_bans: BTreeMap::new(),
            publishers: BTreeSet::new(),
            sessions: BTreeMap::new(),
            kicks: BTreeMap::new(),
            removals: Vec::new(),
            sent: BTreeMap::new(),
            targets_by_id: BTreeMap::new(),
            on_string_uids: BTreeSet::new(),
            handed_over: BTreeSet::new(),
            unlisted: BTreeSet::new(),
            late_stream_writes: BTreeMap::new(),
            last_full_at: NEVER,
            last_foreign_end: NEVER,
        }
    }

    pub fn note_disturbance(&mut self, target: usize) {
        let watch = &mut self.watches[target];
        (watch.is_disturbed, watch.was_meddled_with) = (true, true);
    }

    /// After a calm the gateway has had every chance to know the truth.
    pub fn withdraw_excuses(&mut self) {
        for watch in &mut self.watches {
            (watch.is_disturbed, watch.was_meddled_with) = (false, false);
            (watch.is_in_doubt, watch.awaits_an_id) = (false, false);
        }
    }
}
