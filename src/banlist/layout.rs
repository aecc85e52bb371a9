//! Finds a table's delimiter and header from its first lines.

use super::cells;
use super::columns::{Column, Headings};
use super::comments::{self, Likelihood};
use super::fault::Fault;
use super::options::Options;
use super::text::Line;

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
const MAX_TITLE_LINES: usize = 20;
const NO_HEADER: &str = "there is no header: a row must name the columns, one of them user, room or \
                         ip. For a file without one, name them like --columns user,reason";
const OTHER_HEADINGS: &str = "If this line is the header, say what it means like --map Player=user";

pub(super) struct Layout {
    pub delimiter: char,
    pub header: Header,
}

pub(super) enum Header {
    AtLine(u64),
    /// The file has none, and these are its columns.
    Absent(Vec<String>),
}

/// Whether a line holds nothing, or only tells Excel the delimiter.
pub(super) fn is_blank(line: &Line) -> bool {
    let text = cells::trim(&line.text);
    text.split(DELIMITERS).all(|cell| matches!(cell.trim(), "" | "\"\""))
        || (text.starts_with("sep=") && text.len() <= 5)
}

/// A spreadsheet quotes a comment that holds the delimiter.
pub(super) fn is_comment(line: &Line, options: &Options) -> bool {
    let text = cells::trim(&line.text).trim_start_matches('"');
    comments::whole(text).decided_by(options.comments) == Likelihood::Sure
}

pub(super) fn find(start: &[Line], options: &Options) -> Result<Layout, Fault> {
    let headings = &options.headings;
    let lines: Vec<&Line> = start.iter().filter(|line| !is_comment(line, options)).collect();
    let first = lines.first().map_or("", |line| line.text.as_str());
    let without_header = |columns: Vec<String>| {
        let delimiter = delimiter_of_row(first, columns.len());
        Ok(Layout { delimiter, header: Header::Absent(columns) })
    };
    if !headings.columns.is_empty() {
        return without_header(headings.columns.clone());
    }
    // A feed may be nothing but comments on a day when it lists nobody.
    if lines.is_empty() || is_lone_address(first) {
        return without_header(vec![Column::Ip.name().into()]);
    }
    let number = lines[0].number;
    let mut candidates = lines.iter().take(MAX_TITLE_LINES + 1).enumerate();
    let found = candidates.find_map(|(at, line)| Some((at, Candidate::of(line, headings)?)));
    let header = match found {
        Some((at, header)) if header.could_be_row(&lines[..at]) => {
            let hint =
                format!("If line {} is the header, put # before each line above it", header.line);
            return Err(Fault::new(number, format!("{NO_HEADER}. {hint}")));
        }
        Some((_, header)) => Some(header),
        // Feeds put their header in the last lines of the opening comment.
        None => (start.iter().take_while(|line| line.number < number))
            .filter_map(|line| Candidate::of(line, headings))
            .filter(|it| !it.is_lone_room && filled_cells(first, it.delimiter) >= it.width.min(2))
            .last(),
    };
    let header =
        header.ok_or_else(|| Fault::new(number, format!("{NO_HEADER}. {OTHER_HEADINGS}")))?;
    Ok(Layout { delimiter: header.delimiter, header: Header::AtLine(header.line) })
}

/// A line that names a target's column.
struct Candidate {
    line: u64,
    delimiter: char,
    width: usize,
    is_lone_room: bool,
}

impl Candidate {
    /// Under the delimiter with which the line names the most columns.
    fn of(line: &Line, headings: &Headings) -> Option<Self> {
        let text = &line.text;
        let known = |delimiter| text.split(delimiter).filter_map(|it| headings.meaning(it));
        let fitting = DELIMITERS.into_iter().filter(|&it| known(it).any(Column::is_target));
        let delimiter = fitting.rev().max_by_key(|&it| (known(it).count(), text.contains(it)))?;
        let width = filled_cells(text, delimiter);
        let is_lone_room = width == 1 && known(delimiter).eq([Column::Room]);
        Some(Self { line: line.number, delimiter, width, is_lone_room })
    }

    /// Whether a line above has the shape of a row, so that this may be a row too: a list of names
    /// can hold the name `channel`. Over one column, a phrase or a line that is set apart is a
    /// title, unless a mistake about that would close rooms.
    fn could_be_row(&self, above: &[&Line]) -> bool {
        let is_set_apart = above.last().is_some_and(|line| line.number + 1 < self.line);
        above.iter().any(|line| {
            let is_title = is_set_apart || cells::trim(&line.text).contains(' ');
            filled_cells(&line.text, self.delimiter) == self.width
                && !(self.width == 1 && is_title && !self.is_lone_room)
        })
    }
}

/// The line with a placeholder for each quoted part, in which delimiters do not count.
fn outside_quotes(line: &str) -> String {
    line.split('"').step_by(2).collect::<Vec<_>>().join("_")
}

fn filled_cells(line: &str, delimiter: char) -> usize {
    outside_quotes(line).split(delimiter).filter(|cell| !cells::trim(cell).is_empty()).count()
}

fn without_comment(line: &str) -> &str {
    comments::trailing(line, Column::Ip).map_or(line, |(value, _)| value)
}

fn is_lone_address(line: &str) -> bool {
    let text = cells::trim(without_comment(line)).trim_end_matches(DELIMITERS).trim_matches('"');
    cells::is_address(text) && !text.contains(DELIMITERS)
}

/// The delimiter that gives the row `width` cells, or else the most.
fn delimiter_of_row(line: &str, width: usize) -> char {
    let text = outside_quotes(if width == 1 { without_comment(line) } else { line });
    let rank = |&delimiter: &char| {
        let count = text.matches(delimiter).count();
        (count > 0 && count + 1 == width, count > 0 && delimiter == '\t', count)
    };
    DELIMITERS.into_iter().rev().max_by_key(rank).unwrap_or(',')
}
