//! Tables whose columns no known header names: which flags fit them, and where given ones do not.

use super::columns::Column;
use super::delimited::{DELIMITERS, delimiter_of_row, filled_cells};
use super::fault::{Fault, quote};
use super::guess::{self, Guess};
use super::names::Names;
use super::options::Options;
use super::sample::Sample;
use super::text::Line;
use super::{cells, comments};

pub(super) const MAX_TITLE_LINES: usize = 20;

/// The line without a comment at its end, which would pass for more cells.
pub(super) fn without_comment(line: &Line, delimiter: char) -> Line {
    let value = comments::without_trailing(&line.text, Column::User);
    let rest = line.text.split_once(value).map_or("", |(_, rest)| rest.trim_start());
    let is_cell = value.contains('"') || rest.starts_with(delimiter);
    Line { text: if is_cell { &line.text } else { value }.into(), ..line.clone() }
}

/// How many lines of title stand above a header of several cells.
pub(super) fn title_lines(lines: &[&Line], options: &Options) -> usize {
    let delimiter =
        |line: &Line| options.delimiter.unwrap_or_else(|| delimiter_of_row(&line.text, 0));
    let has_cells = |line: &&Line| filled_cells(&line.text, delimiter(line)) > 1;
    let at = lines.iter().take(MAX_TITLE_LINES + 1).position(has_cells);
    let is_header = |&at: &usize| {
        Sample::of(&lines[at..], delimiter(lines[at])).starts_with_headings(&[Some(Column::User)])
    };
    at.filter(is_header).unwrap_or(0)
}

/// Refuses a second header, below the line that `--skip-header` has left out.
pub(super) fn refuse_second_header(
    skipped: &Line,
    rows: &[&Line],
    delimiter: char,
) -> Result<(), Fault> {
    let sample = Sample::of(rows, delimiter);
    // Below a heading of one word, `nick` is somebody's name.
    let may_be_title = sample.width() > 1 || cells::trim(&skipped.text).contains(' ');
    if !may_be_title || !sample.starts_with_headings(&[]) {
        return Ok(());
    }
    let text = quote(cells::trim(&rows[0].text));
    let cause = format!(
        "{text} looks like a header too: put # before each line above it. If it is a ban, remove \
         the header and give --no-header"
    );
    Err(Fault::new(rows[0].number, cause))
}

/// The line of a first row that only repeats `--columns`. Any other that looks like a header could
/// be a ban too, so the user has to decide.
pub(super) fn unannounced_header(
    rows: &[&Line],
    delimiter: char,
    columns: &[String],
) -> Result<Option<u64>, Fault> {
    let sample = Sample::of(rows, delimiter);
    let (Some(line), Some(first)) = (rows.first(), sample.rows.first()) else { return Ok(None) };
    let columns: Vec<Option<Column>> = columns.iter().map(|name| Column::named(name)).collect();
    let names_its_column = |(column, cell): (&Option<Column>, &String)| {
        column.is_none_or(|it| Column::named(cell).map(Column::name) == Some(it.name()))
    };
    if first.len() == columns.len() && columns.iter().zip(first).all(names_its_column) {
        return Ok(Some(line.number));
    } else if !sample.starts_with_header(&columns) {
        return Ok(None);
    }
    let cause = format!(
        "{} looks like a header: give --skip-header to leave it out, or --no-header if it is a ban",
        quote(cells::trim(&line.text))
    );
    Err(Fault::new(line.number, cause))
}

/// Refuses to take a line like `76561190000000001:0` for one name.
pub(super) fn refuse_unsplit_lines(
    rows: &[&Line],
    delimiter: char,
    options: &Options,
) -> Result<(), Fault> {
    let is_settled = options.delimiter.is_some() || options.names == Some(Names::Exact);
    let is_unsplit = !is_settled && Sample::of(rows, delimiter).width() == 1;
    let Some(rare) = is_unsplit.then(|| guess::rare_delimiter(rows)).flatten() else {
        return Ok(());
    };
    let (sample, flags) = (Sample::of(rows, rare), delimiter_flags(rare));
    let fault = |advice: &str| {
        let line = quote(cells::trim(&rows[0].text));
        Fault::new(rows[0].number, format!("{line} looks like cells with {rare:?} between{advice}"))
    };
    match options.headings.columns.len() {
        0 => Ok(()),
        1 if !guess::is_surely_split(&sample) => Ok(()),
        1 => {
            let hint = Guess::of(sample, flags, false).map(|it| format!(". {}", it.hint()));
            let hint = hint.unwrap_or_else(|| ": give --delimiter".into());
            Err(fault(&format!("{hint}. If each whole line is a name, give --names exact")))
        }
        _ => Err(fault(": give --delimiter").with_remedy(flags)),
    }
}

pub(super) fn guess_flags(
    rows: &[&Line],
    options: &Options,
    may_have_header: bool,
) -> Option<Guess> {
    let rows = &rows[if may_have_header { title_lines(rows, options) } else { 0 }..];
    let cells_after_first = |&it: &char| Sample::of(rows, it).column(1).len();
    let usual = DELIMITERS.into_iter().rev().max_by_key(|it| (cells_after_first(it), *it == '\t'));
    let usual = usual.filter(|it| cells_after_first(it) > 0);
    let rare = || guess::rare_delimiter(rows);
    let delimiter = options.delimiter.or(usual).or_else(rare).unwrap_or(',');
    let mut sample = Sample::of(rows, delimiter);
    if delimiter == ' ' {
        sample.join_last_words();
    }
    let found = || delimiter_of_row(&rows[0].text, sample.width());
    let needs_flag = options.delimiter.is_none() && sample.width() > 1 && found() != delimiter;
    let flags = if needs_flag { delimiter_flags(delimiter) } else { Vec::new() };
    Guess::of(sample, flags, may_have_header)
}

fn delimiter_flags(delimiter: char) -> Vec<String> {
    vec!["--delimiter".into(), if delimiter == '\t' { "tab".into() } else { delimiter.into() }]
}
