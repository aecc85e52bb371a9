//! The commands' client of the API.

mod answers;
mod calls;
mod connection;

pub(super) use self::answers::{Change, Kick, Page, Preview, Problem, StoredRule, Verdict};
pub(super) use self::calls::{CALLS_AT_ONCE, Json, new_rule};
pub(super) use self::connection::{Client, Connection};
