//! The one function that changes an app's state.
//!
//! It first takes in each change, which notes the subjects and rooms that the change touches. Then it
//! plans those subjects and rooms, and sums up each rule and kick that has moved. Start with `run.rs`.

mod adoptions;
mod context;
mod expansions;
mod jobs;
mod keys;
mod kicks;
mod lifts;
mod needs;
mod observations;
mod pools;
mod removals;
mod requests;
mod rooms;
mod rules;
mod run;
mod sightings;
mod subjects;
mod sums;

pub(crate) use self::context::{Input, LanePermits, Output};
pub(crate) use self::run::step;
