//! The commands' client of the API.

mod answers;
mod calls;
mod connection;

pub(super) use self::answers::{
    Change, Count, Event, Group, Join, Key, Kick, LiftCounts, LiftedRules, Preview, Problem,
    StoredRule, Verdict,
};
pub(super) use self::calls::{CALLS_AT_ONCE, EVENTS, Json, KEYS, Query, new_rule, query_for};
pub(super) use self::connection::{Client, Connection};
