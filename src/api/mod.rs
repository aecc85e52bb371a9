//! The HTTP API. Handlers parse, call [`crate::app`] and answer; their doc comments are the text
//! of the OpenAPI document.

mod auth;
mod batch;
mod body;
mod callbacks;
mod check;
mod compat;
mod console;
mod context;
mod erasures;
mod events;
mod fields;
mod forwarding;
mod gate;
mod headers;
mod ids;
mod joins;
mod json;
mod keyring;
mod keys;
mod kicks;
mod lifts;
mod metrics;
mod observe;
mod openapi;
mod page;
mod presence;
mod previews;
mod probes;
mod problem;
mod providers;
mod query;
mod requests;
mod rule_requests;
mod rules;
mod search;
mod server;
mod targets;
mod unread_body;
mod webhooks;

pub(crate) use self::context::Context;
pub(crate) use self::forwarding::Forwarding;
pub(crate) use self::keyring::Keyring;
use self::problem::{Answer, Problem};
pub(crate) use self::server::{Routes, serve};
