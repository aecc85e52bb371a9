//! The providers. Each is one folder with an [`Adapter`], and one line in `kinds.rs`.

mod adapter;
mod agora;
mod call;
mod callback;
mod config;
mod failure;
mod kinds;
mod lenient;
mod livekit;
mod permission;
mod query;
mod status;
mod support;
mod transport;
#[cfg(test)]
mod wire_tests;
mod zego;

pub(crate) use self::call::{
    Call, Listed, Listing, Reply, Response, RoomCall, RuleCall, Stream, Subject, UserPage,
};
pub(crate) use self::callback::{Activity, CallbackError, PresenceEvent};
pub(crate) use self::config::ProviderConfig;
pub(crate) use self::failure::{Failure, FailureKind};
pub(crate) use self::permission::{Arrival, Participant, Permission, Source, Sources};
pub(crate) use self::status::{Counts, Health, Reconciliation};
pub(crate) use self::support::{Addressing, Muting, RateLimit, RuleSupport};
pub(crate) use self::transport::Transport;
