//! Notices when the database's disk is full.
//!
//! Postgres then still answers reads, and takes the writes that fit into pages which it has. So no
//! check of a connection can tell, and only the writes that fail do.

use prometheus_client::metrics::counter::Counter;

use super::error::Result;

const DISK_FULL: &str = "53100";

/// Counts the writes that Postgres has refused for lack of space. Clones share the count.
#[derive(Clone, Default)]
pub(crate) struct DiskWatch {
    pub refused_writes: Counter,
}

impl DiskWatch {
    /// Passes a write's result on.
    pub(super) fn note<T>(&self, result: Result<T>) -> Result<T> {
        let code = result.as_ref().err().and_then(|error| error.as_database_error()?.code());
        if code.is_some_and(|code| code == DISK_FULL) {
            self.refused_writes.inc();
        }
        result
    }
}
