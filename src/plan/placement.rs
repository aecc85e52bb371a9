//! One subject at one provider, and the bans that bear on it.

use super::remote::Remote;
use super::slots::Slot;
use crate::provider::{Failure, ProviderConfig, Subject};
use crate::rule::{End, Privileges, State};
use crate::time::Timestamp;

/// What a provider holds on one subject, and how the calls on it have gone.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Placement {
    pub subject: Subject,
    pub remote: Remote,
    /// When `remote` last changed. During a call it is the end of the claim, and so in the future.
    pub changed_at: Option<Timestamp>,
    pub pool: Option<usize>,
    pub slot: Slot,
    /// How many of the pool's slots it takes, or would take.
    pub slots: i32,
    /// When it was last banned singly, or seen in a room.
    pub seen_at: Option<Timestamp>,
    /// Calls that failed in a row, how the last one did, and when the next may be made.
    pub attempts: u32,
    pub failure: Option<Failure>,
    pub retry_at: Option<Timestamp>,
    /// The first end of a lease that must be renewed.
    pub lapses_at: Option<Timestamp>,
    /// The user whose stream it is.
    pub owner: Option<String>,
}

impl Placement {
    pub fn new(subject: Subject) -> Self {
        Self {
            subject,
            remote: Remote::default(),
            changed_at: None,
            pool: None,
            slot: Slot::None,
            slots: 0,
            seen_at: None,
            attempts: 0,
            failure: None,
            retry_at: None,
            lapses_at: None,
            owner: None,
        }
    }

    pub(super) fn slots_taken(&self) -> i32 {
        if self.slot.is_taken() { self.slots } else { 0 }
    }
}

/// As much of a rule as planning one of its subjects needs. An ended rule is among them until it
/// is released.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ban {
    pub number: i64,
    pub privileges: Privileges,
    pub end: End,
    /// It ends for this subject before the rule does, so the rule's expiry will not come by.
    pub ends_early: bool,
    pub has_ended: bool,
    /// The state last stored for the rule on this subject.
    pub recorded: State,
}

impl Ban {
    pub fn is_active(&self, now: Timestamp) -> bool {
        !self.has_ended && self.end > End::At(now)
    }
}

/// What a placement is planned against.
#[derive(Clone, Copy)]
pub(super) struct Situation<'a> {
    pub provider: &'a ProviderConfig,
    pub bans: &'a [Ban],
    pub now: Timestamp,
}
