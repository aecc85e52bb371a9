//! `bangate import` and `bangate export`: ban lists as files.
//!
//! Both are plain clients of the API, so a list passes the same keys, checks and audit trail as any
//! other caller. A file travels `encoding` → `text` → `table` or `json` → `row` → `import`.

mod cells;
mod client;
mod columns;
mod encoding;
mod escape;
mod export;
mod import;
mod json;
mod ledger;
mod moment;
mod row;
mod table;
mod text;

use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub(super) use self::export::{Options as ExportOptions, run as export};
pub(super) use self::import::{Options as ImportOptions, run as import};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Csv,
    /// JSON Lines: one object on each line
    #[value(alias = "ndjson")]
    Jsonl,
}

impl Format {
    fn named_by(path: &Path) -> Option<Self> {
        clap::ValueEnum::from_str(path.extension()?.to_str()?, true).ok()
    }
}

/// What is wrong at one line of a file.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
struct Fault {
    line: u64,
    cause: String,
}

impl Fault {
    fn new(line: u64, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into() }
    }
}

/// A file's text for a message: short, and with nothing that a terminal would act on.
fn quote(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}

/// Drawn on standard error, and only if that is a terminal.
fn progress(doing: &'static str, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{msg} {wide_bar} {percent}%, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {msg} {human_pos}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| bar.style());
    bar.with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear)
}
