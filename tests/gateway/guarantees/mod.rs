//! The guarantees of `docs/guarantees.md`. A test's name starts with the guarantee that it holds.

mod budget;
mod crowds;
mod evidence;
pub mod kit;
mod leases;
mod storms;
mod union;
mod wire;
