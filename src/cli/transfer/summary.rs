//! What became of a list's rows.

use std::collections::BTreeMap;
use std::fmt;

use crate::cli::terminal::printable;

#[derive(Default)]
pub(super) struct Summary {
    pub rows: u64,
    /// Created, or lifted by an undo.
    pub done: u64,
    pub present: u64,
    pub lifted: u64,
    pub expired: u64,
    pub past: u64,
    /// For an undo: their rule is active, but is no longer as the row has it.
    pub changed: u64,
    /// For an undo.
    pub unmatched: u64,
    pub repeated: u64,
    pub skipped: u64,
    pub refused: u64,
    pub comments: u64,
    pub protected: Occurrences,
    /// By provider, with the reason for the first of them.
    pub unsupported: BTreeMap<String, (Occurrences, String)>,
}

/// How many rows are of some kind, and where the first is.
#[derive(Default)]
pub(super) struct Occurrences {
    pub count: u64,
    first_line: Option<u64>,
}

impl Occurrences {
    pub fn add(&mut self, line: u64) {
        self.count += 1;
        self.first_line.get_or_insert(line);
    }
}

impl fmt::Display for Occurrences {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}, from line {}", self.count, self.first_line.unwrap_or_default())
    }
}

impl Summary {
    /// `done` is the word for what was done, like "created".
    pub fn text(&self, done: &str) -> String {
        let rows = if self.rows == 1 { "row" } else { "rows" };
        let mut text = format!("{} {rows}: {} {done}", self.rows, self.done);
        let others = [
            (self.present, "already there"),
            (self.lifted, "lifted since"),
            (self.expired, "expired since"),
            (self.past, "with an end in the past"),
            (self.changed, "changed since and left in force"),
            (self.unmatched, "without an active rule"),
            (self.repeated, "repeated in the file"),
            (self.skipped, "skipped"),
            (self.refused, "refused"),
        ];
        let others = others.into_iter().filter(|(count, _)| *count > 0);
        text.extend(others.map(|(count, what)| format!(", {count} {what}")));
        text.push('.');
        match self.comments {
            0 => {}
            1 => text.push_str(" 1 comment was left out."),
            count => text.push_str(&format!(" {count} comments were left out.")),
        }
        if self.lifted + self.expired > 0 {
            text.push_str(" To ban again what was lifted or has expired, give --reinstate.");
        }
        if self.unmatched > 0 && self.done == 0 {
            text.push_str(" A row matches only with the same flags as in its import.");
        }
        text + "\n"
    }

    /// A line for each kind of row that will not be enforced everywhere.
    pub fn warnings(&self) -> String {
        let mut text = String::new();
        if self.protected.count > 0 {
            text = format!("Rows with a protected target: {}.\n", self.protected);
        }
        for (provider, (rows, cause)) in &self.unsupported {
            text += &printable(&format!("Rows that {provider} cannot express: {rows} ({cause})."));
            text.push('\n');
        }
        text
    }
}
