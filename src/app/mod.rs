//! An app at run time, and what callers can do with it. Every way in (the API, the drop-in routes,
//! callbacks) goes through here, so the rules of admission are written once.

mod admission;
mod adoption;
mod application;
mod erasure;
mod error;
mod follow;
mod forwarding;
mod gate;
mod index;
mod joins;
mod keys;
mod kicks;
mod lifts;
mod presence;
mod protection;
mod providers;
mod queued_joins;
mod replacements;
mod room_reads;
mod rules;
mod search;
mod shared;
mod shares;
mod view;
mod waiting;

pub(crate) use self::application::{App, Provider};
pub(crate) use self::error::Error;
pub(crate) use self::follow::follow_other_replicas;
pub(crate) use self::forwarding::Forwarder;
pub(crate) use self::index::{Standing, Verdict};
pub(crate) use self::joins::{JoinOptions, JoinView};
pub(crate) use self::kicks::KickView;
pub(crate) use self::lifts::{FilterLift, LiftCounts};
pub(crate) use self::presence::PresenceView;
pub(crate) use self::providers::{HealthStatus, ProviderView};
pub(crate) use self::replacements::Replaced;
pub(crate) use self::rules::Submission;
pub(crate) use self::search::{Counted, Found, Group, Search};
pub(crate) use self::shared::Shared;
pub(crate) use self::shares::{Share, Shares};
pub(crate) use self::view::RuleView;
