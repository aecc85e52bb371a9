//! What each kind of job does once it is claimed.

mod call;
mod caller;
mod inspection;
mod reconciliation;
mod removal;
mod room;
mod rules;
mod sweep;
mod workers;

pub(super) use self::call::make_call;
pub(crate) use self::workers::add_workers;
