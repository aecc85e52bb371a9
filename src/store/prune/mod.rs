//! Removing what is no longer needed.

mod chunk;
mod history;
mod retired;
mod working_state;
