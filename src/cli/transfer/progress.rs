//! The progress bar of a long import or export.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Drawn on standard error, and only if that is a terminal.
pub(super) fn progress(doing: &'static str, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{msg} {wide_bar} {percent}%, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {msg} {human_pos}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| bar.style());
    bar.with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear)
}

/// A dry run has no bar, since its output would run through it.
pub(super) fn progress_unless(dry_run: bool, doing: &'static str, total: u64) -> ProgressBar {
    if dry_run { ProgressBar::hidden() } else { progress(doing, Some(total)) }
}
