//! Logs a run of database failures once, however long it is.

use crate::store;

pub(crate) struct ErrorLog {
    doing: &'static str,
    is_failing: bool,
}

impl ErrorLog {
    pub fn new(doing: &'static str) -> Self {
        Self { doing, is_failing: false }
    }

    pub fn note<T>(&mut self, result: store::Result<T>) -> Option<T> {
        if let (Err(error), false) = (&result, self.is_failing) {
            tracing::warn!(%error, "the database failed while {}; trying again", self.doing);
        }
        self.is_failing = result.is_err();
        result.ok()
    }
}
