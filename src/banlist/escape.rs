//! The leading apostrophe, by which spreadsheets mark a cell as plain text.
//!
//! Export adds it where a spreadsheet would run the cell, or where import would trim or doubt it.
//! Import removes it only before such text and before digits, so `'Tis spam` keeps its own.

use std::borrow::Cow;

use super::cells;

/// With the full-width forms, which East Asian spreadsheets also run.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

fn needs_escape(text: &str) -> bool {
    text.is_empty()
        || text.starts_with(FORMULA_STARTS)
        || cells::trim(text) != text
        || cells::damage(text).is_some()
}

pub(super) fn escape(text: &str) -> Cow<'_, str> {
    if needs_escape(text) || unescape(text).is_some() {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// The exact text of a cell that is escaped.
pub(super) fn unescape(cell: &str) -> Option<&str> {
    let bare = cell.trim_start_matches('\'');
    cell.strip_prefix('\'').filter(|_| needs_escape(bare) || cells::is_digits(bare))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_short_text_comes_back_and_none_starts_a_formula() {
        let parts = ["", "'", "=", "-", " ", "\t", "a", "7", ".0", "E+08", "NULL"];
        let pairs: Vec<String> =
            parts.iter().flat_map(|first| parts.map(|second| format!("{first}{second}"))).collect();
        for text in pairs.iter().flat_map(|a| pairs.iter().map(move |b| format!("{a}{b}"))) {
            let cell = escape(&text);
            assert!(!cell.trim_start().starts_with(FORMULA_STARTS), "{cell:?}");
            assert_eq!(unescape(&cell).unwrap_or_else(|| cells::trim(&cell)), text);
        }
    }
}
