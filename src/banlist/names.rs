//! Names with a space or an invisible character around them, which would most likely ban nobody.

use super::cells::{self, Cell};
use super::fault::quote;

/// The user's word on how to take a name that is in doubt.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Names {
    /// Spaces and invisible characters around a name are no part of it
    Trimmed,
    /// A name is meant as it is written, even if it has those or looks like an address
    Exact,
}

/// These are more than a table's cell is trimmed of, since Persian names and emoji hold some.
fn is_padding(letter: char) -> bool {
    cells::is_trimmed(letter)
        || matches!(letter, '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{180e}' | '\u{2800}' | '\u{3164}')
        || matches!(letter, '\u{200c}' | '\u{200d}' | '\u{202a}'..='\u{202e}' | '\u{2061}'..='\u{2069}')
}

/// The cell with the name that is meant, or else both readings.
pub(super) fn settle(cell: &Cell, names: Option<Names>) -> Result<Cell, String> {
    let (text, trimmed) = (cell.text(), cell.text().trim_matches(is_padding));
    let mut ends = text.chars().take(1).chain(text.chars().next_back());
    match (ends.find(|&it| is_padding(it)), cell, names) {
        (None, _, _) | (_, Cell::Escaped(_), _) | (_, _, Some(Names::Exact)) => Ok(cell.clone()),
        (_, Cell::Typed(_), Some(Names::Trimmed)) => Ok(Cell::Typed(trimmed.into())),
        (_, Cell::Json(_), Some(Names::Trimmed)) => Ok(Cell::Json(trimmed.into())),
        (Some(letter), _, None) => Err(format!(
            "has a space or an invisible character (U+{:04X}) around it: give --names trimmed to \
             read {}, or --names exact to keep it",
            u32::from(letter),
            quote(trimmed)
        )),
    }
}
