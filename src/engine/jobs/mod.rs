//! What each kind of job does once it is claimed.

mod call;
mod expansion;
mod reconciliation;
mod room;
mod room_tasks;
mod rules;
mod sweep;
mod workers;

pub(super) use self::call::make_call;
pub(crate) use self::workers::add_workers;
