//! A ban-rule gateway: one REST call bans a user, a room or an IP on Agora, ZEGO and LiveKit, for
//! any length of time. Most people run the `bangate` program. To embed it, start a [`Gateway`]
//! from a [`Config`].
//!
//! `docs/architecture.md` follows a ban through the modules.

// The hidden modules serve the program, the tests and the benchmark. They are not a stable API.
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "private-postgres")]
#[doc(hidden)]
pub mod private_postgres;
#[doc(hidden)]
pub mod simulator;

mod api;
mod app;
mod banlist;
mod clock;
mod config;
mod config_reader;
mod engine;
mod event;
mod gateway;
mod http_client;
mod metrics;
#[cfg(test)]
mod mutation;
mod plan;
mod provider;
mod reload;
mod rule;
#[cfg(test)]
mod simulation;
mod store;
mod time;

pub use crate::config::Config;
pub use crate::config_reader::ConfigError;
pub use crate::gateway::Gateway;
