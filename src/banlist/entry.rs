//! What reading a list yields.

use super::fault::Fault;
use crate::rule::Draft;

#[derive(Debug)]
pub(crate) enum Entry {
    Rule {
        line: u64,
        draft: Draft,
    },
    /// A row that is understood and asks for no ban, with the reason.
    Skipped(Fault),
    /// A row that is wrong or ambiguous. The rows after it are still read.
    Invalid(Fault),
    Comment,
    /// A choice that the reader made, which the user should hear of.
    Note(String),
}
