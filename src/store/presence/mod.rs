//! Who is where, as callbacks, room listings and the app's own joins tell it.

mod events;
mod joins;
mod restrictions;
mod rooms;
mod search;

pub(crate) use self::search::{PresenceFilter, Present};
