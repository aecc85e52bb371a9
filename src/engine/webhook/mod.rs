//! Webhooks, to the Standard Webhooks specification.
//!
//! Each endpoint follows the app's events with a cursor of its own and copies those it wants into
//! its queue, where they stay until it accepts them. So each event has its own retries, and pruning
//! the events takes nothing from a backlog. Each endpoint has its own lane and HTTP client, and
//! holds no database connection while it waits for an answer.

mod delivery;
mod endpoint;
mod registration;
mod schedule;

pub(crate) use self::registration::{add_webhooks, tend_webhooks};
