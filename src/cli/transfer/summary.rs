//! What became of a list's rows.

use std::collections::BTreeMap;
use std::fmt;

use crate::cli::client::Problem;
use crate::cli::terminal::printable;

#[derive(Default)]
pub(super) struct Summary {
    pub is_dry_run: bool,
    pub is_undo: bool,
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
    /// For a feed: their rules got a new end, and nothing else.
    pub renewed: u64,
    /// For a feed: their rules were changed in some other way.
    pub updated: u64,
    /// For a feed: a person has lifted their rules.
    pub pardoned: u64,
    /// The rules that a feed has lifted, since their rows have gone.
    pub dropped: u64,
    /// The rules that a feed would have lifted, had every row been readable.
    pub spared: u64,
    pub repeated: u64,
    pub not_chosen: u64,
    pub skipped: u64,
    pub unreadable: u64,
    pub refused: u64,
    pub comments: u64,
    /// What the reader doubts about the rules as a whole.
    pub doubts: Vec<String>,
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
    /// Counts and reports a row that the gateway has refused.
    pub fn refuse(&mut self, line: u64, problem: &Problem) {
        self.refused += 1;
        eprintln!("line {line}: {}", printable(&problem.to_string()));
        if problem.is_protected_target() {
            self.protected.add(line);
        }
    }

    pub fn text(&self) -> String {
        let [created, renewed, updated, lifted] = match self.is_dry_run {
            true => ["to create", "to renew", "to update", "to lift"],
            false => ["created", "renewed", "updated", "lifted"],
        };
        let done = if self.is_undo { lifted } else { created };
        let rows = if self.rows == 1 { "row" } else { "rows" };
        let mut text = format!("{} {rows}: {} {done}", self.rows, self.done);
        let others = [
            (self.renewed, renewed),
            (self.updated, updated),
            (self.present, "already there"),
            (self.pardoned, "left lifted"),
            (self.lifted, "lifted since"),
            (self.expired, "expired since"),
            (self.past, "with an end in the past"),
            (self.changed, "changed since and left in force"),
            (self.unmatched, "without an active rule"),
            (self.repeated, "repeated in the file"),
            (self.not_chosen, "left out by --where"),
            (self.skipped, "skipped"),
            (self.unreadable, "skipped as unreadable"),
            (self.refused, "refused"),
        ];
        let others = others.into_iter().filter(|(count, _)| *count > 0);
        text.extend(others.map(|(count, what)| format!(", {count} {what}")));
        text.push('.');
        if self.dropped > 0 {
            text.push_str(&format!(" No longer listed: {} {lifted}.", self.dropped));
        }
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

    /// A line for each kind of row that may not be enforced as it was meant.
    pub fn warnings(&self) -> String {
        let mut text: String = self.doubts.iter().map(|doubt| format!("{doubt}\n")).collect();
        if self.spared > 0 {
            let count = self.spared;
            text += &format!(
                "Rules without a row that stay, since some rows were unreadable: {count}.\n"
            );
        }
        if self.protected.count > 0 {
            text += &format!("Rows with a protected target: {}.\n", self.protected);
        }
        for (provider, (rows, cause)) in &self.unsupported {
            text += &printable(&format!("Rows that {provider} cannot express: {rows} ({cause})."));
            text.push('\n');
        }
        text
    }
}
