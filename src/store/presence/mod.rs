//! Who is where, as callbacks, room listings and the app's own joins tell it.

mod events;
mod expansions;
mod joins;
mod people;
mod rooms;
mod search;
mod tokens;

pub(crate) use self::search::{PresenceFilter, Present, RuleOnId};
pub(crate) use self::tokens::JoinFilter;
