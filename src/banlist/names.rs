//! Names that would most likely ban nobody: addresses, and those with a space or an invisible
//! character around them.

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

/// Says why a name is probably not the one that is meant, if it has such a character.
pub(crate) fn stray_character(name: &str) -> Option<String> {
    let looks_like_a_space = |it: char| it.is_whitespace() && it != ' ';
    let mut ends = name.chars().take(1).chain(name.chars().next_back());
    let inside = || name.chars().find(|&it| it != ' ' && cells::is_trimmed(it));
    let letter = ends.find(|&it| is_padding(it)).or_else(inside)?;
    let plain = name.trim_matches(is_padding).replace(looks_like_a_space, " ");
    let plain = plain.replace(|it: char| it != ' ' && cells::is_trimmed(it), "");
    Some(format!(
        "has a space or an invisible character (U+{:04X}), so it is not {}",
        u32::from(letter),
        quote(&plain)
    ))
}

/// Whether this is an address or a range, even with a port or a stray delimiter after it.
pub(crate) fn is_address(text: &str) -> bool {
    let text = text.trim_matches(is_padding).trim_end_matches([',', ';']);
    cells::is_address(text) || text.parse::<std::net::SocketAddr>().is_ok()
}
