//! All SQL. Postgres is the only thing that replicas share, and does all their coordination.
//!
//! The engine needs only the operations of [`Storage`], which the simulation has in memory too.
//! No transaction stays open across a provider call.

mod apply;
mod connections;
mod database;
mod disk;
mod encoding;
mod erasure;
mod error;
mod keys;
mod load;
mod notifications;
mod pool;
mod postgres;
mod presence;
mod prune;
mod quota;
mod rules;
mod statistics;
mod storage;
mod webhooks;
mod work;

pub(crate) use self::connections::connect_options;
pub(crate) use self::database::Store;
pub(crate) use self::erasure::{Erased, Erasure};
pub(crate) use self::error::{
    CALLER_WAITS, Error, Result, is_about_the_data, unconfirmed, unless_stalled,
};
pub(crate) use self::keys::KeyUse;
pub(crate) use self::presence::{JoinFilter, PresenceFilter, Present, RuleOnId};
pub(crate) use self::quota::ConnectionQuota;
pub(crate) use self::rules::{EventFilter, Grouping, ListedRule, RuleFilter};
#[cfg(test)]
pub(crate) use self::storage::{Claimed, Concern, Heartbeat};
pub(crate) use self::storage::{
    Committed, Coverage, DueRules, Extent, ListedUser, Queue, RoomListing, RuleBrief, Seen,
    Storage, SweepQuery, Transaction,
};
pub(crate) use self::webhooks::{Delivery, EndpointState, Pick, Round, WebhookBacklog};
pub(crate) use self::work::{ForeignFilter, ForeignRule, HeldForeignRule, ProviderStatus};
