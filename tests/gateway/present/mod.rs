//! Bans reach those who are present first, and their cost does not grow with what an app has stored.
//!
//! These tests count calls, rows and transactions. The benchmark measures the times.

mod addresses;
mod bad_changes;
mod cost;
pub mod kit;
mod order;
mod providers;
mod sessions;
mod slots;
mod states;
pub mod tables;
mod turns;
