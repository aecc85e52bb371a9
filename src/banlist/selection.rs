//! Chooses the rows that are bans, by `--where`.

use super::cells;
use super::columns::{Column, Headings, simplify};

/// What the user says about which rows are bans.
#[derive(clap::Args)]
pub(super) struct Selection {
    /// Reads only the rows that match, like action=ban or simulated!=true. It can be given more
    /// than once
    #[arg(long = "where", value_name = "COLUMN=VALUE", value_parser = Condition::parse)]
    pub conditions: Vec<Condition>,
    /// Bans every row, even if a column like status that tells the rows apart is left out
    #[arg(long)]
    pub all_rows: bool,
}

/// One `--where`.
#[derive(Clone)]
pub(super) struct Condition {
    pub column: String,
    value: String,
    is_negated: bool,
}

impl Condition {
    fn parse(text: &str) -> Result<Self, String> {
        const FORM: &str = "write it like action=ban or simulated!=true";
        let (column, value) = text.split_once('=').ok_or(FORM)?;
        let name = column.strip_suffix('!').unwrap_or(column).trim();
        // With `a==b`, no row would match.
        if simplify(name).is_empty() || value.starts_with('=') {
            return Err(FORM.into());
        }
        Ok(Self { column: name.into(), value: fold(value), is_negated: column.ends_with('!') })
    }

    /// A column is named by its heading, or by what it holds.
    pub fn is_on(&self, heading: &str, headings: &Headings) -> bool {
        let holds = || headings.meaning(heading).filter(|_| !headings.is_ignored(heading));
        simplify(&self.column) == simplify(heading)
            || holds().map(Column::name) == Some(&self.column)
    }
}

/// Spreadsheets write `TRUE` for `true`.
pub(super) fn fold(value: &str) -> String {
    cells::trim(value).to_lowercase()
}

impl Selection {
    pub fn names(&self, heading: &str, headings: &Headings) -> bool {
        self.conditions.iter().any(|it| it.is_on(heading, headings))
    }

    /// Whether a row meets every condition. Several `=` on one column are alternatives, and a
    /// field that the row lacks is empty.
    pub fn chooses(&self, row: &[(&str, &str)], headings: &Headings) -> bool {
        let is_equal = |condition: &Condition| {
            let cell = row.iter().find(|(heading, _)| condition.is_on(heading, headings));
            fold(cell.map_or("", |(_, text)| text)) == condition.value
        };
        let is_among_wanted = |column: &str| {
            let mut wanted = self.conditions.iter().filter(|it| !it.is_negated);
            wanted.any(|it| simplify(&it.column) == simplify(column) && is_equal(it))
        };
        self.conditions.iter().all(|condition| match condition.is_negated {
            true => !is_equal(condition),
            false => is_among_wanted(&condition.column),
        })
    }
}
