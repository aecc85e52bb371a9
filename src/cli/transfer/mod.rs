//! `bangate import` and `bangate export`.
//!
//! Both are plain clients of the API, so a list passes the same keys, checks and audit trail as any
//! other caller. The files themselves are the job of [`crate::banlist`].

mod advice;
mod batches;
mod check;
mod create;
mod export;
mod feed;
mod fingerprint;
mod import;
mod ledger;
mod progress;
mod spool;
mod summary;
mod undo;

pub(super) use self::export::{Options as ExportOptions, run as export};
pub(super) use self::import::{Options as ImportOptions, run as import};
