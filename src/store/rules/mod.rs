//! Reading rules and their events. They are written by `store/apply`.

mod drop_in;
mod due;
mod event_search;
mod events;
mod filter;
mod search;

pub(crate) use self::drop_in::ListedRule;
pub(crate) use self::event_search::EventFilter;
pub(crate) use self::filter::RuleFilter;
pub(crate) use self::search::Grouping;
