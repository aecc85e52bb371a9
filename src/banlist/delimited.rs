//! Splits a line of CSV into cells.
//!
//! This is not left to the `csv` crate, which forgives a quote that is never closed by taking the
//! rows after it for one cell. Those bans would be lost without a word.

use super::fault::Fault;
use super::text::{Line, MAX_ROW_BYTES};

/// The cells of the row that starts at `first`, which a quoted cell may carry on to later lines.
pub(super) fn split(
    first: Line,
    delimiter: char,
    lines: &mut impl Iterator<Item = Result<Line, Fault>>,
) -> Result<Vec<String>, Fault> {
    let Line { number, mut text } = first;
    let is_padding = |letter: char| letter != delimiter && letter.is_whitespace();
    let unclosed = || {
        let cause = "has a quote that is not closed at the end of its cell: inside a quoted cell, \
                     write a quote twice";
        Fault::new(number, cause)
    };
    let (mut cells, mut at) = (Vec::new(), 0);
    loop {
        let (mut cell, rest) = (String::new(), &text[at..]);
        let inside = rest.trim_start_matches(is_padding).strip_prefix('"');
        if let Some(inside) = inside.filter(|it| delimiter != '\t' || !is_quotation(it)) {
            at = text.len() - inside.len();
            loop {
                let Some(length) = text[at..].find('"') else {
                    cell.push_str(&text[at..]);
                    let more = lines.next().transpose()?.filter(|_| cell.len() <= MAX_ROW_BYTES);
                    (text, at) = (more.ok_or_else(unclosed)?.text, 0);
                    continue;
                };
                cell.push_str(&text[at..at + length]);
                at += length + 1;
                if !text[at..].starts_with('"') {
                    break;
                }
                cell.push('"');
                at += 1;
            }
            at = text.len() - text[at..].trim_start_matches(is_padding).len();
        } else {
            cell.extend(rest.split([delimiter, '\r', '\n']).next());
            at += cell.len();
        }
        cells.push(cell);
        match text[at..].chars().next() {
            None | Some('\r' | '\n') => return Ok(cells),
            Some(letter) if letter == delimiter => at += letter.len_utf8(),
            Some(_) => return Err(unclosed()),
        }
    }
}

/// Whether text goes on after the closing quote, as in `"go away" and then left`. Most programs
/// that separate by tabs quote nothing, so these quotes are part of the text.
fn is_quotation(after_opening_quote: &str) -> bool {
    let cell = after_opening_quote.split(['\t', '\r', '\n']).next().unwrap_or_default();
    cell.replace("\"\"", "").split_once('"').is_some_and(|(_, after)| !after.trim().is_empty())
}
