//! What the engine works on besides snapshots: jobs, rate limits, listings and providers.

mod budgets;
mod foreign;
mod jobs;
mod providers;
mod saved;
mod status;

pub(crate) use self::foreign::{ForeignFilter, ForeignRule, HeldForeignRule};
pub(crate) use self::status::ProviderStatus;
