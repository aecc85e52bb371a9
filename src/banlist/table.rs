//! Reads a table: the header, then the cells of each row.

use super::cells::{self, Cell};
use super::columns::{Column, LEFT_OUT, NAMES, Role, numbered};
use super::comments::{self, Comments, Likelihood};
use super::entry::Entry;
use super::fault::{Fault, quote};
use super::layout::{self, Layout};
use super::options::Options;
use super::record::{LeftOut, Record};
use super::sink::Sink;
use super::text::{Line, MAX_ROW_BYTES};
use super::{delimited, escape, formulas, widening};

/// How much of a file's start is searched for its header.
const START_BYTES: usize = MAX_ROW_BYTES;

struct Table<'a> {
    options: &'a Options,
    delimiter: char,
    /// The name of each column.
    header: Vec<String>,
    /// The filled cells of a row that repeats the header, as where files were joined.
    repeated_header: Vec<String>,
    roles: Vec<Role>,
    has_export_header: bool,
    rows_read: u64,
}

pub(super) fn read(
    lines: impl Iterator<Item = Result<Line, Fault>>,
    sink: &mut Sink,
) -> Result<(), Fault> {
    let mut lines = lines.map(|line| match line {
        Ok(line) if line.is_too_long() => Err(Fault::new(line.number, "is longer than 256 KiB")),
        other => other,
    });
    let (mut start, mut bytes) = (Vec::new(), 0);
    while bytes < START_BYTES
        && let Some(line) = lines.next().transpose()?
    {
        bytes += line.text.len() + size_of::<Line>();
        start.push(line);
    }
    let filled: Vec<Line> = start.iter().filter(|it| !layout::is_blank(it)).cloned().collect();
    if filled.is_empty() {
        sink.emit(Entry::Empty);
        return Ok(());
    }
    let layout = layout::find(&filled, sink.options)?;
    let mut lines = start.into_iter().map(Ok).chain(lines);
    let mut table = Table::open(layout, &mut lines, sink)?;
    while let Some(line) = lines.next().transpose()? {
        if !layout::is_blank(&line) {
            table.read_row(line, &mut lines, sink)?;
        }
    }
    Ok(())
}

impl<'a> Table<'a> {
    /// Reads up to the end of the header.
    fn open(
        Layout { delimiter, header, columns }: Layout,
        lines: &mut impl Iterator<Item = Result<Line, Fault>>,
        sink: &mut Sink<'a>,
    ) -> Result<Self, Fault> {
        let options = sink.options;
        let written = match header {
            Some(number) => read_header(number, delimiter, lines, sink)?,
            None => Vec::new(),
        };
        let mut repeated_header: Vec<String> =
            written.iter().filter(|it| !it.is_empty()).cloned().collect();
        if let (Some(number), Some(_)) = (header, &columns) {
            let text = quote(&written.join(&delimiter.to_string()));
            sink.emit(Entry::Note(format!("line {number}: skipped, as it is a header: {text}")));
            // A list of names may hold the name `user`.
            if written.len() == 1 && !options.skip_header {
                repeated_header.clear();
            }
        } else if header.is_none() && options.headings.columns.is_empty() {
            repeated_header.clone_from(columns.as_ref().unwrap_or(&written));
        }
        let (number, is_named) = (header.unwrap_or(1), columns.is_some());
        let mut header = columns.unwrap_or_else(|| written.clone());
        let roles = options.headings.roles(&header, &options.selection);
        let roles = roles.map_err(|cause| Fault::new(number, cause))?;
        if is_named && !options.allow_wider {
            widening::refuse_misreading(&written, &roles).map_err(|it| Fault::new(number, it))?;
        }
        for (at, name) in header.iter_mut().enumerate().filter(|it| is_named && it.1 == LEFT_OUT) {
            *name = written
                .get(at)
                .filter(|it| !it.is_empty())
                .cloned()
                .unwrap_or_else(|| numbered(at));
        }
        let has_export_header = roles
            .iter()
            .take(NAMES.len())
            .map(|it| it.column().map(Column::name))
            .eq(NAMES.map(Some));
        Ok(Self {
            options,
            delimiter,
            header,
            repeated_header,
            roles,
            has_export_header,
            rows_read: 0,
        })
    }

    fn read_row(
        &mut self,
        line: Line,
        lines: &mut impl Iterator<Item = Result<Line, Fault>>,
        sink: &mut Sink,
    ) -> Result<(), Fault> {
        let (number, marked) = (line.number, self.marked(&line.text));
        let may_be_exported = self.has_export_header
            && ["join", "publish_"].iter().any(|privilege| line.text.contains(privilege));
        // A comment is not split, since its quotes need not be paired.
        if marked == Likelihood::Sure && !may_be_exported {
            sink.emit(Entry::Comment);
            return Ok(());
        }
        let uncalculated = line.uncalculated.clone();
        let mut row = delimited::split(line, self.delimiter, lines)?;
        let first = row.iter().map(|cell| cells::trim(cell)).find(|cell| !cell.is_empty());
        let Some(first) = first.map(str::to_owned) else { return Ok(()) };
        if self.is_header(&row) {
            sink.emit(Entry::Note(format!("line {number}: skipped, as it is a header")));
            return Ok(());
        }
        let is_from_program = may_be_exported && is_exported(&row);
        let is_exported = is_from_program && self.options.comments.is_none();
        let likelihood = match (marked, self.marked(&row[0])) {
            (Likelihood::No, Likelihood::No) => {
                comments::total(&row, self.delimiter, self.rows_read)
            }
            (Likelihood::No, quoted) => quoted,
            (marked, _) => marked,
        };
        self.join_last_words(&mut row);
        let record = match likelihood.decided_by(self.options.comments) {
            Likelihood::No if is_exported => self.record(&row),
            _ if is_exported => {
                sink.emit(Entry::Note(format!(
                    "line {number}: {} is read as a name, as in any export. If it is a comment, \
                     give --comments all",
                    quote(&first)
                )));
                self.record(&row)
            }
            Likelihood::Sure => {
                sink.emit(Entry::Comment);
                return Ok(());
            }
            Likelihood::Maybe => Err(undecided(&first)),
            Likelihood::No => self.cut_comment(&mut row, sink).and_then(|()| self.record(&row)),
        };
        self.rows_read += 1;
        let Options { selection, headings, .. } = self.options;
        let is_condition =
            |at: usize| self.header.get(at).is_some_and(|it| selection.names(it, headings));
        let record =
            formulas::refuse_uncalculated(number, &row, &uncalculated, &self.roles, is_condition)
                .and(record);
        let values =
            row.iter().map(|it| escape::unescape(it).unwrap_or(it)).chain(std::iter::repeat(""));
        if record.is_err() || sink.chooses(self.header.iter().map(String::as_str).zip(values)) {
            sink.record(number, record.map(|it| Record { is_from_program, ..it }));
        }
        Ok(())
    }

    /// Between spaces, a reason or a comment at the end of a row may have several words.
    fn join_last_words(&self, row: &mut Vec<String>) {
        let last = self.roles.len().saturating_sub(1);
        let has_comment = row.get(last + 1).is_some_and(|it| comments::whole(it) != Likelihood::No);
        if self.delimiter == ' '
            && (has_comment || self.roles.last() == Some(&Role::Read(Column::Reason)))
        {
            delimited::join_from(row, last);
        }
    }

    /// Whether a line, or its first cell, starts as a comment does.
    fn marked(&self, text: &str) -> Likelihood {
        let text = cells::trim(text);
        let likelihood = match (text.strip_prefix(self.delimiter), comments::whole(text)) {
            _ if comments::is_decoration(text) => Likelihood::Sure,
            // Between semicolons, `; lobby` is also a row whose first cell is empty.
            (Some(rest), Likelihood::Sure) if rest.starts_with(' ') && !rest.contains(';') => {
                Likelihood::Maybe
            }
            (Some(_), _) => Likelihood::No,
            // Such as #N/A, which is a spreadsheet's error.
            (_, Likelihood::Maybe)
                if text.split(self.delimiter).next().and_then(cells::damage).is_some() =>
            {
                Likelihood::No
            }
            (_, Likelihood::Maybe) if self.roles.first() == Some(&Role::Read(Column::Ip)) => {
                Likelihood::Sure
            }
            (_, likelihood) => likelihood,
        };
        likelihood.decided_by(self.options.comments)
    }

    fn is_header(&self, row: &[String]) -> bool {
        let filled = row.iter().map(|cell| cells::trim(cell)).filter(|cell| !cell.is_empty());
        filled.eq(&self.repeated_header)
    }

    /// Removes a comment that follows a value. Free text is taken as it is.
    fn cut_comment(&self, row: &mut Vec<String>, sink: &mut Sink) -> Result<(), String> {
        if self.options.comments == Some(Comments::None) {
            return Ok(());
        }
        let found = self.roles.iter().zip(row.iter()).enumerate().find_map(|(at, (role, cell))| {
            let column = role
                .column()
                .filter(|it| !it.is_free_text() && escape::unescape(cell).is_none())?;
            Some((at, comments::trailing(cells::trim(cell), column)?))
        });
        let Some((at, (value, likelihood))) = found else { return Ok(()) };
        let mut later = self.roles.iter().zip(row.iter()).skip(at + 1);
        let takes_cells = later.any(|(role, cell)| role.column().is_some() && !cell.is_empty());
        let likelihood = if takes_cells { Likelihood::Maybe } else { likelihood };
        if likelihood.decided_by(self.options.comments) != Likelihood::Sure {
            return Err(undecided(cells::trim(&row[at])));
        }
        row[at] = value.to_owned();
        if takes_cells {
            row.truncate(at + 1);
        } else {
            row[at + 1..].fill(String::new());
        }
        sink.emit(Entry::Comment);
        Ok(())
    }

    fn record(&self, row: &[String]) -> Result<Record, String> {
        // Spreadsheets drop empty cells from a row's end, but a rule that is cut short is wider.
        let mut missing = self.roles.iter().skip(row.len()).filter_map(|it| it.column()).peekable();
        if (missing.peek().is_some() && row.len() == 1) || missing.any(Column::narrows) {
            return Err(format!("has only {} of the {} cells", row.len(), self.header.len()));
        }
        let mut record = Record::default();
        record.empty.extend(self.roles.iter().skip(row.len()).filter_map(Role::column));
        for (index, raw) in row.iter().enumerate() {
            let text = cells::trim(raw);
            let cell = || match escape::unescape(raw) {
                Some(exact) => Cell::Escaped(exact.into()),
                None => Cell::Typed(text.into()),
            };
            match self.roles.get(index).unwrap_or(&Role::Unnamed) {
                role if text.is_empty() => record.empty.extend(role.column()),
                &Role::Read(column) => record.cells.push((column, cell())),
                Role::Id(provider) => record.ids.push((provider.clone(), cell())),
                Role::Label(name) => record.labels.push((name.clone(), cell())),
                &Role::Ignored { may_hold } => {
                    let heading = self.header[index].clone();
                    record.left_out.push(LeftOut { heading, text: text.into(), may_hold });
                }
                Role::Unnamed => {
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
        Ok(record)
    }
}

/// The cells of the header at this line. What stands above it is reported.
fn read_header(
    number: u64,
    delimiter: char,
    lines: &mut impl Iterator<Item = Result<Line, Fault>>,
    sink: &mut Sink,
) -> Result<Vec<String>, Fault> {
    loop {
        let line = lines.next().ok_or_else(|| Fault::new(number, "is missing"))??;
        if line.number == number {
            let header = delimited::split(line, delimiter, lines)?;
            return Ok(header.iter().map(|it| cells::trim(it).to_owned()).collect());
        } else if layout::is_blank(&line) {
            continue;
        } else if layout::is_comment(&line, sink.options) {
            sink.emit(Entry::Comment);
        } else {
            let note = format!("line {}: skipped, as it is above the header", line.number);
            sink.emit(Entry::Note(note));
        }
    }
}

/// Whether a row is filled in as export does it. Export marks no name that looks like a comment.
fn is_exported(row: &[String]) -> bool {
    let is_filled =
        |name| NAMES.iter().zip(row).any(|(it, cell)| *it == name && !cells::trim(cell).is_empty());
    is_filled("privileges")
        && !is_filled("duration")
        && is_filled("expires_at") != is_filled("permanent")
}

fn undecided(text: &str) -> String {
    format!(
        "{} may be a name, or may be or hold a comment or a total: give --comments all to skip \
         such text, or --comments none to read it",
        quote(text)
    )
}
