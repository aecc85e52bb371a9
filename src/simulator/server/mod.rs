//! A simulator on a loopback port.
//!
//! The server runs on threads of its own, so it works the same from any runtime or none, and a
//! test that blocks its runtime does not stall the provider.

mod background;
mod callbacks;
mod control;
mod faults;
mod handle;
mod listener;
mod state;
#[cfg(test)]
mod tests;

pub use faults::Fault;
pub use handle::Server;
