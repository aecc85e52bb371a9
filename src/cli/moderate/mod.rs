//! The commands for whoever is on call. Each is one or two calls to the API.

pub(super) mod ban;
pub(super) mod check;
mod flags;
pub(super) mod kick;
pub(super) mod lift;
pub(super) mod list;
mod show;
