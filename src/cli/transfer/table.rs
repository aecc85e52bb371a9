//! Reads CSV: finds the header and the delimiter, then the cells of each row.
//!
//! Rows are split here and not by the `csv` crate, which forgives a quote that is never closed by
//! taking the rows after it for one cell. Those bans would be lost without a word.

use super::cells::{self, Cell};
use super::columns::{self, Column};
use super::row::Record;
use super::text::{Line, Lines, MAX_ROW_BYTES};
use super::{Fault, escape, quote};

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
const MAX_TITLE_LINES: usize = 20;

pub(super) struct Table {
    lines: Lines,
    delimiter: char,
    columns: Vec<Option<Column>>,
    header: Vec<String>,
    /// The lines above the header that were taken for a title.
    pub title: Vec<u64>,
}

impl Table {
    pub fn open(mut lines: Lines, ignored: &[String]) -> Result<Self, Fault> {
        let mut above = Vec::new();
        let (line, delimiter) = loop {
            let Some(line) = lines.next_filled()?.filter(|_| above.len() <= MAX_TITLE_LINES) else {
                let cause = "there is no header: a row must name the columns, one of them user, \
                             room or ip";
                return Err(Fault::new(above.first().map_or(1, |it: &Line| it.number), cause));
            };
            match delimiter_of_header(&line.text) {
                Some(delimiter) => break (line, delimiter),
                None => above.push(line),
            }
        };
        let number = line.number;
        let header = split(line, delimiter, &mut lines)?;
        let header: Vec<String> = header.iter().map(|name| cells::trim(name).into()).collect();
        let names = header.iter().map(String::as_str).filter(|name| !name.is_empty());
        let named = columns::resolve(names, ignored).map_err(|cause| Fault::new(number, cause))?;
        let mut named = named.into_iter();
        let columns = header.iter().map(|it| if it.is_empty() { None } else { named.next()? });
        above.retain(|line| !line.text.trim().starts_with("sep="));
        let title = above.iter().map(|line| line.number).collect();
        Ok(Self { lines, delimiter, columns: columns.collect(), header, title })
    }

    /// The outer error ends the reading. The inner one concerns one row.
    pub fn next(&mut self) -> Result<Option<Result<Record, Fault>>, Fault> {
        while let Some(line) = self.lines.next_filled()? {
            let number = line.number;
            let row = split(line, self.delimiter, &mut self.lines)?;
            let trimmed = || row.iter().map(|cell| cells::trim(cell));
            // A header comes again where files were joined.
            if !trimmed().all(str::is_empty) && !trimmed().eq(&self.header) {
                let cells = self.cells(&row).map_err(|cause| Fault::new(number, cause));
                return Ok(Some(cells.map(|cells| Record { line: number, cells })));
            }
        }
        Ok(None)
    }

    fn cells(&self, row: &[String]) -> Result<Vec<(Column, Cell)>, String> {
        // Spreadsheets drop empty cells from a row's end, but a target that is cut short is wider.
        let mut missing = self.columns.iter().skip(row.len()).flatten().peekable();
        if (missing.peek().is_some() && row.len() == 1) || missing.any(|it| it.is_target()) {
            return Err(format!("has only {} of the {} cells", row.len(), self.header.len()));
        }
        let mut cells = Vec::new();
        for (index, raw) in row.iter().enumerate() {
            let text = cells::trim(raw);
            match (self.columns.get(index).copied().flatten(), escape::unescape(raw)) {
                _ if text.is_empty() => {}
                (Some(column), Some(exact)) => cells.push((column, Cell::Exact(exact.into()))),
                (Some(column), None) => cells.push((column, Cell::Typed(text.into()))),
                _ if self.header.get(index).is_some_and(|name| !name.is_empty()) => {}
                _ => {
                    return Err(format!(
                        "{} is in column {}, which has no name: name it, or quote the cell that \
                         holds a {:?}",
                        quote(text),
                        index + 1,
                        self.delimiter
                    ));
                }
            }
        }
        Ok(cells)
    }
}

/// The delimiter under which the line names the most columns, if one of those is a target's.
fn delimiter_of_header(line: &str) -> Option<char> {
    let known = |delimiter| line.split(delimiter).filter_map(Column::named);
    let fitting = DELIMITERS.into_iter().filter(|&it| known(it).any(Column::is_target));
    fitting.rev().max_by_key(|&it| (known(it).count(), line.contains(it)))
}

/// The cells of the row that starts at `first`, which a quoted cell may carry on to later lines.
fn split(first: Line, delimiter: char, lines: &mut Lines) -> Result<Vec<String>, Fault> {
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
        if let Some(inside) = rest.trim_start_matches(is_padding).strip_prefix('"') {
            at = text.len() - inside.len();
            loop {
                let Some(length) = text[at..].find('"') else {
                    cell.push_str(&text[at..]);
                    let more = lines.next()?.filter(|_| cell.len() <= MAX_ROW_BYTES);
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
