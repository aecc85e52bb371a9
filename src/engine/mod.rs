//! Carries out what [`crate::plan`] decides. It loads, stores and calls.
//!
//! Each app has one writer, which runs its steps. Each replica has one [`Runner`], which
//! claims due jobs and hands them to workers. Nothing depends on being woken: the runner also polls.

mod app;
mod breaker;
mod client;
mod error_log;
mod heartbeat;
mod housekeeping;
mod jobs;
mod joins;
mod lanes;
mod permits;
mod presence;
mod replica;
mod runner;
mod webhook;
mod writer;

pub(crate) use self::app::{Done, Engine};
pub(crate) use self::client::Client;
#[cfg(test)]
pub(crate) use self::client::Network;
pub(crate) use self::error_log::ErrorLog;
pub(crate) use self::heartbeat::send_heartbeats;
pub(crate) use self::housekeeping::{prune, tend_tables};
pub(crate) use self::jobs::add_workers;
pub(crate) use self::joins::{Joined, UserIs};
pub(crate) use self::lanes::POLL;
pub(crate) use self::replica::Replica;
pub(crate) use self::runner::Runner;
pub(crate) use self::webhook::{add_webhooks, tend_webhooks};
