//! Tells the delimiter of a line of CSV, and splits it into cells.
//!
//! This is not left to the `csv` crate, which forgives a quote that is never closed by taking the
//! rows after it for one cell. Those bans would be lost without a word.

use super::columns::Column;
use super::fault::Fault;
use super::text::{Line, MAX_ROW_BYTES};
use super::{cells, comments};

/// Those that are found without a flag.
pub(super) const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// Reads `--delimiter`.
pub(super) fn parse_delimiter(text: &str) -> Result<char, String> {
    match (text, text.parse()) {
        ("tab" | "\\t", _) => Ok('\t'),
        ("space", _) => Ok(' '),
        (_, Ok('"' | '\r' | '\n')) => Err("cannot be a quote or a line end".into()),
        (_, Ok(letter)) => Ok(letter),
        (_, Err(_)) => Err("must be one character, or tab".into()),
    }
}

/// Makes one cell of the words from `index` on.
pub(super) fn join_from(row: &mut Vec<String>, index: usize) {
    if index < row.len() {
        let words = row.split_off(index);
        row.push(words.join(" "));
    }
}

/// The cells of the row that starts at `first`, which a quoted cell may carry on to later lines.
pub(super) fn split(
    first: Line,
    delimiter: char,
    lines: &mut impl Iterator<Item = Result<Line, Fault>>,
) -> Result<Vec<String>, Fault> {
    let Line { number, mut text, .. } = first;
    let is_padding = |letter: char| letter != delimiter && letter.is_whitespace();
    let unclosed = || {
        let cause = "has a quote that is not closed at the end of its cell: inside a quoted cell, \
                     write a quote twice";
        Fault::new(number, cause)
    };
    let (mut cells, mut at) = (Vec::new(), 0);
    loop {
        // Spaces also align columns, so a run of them is one delimiter.
        if delimiter == ' ' {
            at = text.len() - text[at..].trim_start_matches(' ').len();
            if !cells.is_empty() && text[at..].trim().is_empty() {
                return Ok(cells);
            }
        }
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

/// The line with a placeholder for each quoted part, in which delimiters do not count.
fn outside_quotes(line: &str) -> String {
    line.split('"').step_by(2).collect::<Vec<_>>().join("_")
}

pub(super) fn filled_cells(line: &str, delimiter: char) -> usize {
    outside_quotes(line).split(delimiter).filter(|cell| !cells::trim(cell).is_empty()).count()
}

/// The delimiter that gives the row `width` cells, or else the most.
pub(super) fn delimiter_of_row(line: &str, width: usize) -> char {
    let text = outside_quotes(if width == 1 {
        comments::without_trailing(line, Column::Ip)
    } else {
        line
    });
    let rank = |&delimiter: &char| {
        let count = text.matches(delimiter).count();
        (count > 0 && count + 1 == width, count > 0 && delimiter == '\t', count)
    };
    DELIMITERS.into_iter().rev().max_by_key(rank).unwrap_or(',')
}
