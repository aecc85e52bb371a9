//! The text formats of a ban list.

use std::path::Path;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Csv,
    /// JSON Lines: one object on each line
    #[value(alias = "ndjson")]
    Jsonl,
}

impl Format {
    pub fn named_by(path: &Path) -> Option<Self> {
        clap::ValueEnum::from_str(path.extension()?.to_str()?, true).ok()
    }
}
