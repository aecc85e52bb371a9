//! The checks, and what excuses each.
//!
//! What should be denied comes from the stored rules, which are checked against the requests. What
//! is denied comes from the simulator's own state. Of the gateway's work the checks read only what
//! it claims: states and slots.

mod claims;
mod commits;
mod convergence;
mod coverage;
mod hosts;
mod joins;
mod permissions;
mod rooms;
mod terms;
mod writes;

pub(super) use self::coverage::Sanction;
pub(super) use self::terms::{OVERRUN, RECOVERY};
