//! The stored record that someone has to be removed, muted or given their permission back.

use chrono::TimeDelta;
use uuid::Uuid;

use super::task::Setback;
use crate::plan::jitter::{backoff, spread};
use crate::plan::schedule::Urgency;
use crate::plan::snapshot::RoomId;
use crate::provider::ProviderConfig;
use crate::rule::{Outcome, Removal, Target};
use crate::time::{Timestamp, seconds};

const RETRY_REFUSED_AFTER: TimeDelta = seconds(60);

/// What a removal is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    /// Carrying out the rule of this number, or undoing its mute.
    Ban(i64),
    Kick(Uuid),
    /// Looking at the room's streams or permissions. No rule waits for it.
    Inspection,
    /// Learning whether someone is still there, now that their token has expired.
    JoinEnd,
}

/// The name of a removal. Asking for one twice makes one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RemovalId {
    pub provider_id: i32,
    pub cause: Cause,
    /// In the provider's terms.
    pub target: Target,
}

/// A removal that has no outcome yet.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OpenRemoval {
    /// The API key in whose turn it is made.
    pub key_name: String,
    pub is_background: bool,
    /// When it was last asked for. What was read or sent before then does not settle it.
    pub requested_at: Timestamp,
    pub due_at: Timestamp,
    /// The calls that have failed.
    pub attempts: u32,
    /// Whether a first call has found someone, if that call did not settle it.
    pub has_found: Option<bool>,
    /// The last failure needs a person.
    pub is_refused: bool,
    /// Why it has not been carried out yet.
    pub detail: Option<String>,
}

impl Cause {
    /// The cause as one string. This is a stored format.
    pub fn key(self) -> String {
        match self {
            Self::Ban(number) => format!("b{number}"),
            Self::Kick(id) => format!("k{id}"),
            Self::Inspection => "i".into(),
            Self::JoinEnd => "j".into(),
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        match key.split_at_checked(1)? {
            ("b", number) => number.parse().ok().map(Self::Ban),
            ("k", id) => id.parse().ok().map(Self::Kick),
            ("i", "") => Some(Self::Inspection),
            ("j", "") => Some(Self::JoinEnd),
            _ => None,
        }
    }

    pub fn rule_number(self) -> Option<i64> {
        if let Self::Ban(number) = self { Some(number) } else { None }
    }

    pub fn kick_id(self) -> Option<Uuid> {
        if let Self::Kick(id) = self { Some(id) } else { None }
    }
}

impl RemovalId {
    /// The room whose job carries it out.
    pub fn room(&self) -> RoomId {
        (self.provider_id, self.target.room().unwrap_or_default().to_owned())
    }
}

impl OpenRemoval {
    /// Takes in that it has been asked for again.
    pub fn merge(&mut self, new: Self) {
        (self.requested_at, self.has_found) = (new.requested_at, None);
        self.due_at = self.due_at.min(new.due_at);
        self.is_background &= new.is_background;
    }

    /// First attempts are urgent, so that a backlog of retries cannot hold one up.
    pub(in crate::plan) fn urgency(&self) -> Urgency {
        match (self.is_background, self.attempts) {
            (false, 0) => Urgency::Urgent,
            (false, _) => Urgency::Batch,
            (true, _) => Urgency::Routine,
        }
    }

    /// Notes why a call has not settled it, and when to try again.
    pub(in crate::plan) fn put_off(&mut self, setback: &Setback, now: Timestamp) {
        match setback {
            // It keeps its place, but no other call of the same round can settle it any more.
            Setback::Unsent => self.due_at += TimeDelta::microseconds(1),
            Setback::Deferred { wait, cause } => {
                (self.due_at, self.detail) = (now + *wait, cause.clone().or(self.detail.take()));
            }
            Setback::Failed(failure) => {
                self.is_refused = failure.needs_a_person();
                let retry = backoff(self.attempts, spread(self.due_at));
                self.due_at = now + if self.is_refused { RETRY_REFUSED_AFTER } else { retry };
                self.attempts = self.attempts.saturating_add(1);
                self.detail = Some(failure.message.clone());
            }
        }
    }

    pub(super) fn last_cause(&self) -> &str {
        self.detail.as_deref().unwrap_or("it is waiting for the provider's rate limit")
    }
}

impl From<&OpenRemoval> for Removal {
    fn from(open: &OpenRemoval) -> Self {
        let outcome = if open.is_refused { Outcome::Failed } else { Outcome::Pending };
        Self { outcome, detail: open.detail.clone() }
    }
}

/// The outcome where the provider cannot act on the target at all.
pub(in crate::plan) fn out_of_reach(provider: &ProviderConfig, target: &Target) -> Option<Removal> {
    if let Err(why) = provider.adapter.check_target(target) {
        return Some(Removal::new(Outcome::Unsupported, why));
    }
    let why = match provider.rooms() {
        None => "cannot remove anyone from a room",
        Some(support) if !support.removes_anywhere && target.network().is_some() => {
            "cannot find who is connected from an IP, so only those with a join from it are removed"
        }
        Some(_) => return None,
    };
    Some(Removal::new(Outcome::Unsupported, format!("{} {why}", provider.adapter.title())))
}
