//! The commands for whoever is on call. Each is a plain client of the API.

pub(super) mod ban;
pub(super) mod check;
pub(super) mod count;
mod doubts;
pub(super) mod events;
mod filters;
mod flags;
pub(super) mod joins;
pub(super) mod keys;
pub(super) mod kick;
pub(super) mod lift;
mod lift_matching;
pub(super) mod list;
mod listing;
mod show;
