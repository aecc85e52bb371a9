//! What the engine works on: snapshots, writes, jobs, rate limits and providers.

mod apply;
mod budgets;
mod foreign;
mod jobs;
mod load;
mod providers;
mod rows;
mod status;

pub(super) use self::apply::apply;
pub(crate) use self::foreign::ForeignRule;
pub(super) use self::load::load;
pub(crate) use self::status::ProviderStatus;
