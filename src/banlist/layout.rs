//! Finds a table's delimiter and header from its first lines.

use super::cells;
use super::columns::Column;
use super::comments::{self, Likelihood};
use super::delimited::{DELIMITERS, delimiter_of_row, filled_cells};
use super::fault::Fault;
use super::headerless::{self, MAX_TITLE_LINES};
use super::options::Options;
use super::text::Line;

const NO_HEADER: &str = "there is no header that names a user, a room or an ip, so --columns must \
                         say what the columns hold";
const OTHER_HEADINGS: &str = "A header's own words can be mapped too, like --map Player=user";

/// How a table is laid out.
pub(super) struct Layout {
    pub delimiter: char,
    /// The line of the header, if the file has one.
    pub header: Option<u64>,
    /// What the columns hold, unless the header says so.
    pub columns: Option<Vec<String>>,
}

/// Whether a line holds nothing, or only tells Excel the delimiter.
pub(super) fn is_blank(line: &Line) -> bool {
    let text = cells::trim(&line.text);
    text.split(DELIMITERS).all(|cell| matches!(cell.trim(), "" | "\"\""))
        || (text.starts_with("sep=") && text.len() <= 5)
}

pub(super) fn is_comment(line: &Line, options: &Options) -> bool {
    comment_likelihood(line, options) == Likelihood::Sure
}

/// A spreadsheet quotes a comment that holds the delimiter.
fn comment_likelihood(line: &Line, options: &Options) -> Likelihood {
    comments::whole(cells::trim(&line.text).trim_start_matches('"')).decided_by(options.comments)
}

pub(super) fn find(start: &[Line], options: &Options) -> Result<Layout, Fault> {
    let mut lines: Vec<&Line> = start.iter().filter(|line| !is_comment(line, options)).collect();
    let titles = if options.skip_header { headerless::title_lines(&lines, options) } else { 0 };
    lines.drain(..titles);
    let skipped = (options.skip_header && !lines.is_empty()).then(|| lines.remove(0));
    let first = lines.first().map_or("", |line| line.text.as_str());
    let mut columns = options.headings.columns.clone();
    // A feed may be nothing but comments on a day when it lists nobody.
    if columns.is_empty() && (lines.is_empty() || is_lone_address(first)) {
        columns.push(Column::Ip.name().into());
    }
    let delimiter = match options.delimiter {
        Some(given) => given,
        None if columns.is_empty() => ',',
        None => delimiter_of_row(first, columns.len()),
    };
    let rows = lines.iter().filter(|line| comment_likelihood(line, options) == Likelihood::No);
    let rows: Vec<Line> = rows.map(|line| headerless::without_comment(line, delimiter)).collect();
    let rows: Vec<&Line> = rows.iter().collect();
    if !columns.is_empty() {
        headerless::refuse_unsplit_lines(&rows, delimiter, options)?;
        let header = match skipped {
            Some(line) => {
                headerless::refuse_second_header(line, &rows, delimiter)?;
                Some(line.number)
            }
            None if options.no_header => None,
            None => headerless::unannounced_header(&rows, delimiter, &columns)?,
        };
        return Ok(Layout { delimiter, header, columns: Some(columns) });
    }
    let may_have_header = !options.skip_header && !options.no_header;
    let advice = match may_have_header.then(|| find_header(start, &lines, options)) {
        Some(Ok(Candidate { delimiter, line, .. })) => {
            return Ok(Layout { delimiter, header: Some(line), columns: None });
        }
        Some(Err(advice)) => format!(". {advice}"),
        None => String::new(),
    };
    let number = lines[0].number;
    Err(match headerless::guess_flags(&rows, options, may_have_header) {
        Some(guess) => Fault::new(number, format!("{NO_HEADER}. {}{advice}", guess.hint()))
            .with_remedy(guess.flags),
        None => Fault::new(number, format!("{NO_HEADER}, with - for each to leave out{advice}")),
    })
}

/// `lines` are those of `start` that are no comments. The error says how to point the header out.
fn find_header(start: &[Line], lines: &[&Line], options: &Options) -> Result<Candidate, String> {
    let first = lines[0];
    let mut candidates = lines.iter().take(MAX_TITLE_LINES + 1).enumerate();
    match candidates.find_map(|(at, line)| Some((at, Candidate::of(line, options)?))) {
        Some((at, header)) if header.could_be_row(&lines[..at]) => {
            Err(format!("If line {} is the header, put # before each line above it", header.line))
        }
        Some((_, header)) => Ok(header),
        // Feeds put their header in the last lines of the opening comment.
        None => (start.iter().take_while(|line| line.number < first.number))
            .filter_map(|line| Candidate::of(line, options))
            .filter(|it| {
                !it.is_lone_room && filled_cells(&first.text, it.delimiter) >= it.width.min(2)
            })
            .last()
            .ok_or_else(|| OTHER_HEADINGS.into()),
    }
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
    fn of(line: &Line, options: &Options) -> Option<Self> {
        let (text, headings) = (&line.text, &options.headings);
        let known = |delimiter| text.split(delimiter).filter_map(|it| headings.meaning(it));
        let delimiters = options.delimiter.map_or(DELIMITERS.to_vec(), |it| vec![it]);
        let fitting = delimiters.into_iter().filter(|&it| known(it).any(Column::is_target));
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

fn is_lone_address(line: &str) -> bool {
    let text = cells::trim(comments::without_trailing(line, Column::Ip))
        .trim_end_matches(DELIMITERS)
        .trim_matches('"');
    cells::is_address(text) && !text.contains(DELIMITERS)
}
