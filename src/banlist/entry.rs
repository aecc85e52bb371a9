//! What reading a list yields.

use super::fault::Fault;
use crate::rule::Draft;

#[derive(Debug)]
pub(crate) enum Entry {
    Rule {
        line: u64,
        draft: Box<Draft>,
    },
    /// A row that is understood and asks for no ban, with the reason.
    Skipped(Fault),
    /// A row that is wrong or ambiguous. The rows after it are still read.
    Invalid(Fault),
    /// A row that `--where` leaves out.
    NotChosen,
    Comment,
    /// All that a file without any text yields.
    Empty,
    /// A choice that the reader made, which the user should hear of.
    Note(String),
    /// A doubt about the rules as a whole, which belongs with the summary.
    Warning(String),
}

impl Entry {
    pub fn is_row(&self) -> bool {
        matches!(self, Self::Rule { .. } | Self::Skipped(_) | Self::Invalid(_) | Self::NotChosen)
    }
}
