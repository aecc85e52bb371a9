//! What bangate has last heard from an account. These are stored formats.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::failure::Failure;
use crate::time::Timestamp;

/// Why calls to an account are failing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Health {
    pub failure: Failure,
    pub since: Timestamp,
    /// Calls are held back, but for a probe now and then.
    pub is_paused: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reconciliation {
    pub started_at: Timestamp,
    pub result: Result<Counts, Failure>,
}

/// What one reconciliation found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = Reconciliation)]
pub(crate) struct Counts {
    /// Rules in force in the provider's listing.
    pub listed: usize,
    /// Saved rules that the listing shows.
    pub matched: usize,
    /// Saved rules that it leaves out.
    pub missing: usize,
    /// Rules from creates whose answer was lost.
    pub adopted: usize,
    /// Like `adopted`, but second copies, which get deleted.
    pub duplicates: usize,
    /// Rules that bangate did not make.
    pub foreign: usize,
}
