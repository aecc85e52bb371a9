//! Reading rules and their events. They are written by `work/apply.sql`.

mod drop_in;
mod due;
mod events;
mod search;

pub(crate) use self::drop_in::ListedRule;
pub(crate) use self::events::EventFilter;
pub(crate) use self::search::RuleFilter;
