//! The engine's tables in memory, with the meaning that the statements in `store` give them.
//!
//! A change to a statement belongs here too: the test `the_tables_in_memory_answer_as_postgres_does`
//! fails until it is.

mod apply;
mod due;
mod jobs;
mod join_writes;
mod joins;
mod load;
mod presence;
mod provider;
mod rows;

pub(super) use self::rows::{AppRows, ProviderRows, Tables};
