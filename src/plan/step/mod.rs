//! The one function that changes an app's state.
//!
//! It first takes in each change, which notes the subjects that the change touches. Then it plans
//! all those subjects together, and sums up each rule whose subjects have moved.

mod context;
mod jobs;
mod kicks;
mod observations;
mod pools;
mod presence;
mod requests;
mod rules;
mod run;
mod subjects;

pub(crate) use self::context::{Input, LanePermits, Output};
pub(crate) use self::run::step;
